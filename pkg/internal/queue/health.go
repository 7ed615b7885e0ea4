package queue

import (
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/source"
)

// health is a replica's condition at the end of a timeline.
type health struct {
	// stalled is set if it has made no progress from step since on. Its scrapes
	// may have stopped, or show the same gauges ever after.
	stalled bool
	since   int
	// removed is set if it hangs with its scrapes, and is no longer sent requests.
	removed bool
	// gone is set if it left the pool after its last scrape, and away marks the
	// boundaries between two scrapes at which it was out of the pool.
	gone bool
	away []bool
	// stale is set if it is idle, with gauges that still show its last batch.
	stale bool
}

// present reports whether the replica is part of the pool at a boundary.
func (r *replica) present(k int) bool {
	return k >= r.first && (!r.gone || k <= r.last) && (r.away == nil || !r.away[k])
}

// works reports whether the replica serves requests in step k.
func (r *replica) works(k int) bool { return r.present(k) && (!r.stalled || k < r.since) }

// examiner tells stalled replicas from idle ones, and hung ones from those that left.
type examiner struct {
	*timeline
	learnt *Learnt
	// patience is the shortest deadline, in seconds, or +Inf.
	patience float64
}

// examine sets each replica's health, and hides the gauges that cannot be believed.
func (x examiner) examine() {
	for i, r := range x.replicas {
		x.findAbsences(r)
		if float64(x.now-r.last) > 1+1.5*x.period {
			x.examineSilent(i, r)
		}
		if !r.gone && !r.stalled {
			x.examineScraped(i, r)
		}
	}
}

// findAbsences marks the times in which only this replica was not scraped, if it
// came back without the backlog that a hung one would have.
func (x examiner) findAbsences(r *replica) {
	for k, empty := r.last, false; k > r.first; k-- {
		switch {
		case r.seen(k):
			empty = r.waiting[k] <= r.running[k]/4
		case empty && x.hasGauges(k):
			if r.away == nil {
				r.away = make([]bool, x.now+1)
			}
			r.away[k] = true
		}
	}
}

// logged counts the requests that may be replica i's among those that ended in the
// steps from ≤ k < to and that match.
func (x examiner) logged(i, from, to int, match func(k int, e end) bool) (total float64) {
	for k := max(from, 0); k < min(to, x.now); k++ {
		for _, e := range x.ends[k] {
			if (e.replica == i || e.replica == anyReplica) && match(k, e) {
				total += e.count
			}
		}
	}
	return total
}

func succeeded(_ int, e end) bool { return e.outcome == source.Success }
func gaveUp(_ int, e end) bool    { return e.outcome.GaveUp() }

// completionRate returns the requests that replica i finished in a step, over the
// minute before step k.
func (x examiner) completionRate(i, k int) float64 {
	from := max(k-x.steps(60), 0)
	if own := window(x.replicas[i].finished, from, k); slices.ContainsFunc(own, known) {
		return mean(own)
	}
	named := x.logged(i, from, k, func(k int, e end) bool { return succeeded(k, e) && e.replica == i })
	shared := (x.logged(i, from, k, succeeded) - named) / float64(len(x.replicas))
	return (named + shared) / float64(max(k-from, 1))
}

// examineSilent judges a replica whose scrapes have stopped by what became of the
// requests that it held. If they broke or finished, it has left, or only its
// scrapes fail. If they never came back, it hangs.
func (x examiner) examineSilent(i int, r *replica) {
	coverage, silence := x.learnt.Agreement.coverage(), float64(x.now-r.last)
	held := r.running[r.last] * coverage
	broken := x.logged(i, r.last, r.last+2+int(2*x.period), func(_ int, e end) bool {
		return e.outcome == source.Error && e.start <= r.last
	})
	served, others := x.servedUnseen(i, r.last+1)
	expected := x.completionRate(i, r.last) * coverage * (silence - 1)
	// The log and the others' counters disagree by this much through timing alone.
	noise := indicator(others) * min(expected/3, 2+math.Sqrt(expected)/2)
	hangs := expected >= params.Overdue/2 && served < max(min(expected, held)/4, noise)
	// Without a log nothing shows what it serves. Its share is lost if it is still sent one.
	hangs = hangs && (!x.learnt.Estimated || r.asked && others && x.keepsItsShare(i, r))
	// One that is merely missing has most likely been scaled away, unless much speaks against that.
	hangs = hangs && (r.asked || !others || x.keepsItsShare(i, r) || held >= 2*params.Overdue && served < min(expected, held)/4)
	// Once their deadline has passed, the clients of a hung replica have given up.
	deadline := x.steps(x.patience) + 3
	switch {
	case others && served <= expected/2 && x.heldUnseen(i, r.last, r.last+deadline/2) >= fewestUnseen:
		r.stalled, r.since = true, r.last
		r.removed = x.heldUnseen(i, x.now-2*deadline, x.now) < 1
	case broken >= max(held/2, 1), others && (held < 1 || x.draining(i, r)):
		r.gone = true
	case hangs && held >= 1 && (x.now-r.last <= deadline || x.learnt.Estimated || x.logged(i, r.last, x.now, gaveUp) >= max(held/4, 1)):
		r.stalled, r.since = true, r.last
		r.removed = others && !x.learnt.Estimated && x.now-r.last > 2*deadline && x.logged(i, x.now-deadline, x.now, gaveUp) < 1
	case others:
		r.gone = !(served > expected/2) && (expected >= params.Overdue || silence > 2*params.MissedScrapes*x.period)
	}
}

