package scale

import (
	"cmp"
	"math"
	"time"
)

const (
	// Arrivals have drifted from their forecast when they exceed it by both a
	// share of it and so many standard deviations of a Poisson count.
	driftShare, driftSigmas = 0.1, 3
	// unknownDeadline stands in for the clients' time-out.
	unknownDeadline = 2 * time.Minute
	// backlogSteps divides the start-up time when the queue is projected.
	backlogSteps = 12
)

// replicasFor returns ⌈load⌉ for a load in replicas, and at least 1. It forgives rounding error.
func replicasFor(load float64) int { return int(min(max(math.Ceil(load-1e-9), 1), math.MaxInt32)) }

// need returns the fewest replicas n that keep rate / (n · capacity) within the utilization.
func (s situation) need(rate float64) int {
	return replicasFor(rate / (s.capacity * s.opts.Utilization))
}

func (s situation) serve(rate float64, cause Cause, verb string) Decision {
	return decide(s.need(rate), cause, "%.4g requests a second %s. A replica serves %.4g, and is to be %.0f%% used.",
		rate, verb, s.capacity, 100*s.opts.Utilization)
}

// reactive sizes the pool for the load that arrives now.
func (s situation) reactive() Decision { return s.serve(s.arrivals, Arrivals, "arrive") }

// proactive sizes the pool for the most that is forecast until a replica that is
// asked for now would serve. Taking the most merges neighbouring decisions, so
// that none releases what the next would have to start. The Decision is zero if
// the forecast is not trusted, or if the arrivals have already outrun it.
func (s situation) proactive() Decision {
	until := s.until(s.opts.Startup)
	if len(until) == 0 || !until[len(until)-1].requests.Trusted() || s.drifted(until[0].requests.Value) {
		return Decision{}
	}
	var peak float64
	for _, e := range until {
		peak = larger(peak, e.requests.Value)
	}
	return s.serve(peak, Forecast, "are forecast within the start-up time")
}

// until returns what is expected from the present interval to the one that
// holds now + d. If an interval closes late, the older forecast thus moves on.
func (s situation) until(d time.Duration) []expectation {
	from, to := s.grid.Index(s.Now)-s.next, s.grid.Index(s.Now.Add(d))-s.next+1
	n := int64(len(s.expected))
	return s.expected[min(max(from, 0), n):min(max(to, 0), n)]
}

func (s situation) drifted(forecast float64) bool {
	return s.arrivals-forecast > max(driftShare*forecast, driftSigmas*math.Sqrt(forecast/s.window().Seconds()))
}

// resolve settles a conflict of scope: a trusted proactive decision overrides
// the reactive one. It gives way if it would leave less than the arrivals take
// flat out. Chamulteon also lets it give way when it changes nothing, but with
// a reaction to every scrape the pool would then grow on noise.
func (s situation) resolve(reactive, proactive Decision) Decision {
	if proactive.Replicas < replicasFor(s.arrivals/s.capacity) {
		return reactive
	}
	return proactive
}

// backlog sizes the pool to drain the queue q that will stand when new replicas
// serve. Half of the deadline D is allowed for that, and half for generating:
//
//	n = (arrivals + q / (D/2)) / capacity
//
// A waiting request cannot move to another replica, so new ones help only by
// taking over the arrivals, and no more are advised than that takes.
func (s situation) backlog() Decision {
	deadline := cmp.Or(s.Deadline, unknownDeadline)
	queue := s.queueAfterStartup(deadline)
	if queue < 1 {
		return Decision{}
	}
	n := replicasFor((s.arrivals + queue/(deadline/2).Seconds()) / s.capacity)
	return decide(min(n, s.serving+s.need(s.arrivals)), Backlog,
		"%.0f requests wait, and %.0f will when new replicas serve. They must drain well within the deadline of %v.",
		s.waiting, queue, deadline.Round(time.Millisecond))
}

// queueAfterStartup projects the queue as a fluid. Pending replicas join in as
// they come due, and requests leave at their deadline.
func (s situation) queueAfterStartup(deadline time.Duration) float64 {
	queue, step := s.waiting, s.opts.Startup/backlogSteps
	limit := max(s.waiting, s.arrivals*deadline.Seconds())
	for i := range time.Duration(backlogSteps) {
		supply := max(s.serving, s.ledger.orderedBy(s.Now.Add(i*step-s.opts.Startup)))
		queue = min(max(queue+(s.arrivals-float64(supply)*s.capacity)*step.Seconds(), 0), limit)
	}
	return queue
}

// fox is Bauer's Algorithm 9.2. It keeps the replicas that a trusted forecast
// needs again within the billing period, since stopping them would save nothing.
func (s situation) fox() Decision {
	var peak float64
	for _, e := range s.until(s.opts.BillingPeriod) {
		if e.requests.Trusted() {
			peak = max(peak, e.requests.Value)
		}
	}
	if s.opts.BillingPeriod == 0 || peak == 0 {
		return Decision{}
	}
	return decide(min(s.need(peak), s.ledger.standing), BillingPeriod,
		"%.4g requests a second are forecast within the billing period of %v.", peak, s.opts.BillingPeriod)
}
