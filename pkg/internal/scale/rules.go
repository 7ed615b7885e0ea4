package scale

import (
	"cmp"
	"math"
	"sort"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
)

const (
	// Arrivals have drifted from their forecast when they exceed it by both a
	// share of it and so many standard deviations of a Poisson count.
	driftShare, driftSigmas = 0.1, 3
	// unknownDeadline stands in for the clients' time-out.
	unknownDeadline = 2 * time.Minute
	// searchEvery is how often the queue is projected while requests wait.
	searchEvery = 15 * time.Second
)

// replicasFor returns ⌈load⌉ for a load in replicas, and at least 1. It forgives rounding error.
func replicasFor(load float64) int { return int(min(max(math.Ceil(load-1e-9), 1), math.MaxInt32)) }

// need returns the fewest replicas n that keep rate / ((n − lost) · capacity) within the utilization.
func (s situation) need(rate float64) int {
	return replicasFor(rate/(s.capacity*s.opts.Utilization) + s.lost)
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
	return s.arrivals-forecast > max(driftShare*forecast, driftSigmas*math.Sqrt(forecast/min(s.grid.Interval(), arrivalsWindow).Seconds()))
}

// resolve settles a conflict of scope: a trusted proactive decision overrides
// the reactive one. It gives way if it would leave less than the arrivals take
// flat out. Chamulteon also lets it give way when it changes nothing, but with
// a reaction to every scrape the pool would then grow on noise.
func (s situation) resolve(reactive, proactive Decision) Decision {
	if proactive.Replicas < replicasFor(s.arrivals/s.capacity+s.lost) {
		return reactive
	}
	return proactive
}

// caution holds back a cut that would rest on a guess. A pool that has only been
// calm thus steps down, and each step shows how much more a replica can take.
func (s situation) caution() Decision {
	size := max(s.serving, s.Listed)
	switch {
	case s.Load != nil && s.Load.Distrusted:
		return decide(size, Caution, "The queue model has lately been wrong, so no cut is advised.")
	case s.opts.Capacity > 0:
		return Decision{}
	}
	return decide(min(replicasFor(s.arrivals/(s.cautious*s.opts.Utilization)+s.lost), size), Caution,
		"%.4g requests a second arrive. No replica has been seen full, so a cut counts on only %.4g from each.", s.arrivals, s.cautious)
}

// search is the outcome of the last search for a pool that clears its backlog.
type search struct {
	at       time.Time
	decision Decision
}

// backlog returns the fewest replicas under which the queue's projection has no
// more than the tolerated failures once they serve. A waiting request cannot move
// to another replica, so some may fail whatever is added: no more are advised than
// would take all the arrivals, or than make a difference.
func (s situation) backlog() Decision {
	if s.Load == nil || s.Load.Waiting < 1 {
		return Decision{}
	}
	if s.Now.Sub(s.search.at).Abs() < min(searchEvery, s.grid.Interval()/4) {
		return s.search.decision
	}
	after, span := s.untilNewReplicas(), min(cmp.Or(s.Deadline, unknownDeadline), 10*s.grid.Interval())
	s.search = search{at: s.Now}
	if asItIs := s.Load.Failing(0, after, span); asItIs > tolerated {
		most := min(s.need(s.arrivals), s.opts.MaxReplicas, history.MaxReplicas/s.pods.engines)
		unavoidable := s.Load.Failing(most, after, span)
		enough := unavoidable + max(tolerated, (asItIs-unavoidable)/20)
		added := sort.Search(most, func(n int) bool { return s.Load.Failing(n, after, span) <= enough })
		s.search.decision = decide(s.serving+added, Backlog,
			"%.0f requests wait. With the pool as it is, %.1f%% would fail from when new replicas could serve.", s.Load.Waiting, 100*asItIs)
	}
	return s.search.decision
}

// untilNewReplicas returns the time until a replica that has been advised, or is advised now, will serve.
func (s situation) untilNewReplicas() time.Duration {
	const steps = 12
	wait := time.Duration(0)
	for wait < s.opts.Startup && s.advised.orderedBy(s.Now.Add(wait-s.opts.Startup)) <= s.serving {
		wait += max(s.opts.Startup/steps, 1)
	}
	return min(wait, 20*s.grid.Interval())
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
	return decide(min(s.need(peak), s.advised.standing), BillingPeriod,
		"%.4g requests a second are forecast within the billing period of %v.", peak, s.opts.BillingPeriod)
}