// servedUnseen returns the successes from a step on that only replica i can have
// served, and whether any other was scraped since. Without counters that is NaN.
func (x examiner) servedUnseen(i, from int) (served float64, others bool) {
	for k := from; k < x.now; k++ {
		own := x.logged(i, k, k+1, func(k int, e end) bool { return succeeded(k, e) && e.replica == i })
		anonymous := x.logged(i, k, k+1, succeeded) - own
		if others = others || x.hasGauges(k); others && anonymous > 0 {
			if !x.hasGauges(k + 1) {
				continue
			}
			anonymous -= x.total(k, finished) * x.learnt.Agreement.coverage()
		}
		served += own + anonymous
	}
	return served, others
}

// fewestUnseen is the least result of heldUnseen that is no quirk of timing.
const fewestUnseen = 3

// heldUnseen returns the most requests that, at a boundary from ≤ k ≤ to, were waiting
// to time out in a place that no gauge showed, which may be replica i.
func (x examiner) heldUnseen(i, from, to int) (most float64) {
	from = max(from, 0)
	changes := make([]float64, x.now+2)
	x.logged(i, from, x.now, func(k int, e end) bool {
		if e.outcome.GaveUp() && x.expired(e) && e.start >= from {
			changes[e.start+1], changes[k+1] = changes[e.start+1]+e.count, changes[k+1]-e.count
		}
		return false
	})
	doomed := 0.0
	for k := from; k <= min(to, x.now); k++ {
		if doomed += changes[k]; x.hasGauges(k) {
			most = max(most, doomed-x.waiting(k)*x.learnt.Agreement.coverage()*1.2-x.stillRunning(k))
		}
	}
	return most
}

// stillRunning returns the running requests at a boundary that may yet time out:
// all of them, unless most were seen to succeed.
func (x examiner) stillRunning(k int) float64 {
	running := (x.inside(k) - x.waiting(k)) * x.learnt.Agreement.coverage()
	span := x.steps(min(x.patience, params.ShortestSpan))
	return max(running-x.count(k, k+span, successes), 0)
}

// keepsItsShare reports whether the replicas that still answer have clearly not
// taken over the arrivals of replica i since its last scrape, by the ratio of two
// Poisson likelihoods.
func (x examiner) keepsItsShare(i int, r *replica) bool {
	const clearly = 2.5
	var before, arrived, steps float64
	for j, other := range x.replicas {
		if other.last > r.last+1 && other.seen(r.last) {
			before, steps = before+x.completionRate(j, r.last), float64(other.last-r.last)
			arrived += sum(other.finished[r.last:other.last]) + other.inside(other.last) - other.inside(r.last)
		}
	}
	own := x.completionRate(i, r.last)
	return before > 0 && own*steps-arrived*math.Log1p(own/before) >= clearly
}

// draining reports whether a replica had been taken out of service by its last
// scrape: it went on finishing requests, and was sent no more.
func (x examiner) draining(i int, r *replica) bool {
	from := r.last
	for from > r.first && r.prompted[from-1] == 0 && r.generated[from-1] > 0 && r.waiting[from] == 0 {
		from--
	}
	return x.completionRate(i, from)*float64(r.last-from) >= params.Overdue/2 && r.running[r.last] < r.running[from]/2
}

// alive reports whether a replica showed any sign of work in step k.
func (x examiner) alive(i int, r *replica, k int) bool {
	if r.generated[k] > 0 || r.prompted[k] > 0 || r.finished[k] > 0 || r.cache[k+1] > r.cache[k] {
		return true
	}
	if known(r.generated[k]) && (len(x.replicas) > 1 || x.learnt.Speed.N > 0 || x.learnt.Counter.continuous()) {
		return false
	}
	return x.outcomes[k][source.Success] > 0 && x.logged(i, k, k+1, succeeded) > 0 ||
		!known(r.generated[k]) && r.seen(k) && r.inside(k+1) < r.inside(k)
}

