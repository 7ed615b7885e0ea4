package queue

import (
	"maps"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/source"
)

// Learnt is all that a Tracker carries from one interval to the next. It is
// derived from the history, and can be learnt again.
type Learnt struct {
	// Given and Estimated are the options under which it was learnt.
	Given     Given
	Estimated bool
	// Until is the grid's step up to which the replays have been learnt from.
	Until int64

	Kinds     kinds
	Agreement Agreement
	Counter   Counter
	Speed     SpeedLaw
	Limits    Limits
	Lengths   Lengths
	// Stretched is the calm time, in seconds, for which answers have been longer
	// or shorter than Lengths says.
	Stretched float64
	// Longest is the longest recent success, in seconds.
	Longest float64
	// Prompt and Prefill are the tokens in a prompt, and those that the cache did not have.
	Prompt, Prefill Ratio
	// FirstToken is the seconds from a request's admission to its first token.
	FirstToken Ratio
	// Retry is the share of the failed attempts that their clients make again.
	Retry Ratio
	// Dispersion is the variance of the numbers inside the replicas over their mean.
	Dispersion Ratio
	// Quota is the share of the work that favoured requests get when they could use it all.
	Quota Ratio
	// Routine is the usual rate of stopped streams and rate limits, and Faults
	// that of the other failures that load does not explain.
	Routine, Faults Ratio
	// Replicas holds the verdicts on replicas that may outlast a timeline.
	Replicas map[string]Verdict
	// Outage is set from when everything fails until something succeeds.
	Outage bool
	Usual  Usual
}

// Verdict says why a replica shows no sign of work.
type Verdict struct {
	Stalled, Stale bool
}

func (l *Learnt) clone() *Learnt {
	c := *l
	c.Kinds, c.Usual.Blame, c.Usual.Shares = slices.Clone(l.Kinds), slices.Clone(l.Usual.Blame), maps.Clone(l.Usual.Shares)
	return &c
}

// learnCounter takes in the steps from ≤ k < to. It forgets the lengths and speeds
// when their unit turns out not to be the counter's tokens, or to be them after all.
func (l *Learnt) learnCounter(t *timeline, from, to int) {
	late := l.Counter.late()
	for _, r := range t.replicas {
		for k := from; k < to && r.works(k); k++ {
			finished := r.finished[k]
			if !known(finished) {
				finished = t.count(k-1, k+2, outcomes.total)
			}
			l.Counter.learn(r, k, finished)
		}
	}
	if l.Counter.late() != late {
		l.Lengths, l.Speed, l.Limits.Context = Lengths{}, SpeedLaw{}, Ratio{}
	}
}

// work returns what a server did in a second of step k, and from 0 to 1 how well
// the step shows its speed. A small batch may have changed a lot between two scrapes.
func (r *replay) work(s *server, k int) (w work, weight float64) {
	const largeBatch = 16
	low, high := min(s.running[k], s.running[k+1]), max(s.running[k], s.running[k+1], 1)
	w = work{running: (low + high) / 2, context: s.context[k], speed: s.speed[k], prefill: orZero(s.prefilled[k]) / r.step}
	if !r.counted || !known(low) || !(s.generated[k] > 0) {
		return w, 0
	}
	return w, min(low/largeBatch, 1) * low / high
}

// showsWork reports whether a server was scraped all through step k, and got on.
func (r *replay) showsWork(s *server, k int) bool {
	return s.seen(k) && s.seen(k+1) && s.works(k) && !(r.counted && s.generated[k] == 0 && s.prompted[k] == 0)
}

// learnLimits takes in what the scrapes of the steps from ≤ k < to show of the limits.
func (l *Learnt) learnLimits(r *replay, from, to int) {
	for k := from; k < to; k++ {
		for i := range r.servers {
			if s := &r.servers[i]; r.showsWork(s, k) {
				w, _ := r.work(s, k)
				l.Limits.learn(s.replica, k, w, orZero(min(r.gateway[k], r.gateway[k+1])))
			}
		}
	}
}

// learnEngine takes in the steps from ≤ k < to.
func (l *Learnt) learnEngine(r *replay, from, to int) {
	l.learnLimits(r, from, to)
	for k := from; k < to; k++ {
		l.Limits.learnRejections(r.timeline, k)
		l.learnRouting(r, k)
		for i := range r.servers {
			s := &r.servers[i]
			if !r.showsWork(s, k) {
				continue
			}
			if w, weight := r.work(s, k); weight > 0 {
				l.Speed.learn(w, weight*l.typical(r.cost.effort(w)))
			}
			if admitted := s.firstAdmissions(k, r.coverage); r.showsPrompts(s, k) {
				l.Prompt.learn(s.prompted[k], admitted, params.MixMemory)
				l.Prefill.learn(s.prefilled[k], admitted, params.MixMemory)
			}
			if s.replica.waiting[k]+s.replica.waiting[k+1] == 0 && s.firstTokens[k] > 0 && r.waiting(max(k-1, 0)) == 0 {
				l.FirstToken.learn(orZero(s.firstTokenSeconds[k]), s.firstTokens[k], params.MixMemory/10)
			}
		}
	}
}

