package queue

import (
	"math"
	"slices"
)

// dispatch moves the requests before the replicas to where the gauges show them
// at the end of step k. Step -1 is the one before the timeline.
func (r *replay) dispatch(k int) {
	if !slices.ContainsFunc(r.replicas, func(rep *replica) bool { return rep.first <= k+1 }) {
		return // Until the first scrape, nothing is known but when they came.
	}
	wants := make([]float64, len(r.servers))
	for i := range r.servers {
		if s := &r.servers[i]; !s.present(k+1) && s.backlog.inside() > 0 {
			s.fill(0, 1, 0)
			s.take(s.backlog.inside(), r.outside.join)
			s.backlog = backlog{}
		}
	}
	if r.hasGauges(k + 1) {
		r.followGauges(k, wants)
	} else {
		r.followShares(k, wants)
	}
	total := sum(wants)
	moved := min(total, r.gate.inside())
	r.gate.take(moved, func(c cohort) {
		for i, want := range wants {
			part := c
			part.live, part.abandoned = c.live*want/total, c.abandoned*want/total
			if r.servers[i].join(part); k >= 0 {
				r.servers[i].arrivals[k] += part.live
			}
		}
	})
}

// followGauges gives each scraped replica what its gauges show. What is left goes
// to the replicas that were not scraped, or else is outside.
func (r *replay) followGauges(k int, wants []float64) {
	var unseen []int
	for i := range r.servers {
		switch s := &r.servers[i]; {
		case s.seen(k + 1):
			wants[i] = max(r.coverage*s.replica.inside(k+1)-s.backlog.inside(), 0)
		case s.present(k + 1):
			unseen = append(unseen, i)
		}
	}
	shown, wanted := r.coverage*r.inside(k+1), sum(wants)
	// The sources disagree by this much without any request being outside.
	noise := 3 + 0.15*shown
	free := func() float64 { return max(r.gate.inside()-r.coverage*orZero(r.gateway[k+1]), 0) }
	if wanted-free() > min(noise, r.outside.inside()/2) {
		r.bringInside(k, wanted-free())
	}
	if len(unseen) > 0 && k >= r.settled || r.outside.inside() > noise/2 {
		r.enterUnlogged(k, wanted-free()) // The census cannot be trusted.
	}
	// What succeeded cannot have gone to a replica that hangs.
	served := 0.0
	if len(unseen) > 0 && k >= 0 && !slices.ContainsFunc(unseen, func(i int) bool { return r.servers[i].works(k) }) {
		served = clamp(r.census.startedServed[k]-wanted, 0, max(free()-wanted, 0))
	}
	if len(unseen) > 0 && !known(r.target[k+1]) && k >= r.settled {
		r.enterUnlogged(k, r.unseenArrivals(k, unseen)-max(free()-wanted-served, 0))
	}
	spare := free() - wanted
	switch {
	case len(unseen) > 0:
		for i := range wants {
			if slices.Contains(unseen, i) {
				wants[i] = max(spare-served, 0) / float64(len(unseen))
			} else if r.servers[i].seen(k + 1) {
				wants[i] += served / float64(len(wants)-len(unseen))
			}
		}
	case spare > 0 && r.held()+r.outside.inside()-shown > noise:
		r.gate.take(spare, r.outside.join)
	case wanted > 0 && (spare > 0 || !(r.gateway[k+1] > 0)):
		for i := range wants {
			wants[i] *= (wanted + spare) / wanted
		}
	case spare > 0:
		r.shareOut(k, spare, wants)
	}
}

// bringInside moves to the gate up to n requests of a burst that the gauges were
// only slow to show.
func (r *replay) bringInside(k int, n float64) {
	const lag = 2 // Steps.
	for part := range r.outside.cohorts {
		for i := len(r.outside.cohorts[part]) - 1; i >= 0 && n > negligible; i-- {
			if c := &r.outside.cohorts[part][i]; c.start >= k-lag {
				moved := c.split(n)
				n -= moved.size()
				r.gate.join(moved)
			}
		}
	}
	for _, cohorts := range r.gate.cohorts {
		slices.SortStableFunc(cohorts, func(a, b cohort) int { return a.start - b.start })
	}
}

// unseenArrivals returns the requests that the replicas without gauges are taken to
// get in step k: their share, given what the others have lately been getting.
func (r *replay) unseenArrivals(k int, unseen []int) float64 {
	const lately = 20 // Seconds.
	var hidden, seen float64
	for i := range r.servers {
		if slices.Contains(unseen, i) {
			hidden += r.share(i, k)
		} else if recent := slices.Sorted(slices.Values(window(r.servers[i].arrivals, k-max(r.steps(lately), 4), k))); len(recent) > 1 {
			// A burst may be the very requests that were taken away from them.
			seen += mean(recent[:len(recent)-1]) + min(recent[len(recent)-1]-mean(recent[:len(recent)-1]), 2*math.Sqrt(mean(recent)+1))/float64(len(recent))
		}
	}
	return seen * hidden / max(1-hidden, 0.05)
}

// followShares stands in for the gauges in a step without any.
func (r *replay) followShares(k int, wants []float64) {
	next, last := k+1, k+1
	for next < r.now && !r.hasGauges(next) {
		next++
	}
	for last > 0 && !r.hasGauges(last) {
		last--
	}
	nearest := next
	if !r.hasGauges(next) {
		nearest = last
	}
	for i := range r.servers {
		s := &r.servers[i]
		switch {
		case r.gateway[nearest] >= 1:
			wants[i] = max(r.coverage*orZero(s.replica.inside(nearest))-s.backlog.inside(), 0)
		case nearest == next && r.inside(next) > 0:
			wants[i] = max(r.held()*orZero(s.replica.inside(next))/r.inside(next)-s.backlog.inside(), 0)
		}
	}
	if sum(wants) == 0 && !(r.gateway[nearest] >= 1) {
		r.shareOut(k, r.gate.inside(), wants)
	}
}

func (r *replay) shareOut(k int, n float64, wants []float64) {
	for i := range r.servers {
		wants[i] = r.share(i, k) * indicator(!r.servers[i].gone || k < r.servers[i].last)
	}
	for i, total := 0, sum(wants); i < len(wants) && total > 0; i++ {
		wants[i] *= n / total
	}
}

// share returns the part of the arrivals that replica i was getting before step k.
// It is an equal part unless the replay shows clearly that it was not.
func (r *replay) share(i, k int) float64 {
	s, present := &r.servers[i], 0.0
	for _, other := range r.replicas {
		present += indicator(other.present(max(k, 0)))
	}
	equal := 1 / max(present, 1)
	if k > s.last+1 || s.stalled && !s.seen(s.last) {
		// Its arrivals are known up to its last true gauges, and again once they have failed.
		silent := min(s.last, s.since+r.now*int(indicator(!s.stalled)))
		if slices.ContainsFunc(r.replicas, func(other *replica) bool { return other.first > silent && other.first <= k }) {
			return 0 // It has been replaced.
		}
		k = max(silent, min(k, r.settled))
	}
	own, all := window(s.arrivals, s.first, k), window(r.entered, s.first, k)
	steps := steadyWindow(own, all)
	seen := Ratio{sum(own[len(own)-steps:]), sum(all[len(all)-steps:])}
	// The weight of the prior makes this the James-Stein estimate.
	surprise := (seen.Top - equal*seen.Bottom) * (seen.Top - equal*seen.Bottom) / (equal*(1-equal)*seen.Bottom + 1)
	return equal + max(1-2/surprise, 0)*(seen.or(equal)-equal)
}
