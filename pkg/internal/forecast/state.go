package forecast

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// State says why there is or is not a forecast.
type State string

// The states, of which the first that applies is shown.
const (
	// Stale means that the sources have gone silent. There is no forecast.
	Stale State = "stale"
	// Stalled means that requests are inside the engine and no tokens come out.
	Stalled State = "stalled"
	// WarmingUp means that there is too little history. There is no forecast.
	WarmingUp State = "warming_up"
	// Idle means that there is no traffic. The forecast says what new requests
	// would meet, and is withdrawn when the silence lasts.
	Idle State = "idle"
	// Degraded means that a source is in trouble and the forecast rests on the others.
	Degraded State = "degraded"
	// NoDeadline means that time-outs cannot be foreseen, since none is known.
	NoDeadline State = "no_deadline"
	// Ready means that all is well.
	Ready State = "ready"
)

// States lists every State.
var States = []State{Stale, WarmingUp, Stalled, Idle, Degraded, NoDeadline, Ready}

// Spans of silence, in intervals.
const (
	// silentAfter makes a source silent, and a target without traffic idle.
	silentAfter = 3
	// withdrawAfter ends the forecast of an idle target.
	withdrawAfter = 60
)

// decide finds the state at the cut, and whether a forecast can be made.
func (c *Core) decide(s *Snapshot) (state State, reason string, available bool) {
	sinceScrape, sinceRequest := c.silences()
	engineSilent := c.opts.HasEngine && sinceScrape >= silentAfter
	quiet := sinceRequest >= silentAfter
	seen, needed := c.intervalsWithRequests(c.model().warmUp()), c.model().warmUp()

	switch {
	case engineSilent && quiet && !s.Queue.Stalled:
		return Stale, "No scrape has succeeded and no request has ended lately. Check that the engine is reachable.", false
	case !c.opts.HasLog && c.scrapesHaveStopped(s):
		return Stale, "The engine's scrapes have stopped, and no request log shows what happens. Check that the engine is reachable.", false
	case s.Queue.Stalled:
		// That all will fail takes no history to foresee.
		return Stalled, "Requests are inside the engine, but no tokens come out. It may need a restart.", seen >= needed || c.opts.Model == Default
	case c.logSilent(s, sinceRequest) || c.uncounted(sinceRequest):
		return Stale, c.logAdvice(), false
	case seen < needed:
		return WarmingUp, fmt.Sprintf("Model %s needs %d intervals with requests and has %d.", c.opts.Model, needed, seen), false
	case sinceRequest >= withdrawAfter:
		return Idle, fmt.Sprintf("No request has ended for %v or more, so there is no rate to forecast.", withdrawAfter*c.opts.Interval), false
	case quiet && len(s.Queue.Cohorts) == 0:
		return Idle, fmt.Sprintf("No request has ended for %v. The forecast is for any that come.", time.Duration(sinceRequest)*c.opts.Interval), true
	case engineSilent:
		return Degraded, "No scrape has succeeded lately, so the forecast rests on the request log alone. Check that the engine is reachable.", true
	case c.opts.Model == Default && s.Observed.Scrapes > 0 && math.IsNaN(s.Observed.InFlight):
		return Degraded, "The scrapes do not say how many requests are running and waiting, so the queue is not known. Try failcast inspect on the engine.", true
	case s.Queue.Known && s.Queue.State.Hidden:
		return Degraded, "Requests time out that the engine's gauges never showed, so the forecast only carries their recent rate on. They may wait in a gateway (see --gateway), or in a replica that is not scraped.", true
	case c.opts.Model == Default && len(s.Deadlines) == 0:
		return NoDeadline, "No deadline is known, so the first time-outs cannot be foreseen. Set --timeout or --idle-timeout to the clients' time-out.", true
	}
	return Ready, "The forecast is up to date.", true
}

// scrapesHaveStopped reports whether gauges were read in the last few intervals, and no longer are.
func (c *Core) scrapesHaveStopped(s *Snapshot) bool {
	for iv := range c.history.Range(c.cut-silentAfter, c.cut) {
		if !math.IsNaN(iv.InFlight) {
			return s.Queue.State != nil && s.Queue.State.Unscraped
		}
	}
	return false
}

// logSilent reports whether the engine has been at work, with no request
// ending, for longer than any request could last.
func (c *Core) logSilent(s *Snapshot, sinceRequest int) bool {
	longest := 10 * c.opts.Interval
	if n := len(s.Deadlines); n > 0 {
		longest = s.Deadlines[n-1].After
	}
	if slices.ContainsFunc(s.Deadlines, func(d Deadline) bool { return d.Idle }) {
		longest = max(longest, 10*c.opts.Interval) // An idle deadline does not bound a stream.
	}
	span := int(longest/c.opts.Interval) + silentAfter
	if sinceRequest < span {
		return false
	}
	for iv := range c.history.Range(c.cut-int64(span), c.cut) {
		if !(iv.GenerationTokens > 0) {
			return false
		}
	}
	return true
}

// uncounted reports whether the engine has been at work while neither a log nor
// its counters could have shown any request.
func (c *Core) uncounted(sinceRequest int) bool {
	last := c.history.At(c.cut - 1)
	return sinceRequest >= silentAfter && last.Uncounted && last.GenerationTokens > 0
}

func (c *Core) logAdvice() string {
	if c.opts.HasLog {
		return "The engine is at work, but the request log shows nothing. Check the log's path and format."
	}
	return "The engine is at work, but its counters do not show how requests end. Add a request log."
}

// silences counts the closed intervals, up to withdrawAfter, since the last
// with a scrape and since the last with a request.
func (c *Core) silences() (sinceScrape, sinceRequest int) {
	sinceScrape, sinceRequest = withdrawAfter, withdrawAfter
	for index := range c.history.Recorded(c.cut-withdrawAfter, c.cut) {
		iv, since := c.history.At(index), int(c.cut-1-index)
		if iv.Scrapes > 0 {
			sinceScrape = since
		}
		if iv.Requests() > 0 {
			sinceRequest = since
		}
	}
	return sinceScrape, sinceRequest
}

// intervalsWithRequests counts such closed intervals, but no more than enough.
func (c *Core) intervalsWithRequests(enough int) int {
	n := 0
	for index := range c.history.Recorded(math.MinInt64, c.cut) {
		if c.history.Outcomes(index).Requests() > 0 {
			if n++; n == enough {
				break
			}
		}
	}
	return n
}
