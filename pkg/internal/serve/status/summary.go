package status

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/monitor"
)

// tone is how much attention something deserves. Its text is a CSS class.
type tone string

const (
	good    tone = "good"
	neutral tone = "neutral"
	warning tone = "warning"
	bad     tone = "bad"
)

// The failure rates above the usual at which the shipped alert is a warning, and critical.
const (
	WarningRate  = 0.05
	criticalRate = 0.25
)

// Peak returns the highest of a snapshot's forecasts, if it has any.
func Peak(s *forecast.Snapshot) (forecast.Forecast, bool) {
	if len(s.Forecasts) == 0 {
		return forecast.Forecast{}, false
	}
	return slices.MaxFunc(s.Forecasts, func(a, b forecast.Forecast) int { return cmp.Compare(a.Rate, b.Rate) }), true
}

// excessTone is the tone of a failure rate that lies so far above the usual. It is
// empty for one that needs no attention, or is not known.
func excessTone(excess float64) tone {
	switch {
	case excess >= criticalRate:
		return bad
	case excess >= WarningRate:
		return warning
	}
	return ""
}

// usualRate is the target's background of stopped streams and rate limits. Like the
// shipped alerts, the page allows for none while it is not known.
func usualRate(s *monitor.Status) float64 {
	if math.IsNaN(s.Usual) {
		return 0
	}
	return s.Usual
}

// observedTone also allows for two standard deviations, by which the usual failures
// stray from their rate in one interval.
func observedTone(s *monitor.Status, observed float64) tone {
	usual := usualRate(s)
	noise := math.Sqrt(usual * (1 - usual) / float64(max(s.Observed.Requests(), 1)))
	return excessTone(observed - usual - 2*noise)
}

// horizon is a forecast with its time in words.
type horizon struct {
	forecast.Forecast
	// Ahead is the distance, such as "3 min". At is the time of day at which the
	// forecast interval ends, and is empty in a simulation.
	Ahead, At string
	Tone      tone
}

func newHorizon(f forecast.Forecast, s *monitor.Status, c clock) *horizon {
	ahead := time.Duration(f.Horizon) * s.Interval
	return &horizon{f, c.span(ahead), c.timeOfDay(s.Time.Add(ahead)), excessTone(f.Rate - usualRate(s))}
}

// Range writes the 90% band, widened to whole percentages.
func (h horizon) Range() string {
	const slack = 1e-9 // Keeps a whole percentage whole, whatever its binary rounding.
	return fmt.Sprintf("%.0f%% to %.0f%%", math.Floor(100*h.Lower+slack), max(math.Ceil(100*h.Upper-slack), 1))
}

// summary is what a row of the list, and the top of a target's page, say.
type summary struct {
	Name, State string
	Headline    headline
	// Observed is the failure rate of the last closed interval, or NaN.
	Observed     float64
	ObservedTone tone
	// Estimated is set if Observed is known, and comes from the engine's counters.
	Estimated bool
	// Next is the nearest forecast and Peak the highest; both are nil without any.
	Next, Peak *horizon
	Sources    sources
	// Outdated says why the figures no longer describe the present, or is empty.
	Outdated string
	Age      age
}

func newSummary(s *monitor.Status, c clock) summary {
	v := summary{
		Name:     s.Config.Name,
		State:    strings.ReplaceAll(string(s.State), "_", " "),
		Observed: s.Observed.FailureRate(),
		Sources:  newSources(s),
		Age:      c.ageOf(s.Time),
	}
	if !s.OutcomesKnown() {
		v.Observed = math.NaN()
	}
	v.ObservedTone, v.Estimated = observedTone(s, v.Observed), s.Estimated && !math.IsNaN(v.Observed)
	if peak, ok := Peak(&s.Snapshot); ok {
		v.Next, v.Peak = newHorizon(s.Forecasts[0], s, c), newHorizon(peak, s, c)
	}
	if v.Outdated = whyOutdated(s); v.Outdated != "" {
		v.Age = c.ageOf(lastEvidence(s))
	}
	v.Headline = newHeadline(s, v, c)
	return v
}

// moreUrgent orders the list. Targets that are alike keep their order.
func moreUrgent(a, b summary) int {
	return cmp.Or(cmp.Compare(b.Headline.urgency, a.Headline.urgency), cmp.Compare(b.Headline.rate, a.Headline.rate))
}

// whyOutdated is empty while the figures describe the present. With no engine to
// scrape they still do, once an interval has closed on logged requests alone.
func whyOutdated(s *monitor.Status) string {
	switch {
	case enginesGone(s) && (s.Observed.Scrapes > 0 || s.Observed.Requests() == 0):
		return "No engine answers."
	case s.State == forecast.Stale && !engineHeard(s):
		return "No fresh data is coming in."
	}
	return ""
}

// engineHeard reports whether the queue's figures come from the last interval.
func engineHeard(s *monitor.Status) bool { return s.Queue.Known && s.Observed.Scrapes > 0 }

// lacksOutcomes reports whether there is no forecast only because nothing tells
// how the engine's requests end.
func lacksOutcomes(s *monitor.Status) bool {
	return s.State == forecast.Stale && engineHeard(s) && s.Observed.Requests() == 0
}

// lastEvidence returns the end of the last interval in which anything was heard,
// or zero if that was before the Recent ones.
func lastEvidence(s *monitor.Status) time.Time {
	if s.Observed.Scrapes > 0 || s.Observed.Requests() > 0 {
		return s.Time
	}
	for _, o := range slices.Backward(s.Recent) {
		if o.Requests > 0 {
			return o.Start.Add(s.Interval)
		}
	}
	return time.Time{}
}
