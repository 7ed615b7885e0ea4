// Package queue rebuilds the requests in flight from the replicas' gauges and the
// request log, and projects them forward to see which will finish in time. It
// needs no past failure to foresee the first.
//
// A Tracker lays the recent past out as a timeline, counts the requests in flight
// by a census, and replays the timeline to place them. The result is a State, which
// never changes and can be projected under any Change. Every State starts afresh
// from the history, so an error does not outlive the timeline and a late record is
// in its place the next time. Only what is Learnt is carried along.
//
// Time is in seconds and work in tokens. docs/queue.md has the formulas.
package queue

import (
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
)

// Options says what a Tracker is told of its target.
type Options struct {
	Given Given
	// Estimated says that outcomes come from the engine's counters, without their ages.
	Estimated bool
	// Reach is the number of intervals that projections will usually cover.
	Reach int
	// Compression, unless 0, is the simulated seconds that pass in one of the
	// records'. It shortens the windows and memories in proportion.
	Compression float64
}

// Tracker follows one target's queue.
type Tracker struct {
	history *history.History
	opts    Options
	learnt  *Learnt
}

// NewTracker returns a Tracker that has learnt nothing.
func NewTracker(h *history.History, opts Options) *Tracker {
	t := &Tracker{history: h, opts: opts}
	t.Restore(&Learnt{})
	return t
}

// Configure changes the options.
func (t *Tracker) Configure(opts Options) {
	t.opts = opts
	t.Restore(t.learnt)
}

// Learnt returns what the Tracker has learnt. It is valid until the next call of
// another method.
func (t *Tracker) Learnt() *Learnt { return t.learnt }

// Restore takes over what a Tracker has learnt. If that one was given other
// deadlines, the evidence on when clients give up is forgotten: the user knows of a
// change that the log has yet to show.
func (t *Tracker) Restore(l *Learnt) {
	l = l.clone()
	if len(l.Kinds) == 0 {
		l.Kinds, l.Until = kinds{{}}, math.MinInt64
	}
	if !l.Given.equal(t.opts.Given) {
		for i := range l.Kinds {
			l.Kinds[i].Peaks = nil
		}
	}
	l.Given, l.Estimated = t.opts.Given, t.opts.Estimated
	t.learnt = l
}

// Deadlines returns the known deadlines, shortest first.
func (t *Tracker) Deadlines() []Deadline { return t.learnt.patience().deadlines }

// LearnClients takes in the kinds and the give-ups of an interval's requests.
// Observe does so too; this is for requests that will never be observed.
func (t *Tracker) LearnClients(d *history.Detail) {
	if !t.opts.Estimated {
		t.learnt.learnClients(d)
	}
}

// Kept returns the number of closed intervals whose details a Tracker uses.
func Kept(interval time.Duration) int {
	return min(max(precedentSpan, int(params.ShortestSpan/interval.Seconds())), 4*precedentSpan)
}

// Observe learns from all that lies before the start of the interval cut, and
// returns the queue there. Call it once for each interval, in order. It amends the
// History where the engine shows that logged successes were broken streams.
func (t *Tracker) Observe(cut int64) *State {
	for _, d := range t.history.Details(cut-1, cut) {
		t.LearnClients(d)
	}
	return t.estimate(t.learnt, cut*int64(t.history.Grid().Steps()), t.opts.Reach, true)
}

// Peek returns the queue at the start of the step that holds now, and learns nothing.
func (t *Tracker) Peek(now time.Time) *State {
	return t.estimate(t.learnt.clone(), t.history.Grid().Step(now), t.opts.Reach, false)
}

// Glance is Peek at less cost: projections of its State follow only the present rate of arrivals.
func (t *Tracker) Glance(now time.Time) *State {
	return t.estimate(t.learnt.clone(), t.history.Grid().Step(now), 0, false)
}