// typical returns the weight of a step in which a replica made an effort, so that
// a slow replica does not teach the speed law.
func (l *Learnt) typical(effort float64) float64 {
	// The law is taken as known from so many busy steps, and to this precision.
	const established, precision = 30, 0.2
	if l.Speed.N < established {
		return 1
	}
	return 1 / (1 + math.Pow(math.Log(effort)/precision, 4))
}

// learnRouting takes in how evenly the replicas are loaded at boundary k.
func (l *Learnt) learnRouting(r *replay, k int) {
	const memory, fewest = 500, 4
	var n, total, squares float64
	for _, rep := range r.replicas {
		if inside := rep.inside(k); known(inside) {
			n, total, squares = n+1, total+inside, squares+inside*inside
		}
	}
	if n > 1 && total >= fewest*n && r.waiting(k) == 0 {
		l.Dispersion.learn(min((squares-total*total/n)/(n-1)/(total/n), 1), 1, memory)
	}
}

// leastLoaded reports whether the replicas are too evenly loaded for any routing
// that does not look at their load. Round robin gives a dispersion near 0.5.
func (l *Learnt) leastLoaded() bool { return l.Dispersion.shrunk(0.5, 5) < 0.25 }

// quota returns the most of a batch that favoured requests hold while others wait.
func (l *Learnt) quota() float64 {
	const nearlyAll = 0.7
	if share := l.Quota.or(1); share < nearlyAll {
		return share
	}
	return 1
}

// learnLog takes in the logged requests of the steps from ≤ k < to.
func (l *Learnt) learnLog(r *replay, from, to int) {
	for k := from; k < to; k++ {
		shed, retries := r.shed(k) > 0, 0.0
		for _, e := range r.ends[k] {
			retries += e.retries
			if shed {
				l.Kinds[e.kind].Shed.learn(e.count*indicator(e.outcome == source.Rejected), e.count, params.MixMemory)
			}
			if e.flowing && e.start >= 0 && r.hasGauges(e.start) && r.waiting(e.start)+r.waiting(min(e.start+1, r.now)) == 0 {
				l.FirstToken.learn(e.count*e.firstToken, e.count, params.MixMemory/10)
			}
		}
		failed := r.outcomes[k].total() - r.outcomes[k][source.Success] - r.outcomes[k][source.Disconnect]*indicator(l.Routine.or(0) > 0.01)
		l.Retry.learn(retries, failed, params.MixMemory)
	}
}

// learningLengths reports whether it is too early to say what length is usual. The
// first requests to end are the short ones, however many they are.
func (l *Learnt) learningLengths(t *timeline) bool {
	const established = 300
	return l.Lengths.count() < established || t.now < t.lately(0.9*params.ShortestSpan)
}

// learnLengths takes in the requests that have newly left. Answers that are longer
// than usual are shortened first, so that an episode does not change what is usual,
// until they have been so for a long calm time.
func (l *Learnt) learnLengths(r *replay, s stretches, calm float64) {
	const marked, permanent = 2, 1800
	shift := func(period int) int { return s.byPeriod[period].quantile(0.5) + leastShift }
	if latest := shift(len(r.fresh) - 1); max(latest, -latest) < marked {
		l.Stretched = 0
	} else {
		l.Stretched += calm
	}
	usual := l.learningLengths(r.timeline) || l.Stretched > permanent
	for period := range r.fresh {
		fresh, by := &r.fresh[period], shift(period)
		if usual || max(by, -by) < marked {
			by = 0
		}
		if *fresh != (Lengths{}) {
			l.Lengths.add(forget(fresh.count(), params.LengthMemory), fresh, by)
		}
	}
}

// learnBackground takes in the failures beside load of some steps, unless they
// would be an incident.
func (l *Learnt) learnBackground(scatters []scatter, now float64) {
	// The first requests are taken as they come, since nothing is usual yet.
	const first, rise = 200, 0.05
	var seen scatter
	for _, s := range scatters {
		seen.add(s)
	}
	if l.Routine.Bottom < first || now < l.Routine.or(0)+l.Faults.or(0)+rise {
		l.Routine.learn(seen.routine, seen.requests, params.BackgroundMemory)
		l.Faults.learn(seen.faults, seen.requests, params.BackgroundMemory)
	}
}
