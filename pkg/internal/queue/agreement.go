package queue

import "github.com/failcast/failcast/pkg/internal/source"

// Agreement is what the past says of how the gauges and the log relate.
type Agreement struct {
	// Shown is the share of the requests inside that the log shows, and Counted
	// the logged successes over those that the engines count. A call that holds
	// many requests makes both small.
	Shown, Counted Ratio
	// Lingering is the share of the requests whose clients had just left that
	// were still inside. That is known a deadline later. Surplus is known at once:
	// the share of the engines' completions that no client was left to log.
	Lingering, Surplus Ratio
}

// coverage returns the number of logged requests for each that an engine holds.
func (a Agreement) coverage() float64 {
	const priorSteps = 100 // Request-steps.
	share := a.Shown.shrunk(a.Counted.shrunk(1, 10), priorSteps)
	if share > 1-params.CoverageSlack && share < 1+4*params.CoverageSlack {
		return 1
	}
	return clamp(share, 0.002, 20)
}

// enoughLingering is the weight of Lingering from which it alone is believed.
const enoughLingering = 100

// keepsAbandoned reports whether the engine goes on serving requests whose
// clients have left.
func (a Agreement) keepsAbandoned() bool {
	if a.Lingering.Bottom < enoughLingering && a.Surplus.Top > 0.3*a.Surplus.Bottom+3 {
		return true
	}
	return a.Lingering.Top > 0.5*a.Lingering.Bottom+3
}

// dropsAbandoned reports whether the engine is known to end a request when its client leaves.
func (a Agreement) dropsAbandoned() bool {
	return a.Lingering.Bottom > enoughLingering && a.Lingering.or(1) < 0.25
}

// clean reports whether the sources can be compared in step k, given the log up to
// settling steps later. Abandoned requests may inflate an engine's gauges and counters
// for as long as it has a queue, and those that time out may have waited elsewhere.
func (a Agreement) clean(t *timeline, k, settling int) bool {
	if t.count(0, k+settling, outcomes.giveUps) <= 0.02*t.count(0, k+settling, outcomes.total) {
		return !a.keepsAbandoned() || t.waiting(k) == 0
	}
	return a.dropsAbandoned() && t.waiting(k) == 0 && t.count(k, k+settling, func(o outcomes) float64 { return o[source.Timeout] }) == 0
}

// learnCounted compares the log with the engines' counters in the steps from ≤ k < to.
func (a *Agreement) learnCounted(t *timeline, from, to int) {
	var seen Ratio
	for k := from; k < to; k++ {
		if counted := t.total(k, finished); known(counted) && t.complete(k) && t.complete(k+1) && a.clean(t, k, 1) {
			seen.add(1, t.outcomes[k][source.Success], counted)
		}
	}
	a.Counted.learn(seen.Top, seen.Bottom, params.MixMemory)
}

// justLeft returns the clients that gave up so shortly before boundary k that an
// engine that kept their requests would still have them.
func (t *timeline) justLeft(k int) float64 {
	return t.count(k-t.steps(min(15, t.longest/2)), k, outcomes.giveUps)
}

// learnSurplus compares what the engines served with what the clients got, in those
// of the steps from ≤ k < to in which clients gave up on a queue. Timed says that the
// log shows which requests had a first token.
func (a *Agreement) learnSurplus(r *replay, timed bool, from, to int) {
	const memory = 50
	var seen Ratio
	for k := from; k < to; k++ {
		switch counted := r.coverage * r.total(k, finished); {
		case !r.complete(k) || !r.complete(k+1) || r.waiting(k) == 0 || r.justLeft(k+1) == 0:
		case known(counted):
			seen.add(1, counted-r.outcomes[k][source.Success], counted)
		case timed:
			admitted := 0.0
			for _, e := range r.ends[k] {
				admitted += e.count * indicator(e.flowing)
			}
			seen.add(1, r.order.work[k]-admitted, r.order.work[k])
		}
	}
	a.Surplus.learn(seen.Top, seen.Bottom, memory)
}

// learnShown compares the log with the gauges, settling steps before the steps
// from ≤ k < to, when all the requests inside must have been logged.
func (a *Agreement) learnShown(r *replay, from, to, settling int) {
	t, c := r.timeline, r.census
	var shown, lingering Ratio
	for k := max(from-settling, 0); k < to-settling; k++ {
		if !t.complete(k) || t.total(k, generated) == 0 && t.outcomes[k][source.Success] == 0 {
			continue // The gauges may be frozen.
		}
		excess := a.coverage()*t.inside(k) - c.logged[k]
		if a.coverage() != 1 {
			excess -= 0.1 * a.coverage() * t.inside(k) // A share that is not all is only roughly known.
		}
		lingering.add(1, clamp(excess, 0, t.justLeft(k)), t.justLeft(k))
		// Before a full batch, the rest may wait where no gauge shows them.
		if full := t.waiting(k) == 0 && t.load(k) >= 0.95*r.peak; a.clean(t, k, settling) && !(full && excess < 0) {
			shown.add(1, c.logged[k], t.inside(k))
		}
	}
	a.Lingering.learn(lingering.Top, lingering.Bottom, 2000)
	a.Shown.add(max(forget(shown.Bottom, 5000), 0.8), shown.Top, shown.Bottom)
}