// estimate returns the queue at the start of the grid's step now.
func (t *Tracker) estimate(l *Learnt, now int64, reach int, learn bool) *State {
	p, grid := l.patience(), t.history.Grid()
	shortest, longest := p.bounds()
	span := max(params.ShortestSpan, 2.5*orFinite(longest, 0), 2*l.Longest)
	span = min(span, float64(Kept(grid.Interval()))*grid.Interval().Seconds())
	x := examiner{newTimeline(t.history, now, span, l.Kinds.find), l, shortest}
	if !learn {
		x.presumeBroken()
	} else if x.markBroken(t.history) {
		x.timeline = newTimeline(t.history, now, span, l.Kinds.find)
	}
	x.presumeTimeouts(&p)
	x.examine()
	line := x.timeline
	line.compression = max(t.opts.Compression, 1)

	// New are the steps from ≤ k < to, of which both sources have told.
	logEnd := min(x.logEnd(), x.doubtfulFrom())
	from, to := line.unlearnt(l.Until, int64(grid.Steps())), logEnd
	for len(line.replicas) > 0 && to > max(from, logEnd-2-int(line.period)) && !line.hasGauges(to) {
		to--
	}
	if to = max(to, from); !learn {
		to = from
	}
	if l.learnCounter(line, from, to); !l.Estimated {
		l.Agreement.learnCounted(line, from, to)
	}

	s := newState(t.history.Grid(), now, line, p)
	var r *replay
	// A backlog that was seen is followed by the log for as long as it can last.
	s.Unscraped = !x.scrapedWithin(2 * grid.Interval().Seconds() * indicator(!l.Estimated))
	if !s.Unscraped || !l.Estimated && x.backlogged() && x.scrapedWithin(1.5*orFinite(longest, 0)) {
		r = newReplay(line, l, p, logEnd, from, to)
		l.learnEngine(r, from, to)
		l.learnLog(r, from, to)
		if !l.Estimated {
			// After so many steps, every request has been logged.
			settling := line.steps(max(orFinite(longest, 0), line.longest)) + 3
			l.Agreement.learnSurplus(r, l.Kinds.timed(), from, to)
			l.Agreement.learnShown(r, from, to, settling)
			l.Kinds.learnArrivals(line, from-settling, to-settling)
		}
	}
	scatters := scatterOf(line, &p, r)
	if r != nil {
		s.setQueue(r, l, learn)
		s.setTraffic(t.history, r, reach)
		s.setSuspects(r, &l.Usual, float64(to-from)*line.step)
	}
	s.setBackground(l, line, scatters, from, to)
	if learn {
		l.Until, l.Longest = line.origin+int64(to)*line.stride, max(line.longest, l.Longest*forget(float64(to-from)*line.step, 6*params.ShortestSpan))
		l.Replicas = x.verdicts()
	}
	return s
}

func orFinite(v, fallback float64) float64 {
	if math.IsInf(v, 0) {
		return fallback
	}
	return v
}

// unlearnt returns the first step from the grid's step until. If that lies ahead,
// the clock was set back, and it returns the first of the last interval.
func (t *timeline) unlearnt(until, perInterval int64) int {
	switch {
	case until <= t.origin:
		return 0
	case until > t.origin+int64(t.now)*t.stride:
		return max(t.now-int(perInterval/t.stride), 0)
	}
	return int((until - t.origin + t.stride/2) / t.stride)
}

// backlogged reports whether requests were waiting at any replica's last scrape.
func (x examiner) backlogged() bool {
	return slices.ContainsFunc(x.replicas, func(r *replica) bool { return !r.gone && r.waiting[r.last]+orZero(x.gateway[r.last]) >= 1 })
}

// scrapedWithin reports whether any replica has gauges of the last so many seconds, or hangs.
func (x examiner) scrapedWithin(seconds float64) bool {
	return slices.ContainsFunc(x.replicas, func(r *replica) bool {
		return r.last > r.first && !r.gone && !r.removed && (r.stalled || float64(x.now-r.last) <= max(seconds/x.step, 1+params.MissedScrapes*x.period))
	})
}

func (x examiner) verdicts() map[string]Verdict {
	verdicts := map[string]Verdict{}
	for _, r := range x.replicas {
		if r.stalled || r.stale {
			verdicts[r.name] = Verdict{r.stalled, r.stale}
		}
	}
	return verdicts
}

// newReplay replays a timeline whose steps from ≤ k < to are new.
func newReplay(t *timeline, l *Learnt, p patience, logEnd, from, to int) *replay {
	const priorPrompts = 5
	r := &replay{timeline: t, engine: l.engine(t), patience: p, logEnd: logEnd, freshFrom: from, freshTo: to}
	r.counted = !l.Counter.late() && (l.Speed.N > 0 || slices.ContainsFunc(t.replicas, func(r *replica) bool { return sum(r.generated) > 0 }))
	if _, longest := p.bounds(); !l.Estimated && !math.IsInf(longest, 1) {
		r.settled = logEnd - t.steps(longest) - 1
	}
	r.prompt, r.prefill = Ratio{priorPrompts * l.Prompt.or(0), priorPrompts * indicator(l.Prompt.Bottom > 0)}, Ratio{priorPrompts * l.Prefill.or(0), priorPrompts * indicator(l.Prompt.Bottom > 0)}
	t.awaitGauges(r.coverage)
	r.order = newOrder(t, &r.engine, func(rep *replica, k int) float64 {
		return r.pace(rep, k, rep.running[k]*(l.Prompt.or(0)+r.lengths.mean/2))
	})
	r.order.rank(l.Kinds, r.counted, logEnd)
	r.order.learnQuota(&l.Quota)
	r.patience.shares, r.quota = r.order.mix, l.quota()
	r.census = newCensus(t, logEnd)
	unlogged := r.coverage*t.inside(0) - r.census.logged[0]
	r.haunted = r.keepsAbandoned && (t.count(0, t.now, outcomes.giveUps) > 0 || unlogged > 1)
	r.target = r.census.inside(t, r.coverage, logEnd, !r.haunted && !l.Estimated)
	r.run()
	return r
}
