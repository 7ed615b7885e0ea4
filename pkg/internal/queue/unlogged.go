package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// The log shows neither a request that is still in flight, nor the end of one whose
// client has left. The replay infers both from the engine's side.

// arrive adds the arrivals of step k that only the gauges show. Doubt is the
// standard deviation of the number that have left it without a line in the log.
func (r *replay) arrive(k int, doubt float64) {
	const deviations = 3 // Beyond so many, arrivals are sure.
	missing := r.target[k+1] - r.held() - r.outside.inside()
	switch {
	case !known(missing) && (k < r.settled || r.hasGauges(k+1)):
		r.dropOverdue(k)
	case !known(missing):
		// Arrivals are taken to go on as before.
		sure := r.entered[:r.sure]
		r.enterUnlogged(k, mean(sure[len(sure)-steadyWindow(sure, nil):])-r.entered[k])
		return
	case missing < 0:
		r.dropExcess(k, r.retract(-missing)-doubt)
	case r.haunted && k < r.settled:
		r.gate.join(cohort{start: k, abandoned: missing})
	default:
		r.enterUnlogged(k, missing-doubt)
		if n := missing - doubt; r.haunted && n > 0 && n < deviations*max(doubt, 1) {
			r.doubtful = append(r.doubtful, cohort{start: k, live: n})
		}
	}
	r.sure = k + 1
}

// retract takes back doubtful arrivals, the latest first, when the gauges turn out
// to hold excess fewer requests than the replay. It returns what is left of the excess.
func (r *replay) retract(excess float64) float64 {
	for len(r.doubtful) > 0 && excess > negligible {
		last := &r.doubtful[len(r.doubtful)-1]
		taken := last.split(excess).live
		for i := range r.servers {
			dropped := r.servers[i].dropArrivals(last.start, taken)
			taken, excess, r.entered[last.start] = taken-dropped, excess-dropped, r.entered[last.start]-dropped
		}
		if last.live < negligible {
			r.doubtful = r.doubtful[:len(r.doubtful)-1]
		}
	}
	return excess
}

// dropOverdue removes the requests that no client can still be waiting for.
func (r *replay) dropOverdue(k int) {
	for i := 0; i < len(r.servers) && !r.keepsAbandoned; i++ {
		for part, cohorts := range r.servers[i].cohorts {
			for j, c := range cohorts {
				if r.patience.staying(float64(k-c.start-2)*r.step, part != inBatch) == 0 {
					cohorts[j].live = 0
				}
			}
		}
	}
}

// dropExcess removes requests that have left without a line in the log.
func (r *replay) dropExcess(k int, excess float64) {
	excess -= r.outside.drop(min(excess, r.held()+r.outside.inside()-r.census.logged[k+1]), false)
	for _, onlyAbandoned := range [...]bool{true, false} {
		for i := 0; i < len(r.servers) && excess > negligible; i++ {
			s := &r.servers[i]
			if over := s.backlog.inside() - r.coverage*s.replica.inside(k+1); over > 0 && (onlyAbandoned || k >= r.settled) {
				excess -= s.drop(min(over, excess), onlyAbandoned)
			}
		}
	}
}

// leaveUnlogged takes out, by their chances, the requests that no line of the log
// will show or has shown yet. It returns the standard deviation of their number.
func (r *replay) leaveUnlogged(k int) float64 {
	unlogged := k >= r.logEnd
	if !unlogged && !r.haunted {
		return 0
	}
	var expected, left float64
	r.eachUnlogged(k, func(_ *cohort, n, chance float64) { expected += n * chance })
	factor, counted := 1.0, r.coverage*r.total(k, finished)-r.outcomes[k][source.Success]*indicator(!unlogged)
	if r.complete(k) && r.complete(k+1) && known(counted) && expected > negligible {
		factor = max(r.unmatched+counted, 0) / expected
	} else {
		counted = math.NaN()
	}
	r.eachUnlogged(k, func(c *cohort, n, chance float64) {
		chance = min(chance*factor, 1)
		left, c.abandoned, c.live = left+n*chance, (1-chance)*c.abandoned, (1-chance*indicator(unlogged))*c.live
	})
	for i := 0; i < len(r.servers) && unlogged; i++ {
		r.expire(k, &r.servers[i].backlog, !r.servers[i].works(k))
	}
	if unlogged {
		r.expire(k, &r.gate, true)
	}
	if known(counted) {
		r.unmatched, r.vanished = min(r.unmatched+counted-left, 0), 0
		return 0
	}
	if r.vanished += left; k < r.settled {
		r.vanished = left
	}
	// Stragglers are taken as they come. Only while nothing is served does the doubt
	// add up, since a request that came then would not show in the log either.
	if r.count(k-r.steps(60), r.now, successes) > 0 {
		return math.Sqrt(left)
	}
	return math.Sqrt(r.vanished)
}

// eachUnlogged visits the running cohorts with n requests whose end in step k the
// log would not show, and the chance of each to finish then.
func (r *replay) eachUnlogged(k int, visit func(c *cohort, n, chance float64)) {
	for i := range r.servers {
		s := &r.servers[i]
		half := s.speed[k] * r.step / 2
		for j := range s.cohorts[inBatch] {
			c := &s.cohorts[inBatch][j]
			if n := c.abandoned + c.live*indicator(k >= r.logEnd); n > 0 {
				visit(c, n, r.lengths.chanceToFinish(s.clock-c.mark-half, s.clock-c.mark+half))
			}
		}
	}
}

// expire takes out the requests of a backlog whose deadlines lie in step k.
func (r *replay) expire(k int, b *backlog, stalled bool) {
	for part, cohorts := range b.cohorts {
		for j := range cohorts {
			c := &cohorts[j]
			r.giveUp(c, c.live*r.patience.expiring(float64(k-c.start)*r.step, r.step, stalled || part != inBatch))
		}
	}
}

func (r *replay) giveUp(c *cohort, n float64) {
	if c.live -= n; r.keepsAbandoned {
		c.abandoned += n
	}
}
