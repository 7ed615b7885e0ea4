package status

import (
	"cmp"
	"fmt"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/forecast/incident"
	"github.com/failcast/failcast/pkg/internal/monitor"
)

// urgency ranks what a headline can say, the least urgent first.
type urgency int

const (
	calm urgency = iota
	waiting
	impaired
	blind
	atRisk
	down
	failing
)

// headline is the one thing to know about a target. It speaks of the requests,
// whereas the state speaks of the forecast: a target that fails can be "ready".
type headline struct {
	// Text is a sentence without its full stop, and Label a word or two for the list.
	Text, Label string
	Tone        tone

	urgency urgency
	// rate orders the targets that are equally urgent.
	rate float64
}

// newHeadline returns the most urgent thing that is true.
func newHeadline(s *monitor.Status, v summary, c clock) headline {
	switch ongoing := s.Incident != nil && s.Incident.Ongoing; {
	case v.ObservedTone != "" || ongoing && !s.Incident.OfQueue():
		text := Percent(v.Observed) + " of requests are failing"
		if s.Estimated {
			text = "An estimated " + text
		}
		if ongoing {
			return headline{text, "failing", bad, failing, v.Observed}
		}
		return headline{text, "failing", v.ObservedTone, failing, v.Observed}
	case enginesGone(s):
		return headline{"No engine answers", "no engine", bad, down, 0}
	case s.State == forecast.Stalled:
		return headline{"The engine has stalled", "stalled", bad, down, 0}
	case v.Peak != nil && v.Peak.Tone != "":
		text := fmt.Sprintf("%s of requests are forecast to fail in %s", roughPercent(v.Peak.Rate), v.Peak.Ahead)
		return headline{text, "at risk", v.Peak.Tone, atRisk, v.Peak.Rate}
	case ongoing:
		return headline{"An incident is under way: " + s.Incident.InWords(), "incident", bad, atRisk, 0}
	case s.Incident != nil && s.Incident.Probability >= incident.WarnAt:
		return headline{"An incident is likely within " + newIncidentTile(s, c).Within, "at risk", warning, atRisk, 0}
	}
	return quietHeadline(s, v)
}

// quietHeadline is for a target at which no failure is seen or foreseen. That is
// good news only if the forecast has all that it needs.
func quietHeadline(s *monitor.Status, v summary) headline {
	switch {
	case lacksOutcomes(s):
		return headline{"There is no forecast, for lack of request records", "no records", bad, blind, 0}
	case s.State == forecast.Stale:
		return headline{"There is no forecast, for lack of fresh data", v.State, bad, blind, 0}
	case v.Peak == nil && v.Sources.Tone == warning:
		return headline{"There is no forecast, and no request has been logged", "no records", warning, impaired, 0}
	case v.Peak == nil:
		return headline{"There is no forecast while the target is " + v.State, v.State, cmp.Or(v.Sources.alarm(), neutral), waiting, 0}
	case s.State == forecast.Idle:
		return headline{"There is no traffic", v.State, cmp.Or(v.Sources.alarm(), neutral), waiting, 0}
	case s.State != forecast.Ready:
		return headline{"No trouble is in sight, but the forecast may miss some", v.State, warning, impaired, 0}
	}
	return headline{"No trouble is in sight", "healthy", good, calm, 0}
}
