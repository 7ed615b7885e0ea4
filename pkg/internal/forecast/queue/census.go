package queue

import (
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// census counts arrivals by comparing the gauges with the log.
//
// The requests inside the engine as step k begins are of two kinds: those that
// the log has shown by now, and those that are still in flight. Taking the
// first kind from the gauges leaves the number still in flight that arrived
// before k. Its increments are the arrivals that the log cannot show yet.
type census struct {
	// started counts the logged requests that entered in each step; those from
	// before the timeline count in its first.
	started []float64
	// logged counts the logged requests that were inside as each step began.
	// Requests of unknown age make it negative: they leave, but never enter.
	logged []float64
}

func newCensus(t *timeline) census {
	c := census{make([]float64, len(t.steps)), make([]float64, len(t.steps))}
	for k, s := range t.steps {
		for _, e := range s.ends {
			if e.Outcome == source.Rejected || e.Age == history.UnknownAge {
				continue
			}
			if start := k - int(e.Age); start >= 0 {
				c.started[start] += float64(e.Count)
			} else {
				c.logged[0] += float64(e.Count)
			}
		}
	}
	for k := range t.now() {
		c.logged[k+1] = c.logged[k] + c.started[k] - t.steps[k].left()
	}
	return c
}

// arrivals returns the requests that entered in each step before until, and
// those that were inside from the start. Of the gauges, coverage is the share
// that the log would show, once ghosts[k] abandoned requests are taken off.
func (c census) arrivals(t *timeline, until int, coverage float64, ghosts []float64) (arrivals []float64, initial float64) {
	raw := make([]float64, until+1)
	for k := range raw {
		raw[k] = coverage*(t.steps[k].inside()-ghosts[k]) - c.logged[k]
	}
	// The count can only grow with k. A median of three removes the spikes of
	// a scrape that is out of step with the log. A fall that lasts is a request
	// that left without a line, and is forgotten as if it had never come.
	unfinished := make([]float64, len(raw))
	unfinished[until] = max(raw[until], 0)
	for k := until - 1; k >= 0; k-- {
		a, b, c := raw[max(k-1, 0)], raw[k], raw[k+1]
		median := max(min(a, b), min(max(a, b), c))
		unfinished[k] = max(min(median, unfinished[k+1]), 0)
	}
	arrivals = make([]float64, until, t.now())
	for k := range arrivals {
		arrivals[k] = c.started[k] + unfinished[k+1] - unfinished[k]
	}
	return arrivals, c.logged[0] + unfinished[0]
}

// agreement is what the past says of how the gauges and the log relate. It is
// learnt from steps so old that all their requests must have been logged.
type agreement struct {
	// Logged over Gauged is the share of the engine's load that the log shows.
	Logged, Gauged float64
	// Of GaveUp requests whose clients had just left, Lingered were still inside.
	Lingered, GaveUp float64
}

func (a agreement) coverage() float64 {
	const prior = 100 // Request-steps of perfect agreement.
	ratio := (a.Logged + prior) / (a.Gauged + prior)
	if ratio > 0.98 && ratio < 1.02 {
		return 1
	}
	return min(max(ratio, 0.05), 5)
}

// keepsAbandoned reports whether the engine goes on serving requests whose
// clients have left.
func (a agreement) keepsAbandoned() bool { return a.Lingered > 0.6*a.GaveUp+3 }

// learn takes in the steps from ≤ k < to.
func (a *agreement) learn(t *timeline, c census, from, to int) {
	var seen agreement
	for k := max(from, 0); k < min(to, t.scraped); k++ {
		s, justLeft := t.steps[k], t.sum(k-3, k, giveUps)
		if s.generated == 0 {
			continue // The gauges may be frozen.
		}
		seen.GaveUp += justLeft
		seen.Lingered += min(max(a.coverage()*s.inside()-c.logged[k], 0), justLeft)
		// Abandoned requests may inflate the gauges for as long as the engine stays busy.
		if !t.followsGiveUps(k) || a.GaveUp > 100 && !a.keepsAbandoned() {
			seen.Logged, seen.Gauged = seen.Logged+c.logged[k], seen.Gauged+s.inside()
		}
	}
	keep := forget(seen.GaveUp, 2000)
	a.Lingered, a.GaveUp = keep*a.Lingered+seen.Lingered, keep*a.GaveUp+seen.GaveUp
	keep = max(forget(seen.Gauged, 5000), 0.8)
	a.Logged, a.Gauged = keep*a.Logged+seen.Logged, keep*a.Gauged+seen.Gauged
}

// followsGiveUps reports whether so many clients left before step k that they
// could account for a fair part of the gauges.
func (t *timeline) followsGiveUps(k int) bool {
	return t.sum(0, k, giveUps) > 0.02*t.sum(0, k, ended)
}

// forget returns the factor by which old evidence fades when so much new comes
// in, for a memory of about the given amount. What is not renewed is kept, so
// a quiet month erases nothing that an incident taught.
func forget(added, memory float64) float64 { return memory / (memory + added) }