// examineScraped judges a replica that has shown no sign of work up to its last scrape.
func (x examiner) examineScraped(i int, r *replica) {
	since, frozen := r.last, true
	for ; since > r.first && r.seen(since-1) && !x.alive(i, r, since-1); since-- {
		frozen = frozen && r.running[since-1] == r.running[since] && r.waiting[since-1] == r.waiting[since]
	}
	if since == r.last || len(x.replicas) == 1 && x.count(r.last, x.now, successes) > 0 {
		return
	}
	// A client that came during the silence has given up, or one that came before
	// it is still inside.
	unserved := x.logged(i, since, x.now, func(_ int, e end) bool {
		ours := e.replica == i || len(x.replicas) == 1 || x.count(since, x.now, successes) == 0
		return ours && e.outcome.GaveUp() && (e.start == unknownStart || e.start > since && e.seconds >= min(params.StallAfter, x.patience/2))
	})
	if (frozen || r.inside(r.last) == 0) && len(x.replicas) > 1 && x.heldUnseen(i, since+1, x.now) >= fewestUnseen {
		unserved++ // The log need not name it: no other replica's gauges showed them.
	}
	held := r.inside(r.last) * x.learnt.Agreement.coverage()
	if frozen {
		held = x.stillHeld(i, r, since)
	}
	// Empty gauges say no more of the clients that gave up than frozen ones do.
	frozen = frozen || unserved >= 1 && r.inside(r.last) == 0
	before := x.learnt.Replicas[r.name]
	switch {
	case unserved >= 1 && (frozen || x.overdue(i, r, since)), since == r.first && before.Stalled:
		r.stalled = true
	case since == r.first && before.Stale, frozen && held == 0 && r.inside(r.last) > 0:
		r.stale = true
	default:
		r.stalled = held > 0 && x.overdue(i, r, since)
	}
	if !r.stalled && !r.stale {
		return
	}
	r.since = since
	for k := since + 1; k <= r.last && frozen; k++ {
		if r.running[k], r.waiting[k] = 0, 0; r.stalled {
			r.running[k], r.waiting[k] = math.NaN(), math.NaN()
		}
	}
}

// stillHeld returns the requests inside a replica whose gauges have been frozen from
// step since on. An engine that falls idle may go on showing its last batch, so those
// that are known to have left are taken off. It returns 0 if few remain.
func (x examiner) stillHeld(i int, r *replica, since int) float64 {
	coverage, alone := x.learnt.Agreement.coverage(), len(x.replicas) == 1
	held := r.inside(r.last) * coverage
	if last := since - 1; since > r.first {
		finished := max(orZero(r.finished[last])*coverage, x.logged(i, last, since, x.own(i)))
		switch {
		case r.prompted[last] == 0:
			held = min(held, r.inside(last)*coverage-finished)
		case held <= finished:
			held = 0
		case known(r.firstTokens[last]) && r.waiting[last]+r.waiting[since] == 0:
			held = min(held, (r.inside(last)+r.firstTokens[last])*coverage-finished)
		}
	}
	cancelled := func(k int, e end) bool {
		return e.start < since && e.outcome.GaveUp() && (k <= since || !x.expired(e) && (alone || e.start != unknownStart))
	}
	named := x.logged(i, since-1, x.now, func(k int, e end) bool { return cancelled(k, e) && (e.replica == i || alone) })
	left := named + (x.logged(i, since-1, x.now, cancelled)-named)/float64(len(x.replicas))
	left += x.logged(i, since, x.now, func(k int, e end) bool { return x.own(i)(k, e) && e.start < since && !x.expired(e) })
	if held-left < max(1, held/4) {
		return 0
	}
	return held
}

// expired reports whether a request lasted until a deadline.
func (x examiner) expired(e end) bool { return e.seconds >= x.patience*(1-params.DeadlineWidth) }

// overdue reports whether a silence from step since is too long for a replica that works.
func (x examiner) overdue(i int, r *replica, since int) bool {
	busy := r.last
	for busy > since && r.inside(busy-1) > 0 {
		busy--
	}
	silence := float64(r.last-busy) * x.step
	if silence < min(params.StallAfter, x.patience/3) {
		return false
	}
	decoding := busy == since && r.running[since] > 0 && sum(window(r.generated, since-2, since)) > 0
	if x.learnt.Counter.continuous() {
		// A lone request may be a long prompt that came as the last answer ended.
		return decoding && r.running[since] > 1 || silence >= min(params.LongestPrefill, x.patience)
	}
	expected := x.completionRate(i, busy) * float64(r.last-busy)
	return expected >= params.Overdue && r.running[busy] > 1 || silence > max(2*x.learnt.Longest, params.LongestPrefill, min(x.patience, params.ShortestSpan))
}

// logEnd returns the step from which the log has not arrived yet: the start of a
// silence that lasts until now, although the engines went on finishing requests.
// Without one it returns now.
func (x examiner) logEnd() int {
	from := x.now
	for from > 0 && x.outcomes[from-1].total() == 0 {
		from--
	}
	rate := x.count(from-x.steps(15), from, successes) / float64(x.steps(15))
	expected := 0.0
	for k := from; k < x.now; k++ {
		working := slices.ContainsFunc(x.replicas, func(r *replica) bool {
			return r.works(k) && !r.stale && r.running[min(k, r.last)] > 0 && !(r.generated[k] == 0 && x.learnt.Counter.continuous())
		})
		if counted := x.total(k, finished); known(counted) {
			expected += counted * x.learnt.Agreement.coverage()
		} else if working {
			expected += rate
		}
	}
	if x.learnt.Estimated || expected < params.Overdue {
		return x.now
	}
	// The last step that has lines may have only some of them.
	return max(from-1, 0)
}
