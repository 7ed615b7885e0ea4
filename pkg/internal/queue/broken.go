package queue

import (
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// A stream has its status before its first token, so a proxy logs one that breaks
// later as a 200. The engine's side shows when that must have happened.

// breakage is a time in which a replica's streams broke: the steps from ≤ k < to.
// It concerns the requests that had started before step began.
type breakage struct {
	replica         int
	from, to, began int
}

// breakages returns the times in which logged successes must have been broken streams.
func (x examiner) breakages() (found []breakage) {
	// So many at once are not a quirk of timing.
	const fewest = 4
	for i, r := range x.replicas {
		for _, b := range slices.Concat(x.hangs(i, r), x.silences(i, r), x.crashes(i, r)) {
			if x.logged(i, b.from, b.to, x.brokenBy(b)) >= fewest {
				found = append(found, b)
			}
		}
	}
	return found
}

// own matches the successes that are known to be replica i's.
func (x examiner) own(i int) func(int, end) bool {
	return func(k int, e end) bool { return succeeded(k, e) && (e.replica == i || len(x.replicas) == 1) }
}

// brokenBy matches the successes that cannot have been whole if they ended during b.
func (x examiner) brokenBy(b breakage) func(int, end) bool {
	own := x.own(b.replica)
	return func(k int, e end) bool { return own(k, e) && e.start < b.began && e.start != unknownStart }
}

// scrapeReach returns the number of steps within which the next scrape comes.
func (x examiner) scrapeReach() int { return 1 + int(x.period+0.5) }

// mostOfBatch is the share of a batch that has to end at once to count as broken.
const mostOfBatch = 0.7

// silences returns the moments at which most of a replica's batch ended at once,
// after its scrapes had stopped and it had long finished nothing. That is a proxy
// giving up on the streams of a replica that hangs.
func (x examiner) silences(i int, r *replica) (found []breakage) {
	reach := 1 + x.scrapeReach()
	for k := max(r.first, 0); k+reach < x.now; k++ {
		if !r.seen(k) || r.seen(k+1) {
			continue
		}
		next := k + reach
		for next < x.now && !r.seen(next) && x.logged(i, next, next+1, x.own(i)) == 0 {
			next++
		}
		overdue := x.completionRate(i, k)*float64(next-k-reach) >= params.Overdue
		if overdue && !r.seen(next) && x.logged(i, next, next+reach, x.own(i)) >= mostOfBatch*r.running[k]*x.learnt.Agreement.coverage() {
			found = append(found, breakage{i, next, next + reach, k + reach})
		}
	}
	return found
}

// hangs returns the spans in which a replica had a batch and made no token. Their
// first steps are left out, since a log may run a little behind.
func (x examiner) hangs(i int, r *replica) (found []breakage) {
	grace := x.steps(params.StallAfter / 2)
	for k := 1; k < x.now && !x.learnt.Counter.late(); k++ {
		since := k
		for k < x.now && r.generated[k] == 0 && !(r.finished[k] > 0) && r.running[k] > 0 {
			k++
		}
		if k > since+grace && r.generated[since-1] > 0 {
			found = append(found, breakage{i, since + grace, k, since + 1})
		}
	}
	return found
}

// crashes returns the moments at which most of a replica's batch ended at once, far
// faster than requests had been finishing, and the engine either did not count them
// or has refused requests since.
func (x examiner) crashes(i int, r *replica) (found []breakage) {
	const faster = 4
	reach, coverage := x.scrapeReach(), x.learnt.Agreement.coverage()
	own := x.own(i)
	for k := max(r.first, 0); k+2*reach <= x.now; k++ {
		emptied, stopped := r.running[k+reach] <= (1-mostOfBatch)*r.running[k], slices.Contains(window(r.generated, k+reach, k+2*reach), 0)
		if !r.seen(k) || !emptied && !stopped && r.seen(k+reach+1) {
			continue
		}
		batch := mostOfBatch * r.running[k] * coverage
		if ended := x.logged(i, k, k+reach, own); ended < batch || ended < faster*float64(reach)*x.completionRate(i, k) {
			continue
		}
		counted := window(r.finished, k-reach, k+2*reach)
		uncounted := r.seen(k+reach) && slices.ContainsFunc(counted, known) && x.logged(i, k-reach, k+2*reach, own)-coverage*sum(counted) >= batch
		// Scrapes or tokens that merely stop are no proof of a death. The errors that follow are.
		refused := x.logged(i, k, k+reach+x.steps(60), func(_ int, e end) bool { return e.outcome == source.Error && e.start >= k })
		dead := !r.seen(k+2*reach) || stopped && !emptied
		if uncounted || dead && x.logged(i, k+reach, k+2*reach, own) == 0 && refused >= 1 {
			found = append(found, breakage{i, k, k + reach + 1, k + reach})
		}
	}
	return found
}

// doubtfulFrom looks at the last few steps, where it is too soon to recognise a crash.
// If the log claims twice the successes in them that the engines count, it returns the
// first of them, and otherwise now.
func (x examiner) doubtfulFrom() int {
	const fewest = 8
	from := max(x.now-3*x.scrapeReach(), 0)
	claimed, coverage := x.count(from, x.now, successes), x.learnt.Agreement.coverage()
	surplus := claimed
	for k := max(from-2, 0); k < x.now; k++ {
		counted := x.total(k, finished)
		if !known(counted) && k < from {
			return x.now
		}
		surplus -= orZero(counted) * coverage
	}
	if surplus >= max(fewest, mostOfBatch*x.inside(from)*coverage, claimed/2) {
		return from
	}
	return x.now
}

// MarkBroken amends a whole History as a Tracker does interval by interval.
func MarkBroken(h *history.History) {
	grid, l := h.Grid(), new(Learnt)
	first, last, _ := h.Bounds()
	next := first
	for index := range h.Recorded(first, last+1) {
		if index < next && index < last {
			continue
		}
		next = index + max(int64(params.ShortestSpan/4/grid.Interval().Seconds()), 1)
		x := examiner{timeline: newTimeline(h, (index+1)*int64(grid.Steps()), params.ShortestSpan/2+grid.Interval().Seconds(), func(Kind) int { return 0 }), learnt: l}
		l.learnCounter(x.timeline, 0, x.now)
		x.markBroken(h)
	}
}

// markBroken turns the successes of the breakages into errors in the History, and
// reports whether there were any.
func (x examiner) markBroken(h *history.History) (found bool) {
	step := func(k int) int64 { return x.origin + int64(k)*x.stride }
	for _, b := range x.breakages() {
		marked := h.MarkBroken(step(b.from), step(b.to), func(started int64, upstream string) bool {
			return started < step(b.began) && (len(x.replicas) == 1 || x.replicasNamed([]string{upstream})[1] == b.replica)
		})
		found = found || marked > 0
	}
	return found
}

// presumeBroken does in the timeline alone what markBroken does in the History.
func (x examiner) presumeBroken() {
	for _, b := range x.breakages() {
		broken := x.brokenBy(b)
		for k := b.from; k < min(b.to, x.now); k++ {
			for i, e := range x.ends[k] {
				if broken(k, e) {
					x.recast(k, i, source.Error)
				}
			}
		}
	}
}
