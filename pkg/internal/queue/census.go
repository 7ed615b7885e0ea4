package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// census counts the requests in flight by comparing the gauges with the log.
//
// The requests inside at boundary k are of two kinds: those that the log has
// shown by now, and those that are still in flight. Taking the first kind from
// the gauges leaves the number still in flight that arrived before k. Its
// increments are the arrivals that the log cannot show yet.
type census struct {
	// started counts the logged requests that entered in each step. Of them,
	// startedFavoured went ahead of a queue, and startedServed succeeded.
	started, startedFavoured, startedServed []float64
	// logged counts the logged requests that were inside at each boundary.
	logged []float64
}

// entered reports whether the requests were inside a scraped replica or the gateway.
func (e end) entered() bool { return e.outcome != source.Rejected && e.replica != unscrapedServer }

func newCensus(t *timeline, logEnd int) census {
	c := census{make([]float64, t.now), make([]float64, t.now), make([]float64, t.now), make([]float64, t.now+1)}
	for k, ends := range t.ends[:logEnd] {
		for _, e := range ends {
			if !e.entered() || e.start == unknownStart || e.start == k {
				continue
			}
			if e.start >= 0 {
				c.started[e.start] += e.count
				c.startedFavoured[e.start] += e.count * e.favoured
				c.startedServed[e.start] += e.count * indicator(e.outcome == source.Success)
			}
			c.logged[max(e.start+1, 0)] += e.count
			c.logged[k+1] -= e.count
		}
	}
	for k := range t.now {
		c.logged[k+1] += c.logged[k]
	}
	return c
}

// awaitGauges moves a burst that came at the very end of a step into the next, where
// the gauges first show it. Otherwise those of it that have ended and those still
// in flight would seem to have come at different times.
func (t *timeline) awaitGauges(coverage float64) {
	const burst = 10
	c := newCensus(t, t.now)
	late := make([]bool, t.now)
	for k := 0; k+1 < t.now; k++ {
		missing := c.logged[k+1] - coverage*t.inside(k+1)
		late[k] = t.complete(k+1) && missing > max(c.started[k]/2, burst) && coverage*t.inside(k+2) >= c.logged[k+2]
	}
	for _, ends := range t.ends {
		for i, e := range ends {
			if e.start >= 0 && late[e.start] && e.seconds > t.step {
				ends[i].start++
			}
		}
	}
}

// inside returns the requests inside at each boundary, in the log's units, as the
// two sources together show them. It is NaN after the last complete scrape.
// Monotone says that every request inside will be logged, and none that leaves
// before logEnd has not been.
func (c census) inside(t *timeline, coverage float64, logEnd int, monotone bool) []float64 {
	unlogged := make([]float64, t.now+1)
	for k := range unlogged {
		if unlogged[k] = math.NaN(); t.complete(k) {
			unlogged[k] = coverage*t.inside(k) - c.logged[k]
		}
	}
	if monotone {
		smoothRising(unlogged[:logEnd+1])
	}
	t.allowForLag(unlogged, coverage)
	c.bridge(unlogged)
	for k := range unlogged {
		unlogged[k] = max(unlogged[k], 0) + c.logged[k]
	}
	return unlogged
}

// allowForLag corrects the last known count of unlogged requests, which no later
// scrape has confirmed. Gauges are a moment old, so while far more requests leave
// than arrive they still show some that have left, which would be taken for arrivals.
func (t *timeline) allowForLag(unlogged []float64, coverage float64) {
	k := t.now
	for k > 0 && !known(unlogged[k]) {
		k--
	}
	if k > 1 && unlogged[k] > unlogged[k-1] {
		left := func(k int) float64 {
			return t.count(k, k+1, func(o outcomes) float64 { return o.total() - o[source.Rejected] })
		}
		arrived := coverage*(t.inside(k-1)-t.inside(k-2)) + left(k-2)
		stale := max(max(left(k-1), left(k))-arrived, 0) * min(params.GaugeLag/t.step/t.compression, 1)
		unlogged[k] = max(unlogged[k]-stale, unlogged[k-1])
	}
}

// smoothRising makes a count that can only grow do so. A median of three removes
// the spikes of a scrape that is out of step with the log. A fall that lasts is a
// request that left without a line, and is forgotten as if it had never come.
func smoothRising(counts []float64) {
	later, ceiling := math.NaN(), math.Inf(1)
	for k := len(counts) - 1; k >= 0; k-- {
		own := counts[k]
		if k > 0 && known(counts[k-1]+later) {
			counts[k] = max(min(counts[k-1], own), min(max(counts[k-1], own), later))
		}
		if later = own; known(own) {
			ceiling = min(ceiling, counts[k])
			counts[k] = ceiling
		}
	}
}

// bridge fills in the count where there were no scrapes. The unlogged requests
// that the next scrape finds are the latest arrivals of the gap, so the count is
// carried back from there at the rate at which requests are known to start.
func (c census) bridge(unlogged []float64) {
	for to := 1; to < len(unlogged); to++ {
		if !known(unlogged[to]) || known(unlogged[to-1]) {
			continue
		}
		from := to - 1
		for from > 0 && !known(unlogged[from]) {
			from--
		}
		floor := max(orZero(unlogged[from]), 0)
		missing := unlogged[to] - floor
		// The rate is the least at which the missing requests fill the room that
		// the logged ones leave under it.
		low, high := 0.0, max(missing, 0)+1
		for _, n := range c.started[from:to] {
			high = max(high, n+missing)
		}
		for range 30 {
			rate, room := (low+high)/2, 0.0
			for _, n := range c.started[from:to] {
				room += max(rate-n, 0)
			}
			if room > missing {
				high = rate
			} else {
				low = rate
			}
		}
		if from == 0 && !known(unlogged[0]) {
			// Nothing says that the pool was in use all through the time before its first scrape.
			low = max(low, mean(c.started[from:to]), missing/float64(to))
		}
		for k := to - 1; k >= from && !known(unlogged[k]); k-- {
			unlogged[k] = max(unlogged[k+1]-max(low-c.started[k], 0), min(floor, unlogged[to]))
		}
	}
}
