// Package queue rebuilds the requests in flight from an engine's gauges and the
// request log, and steps them forward to see which will finish in time. It needs
// no past failure to foresee the first.
//
// Time is in the steps of a history.Grid, and work in tokens. Every cut starts
// afresh from the recent details, so an error does not outlive them and a late
// record is in its place by the next cut. Only slow knowledge, such as deadlines
// and response lengths, is carried from cut to cut.
package queue

import (
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
)

// The span of a timeline, in intervals.
const (
	shortestSpan = 15
	// LongestSpan is how many closed intervals must keep their details.
	LongestSpan = 180
)

// Tracker follows one target's queue.
type Tracker struct {
	history   *history.History
	given     []time.Duration
	estimated bool

	known    knowledge
	patience patience
}

// knowledge is the part of fixed size of what a Tracker has learnt. Its fields,
// and theirs, are exported for encoding/binary.
type knowledge struct {
	Agreement agreement
	Lengths   lengths
	Speed     speedLaw
	Limits    limits
}

// NewTracker returns a Tracker that knows only the given deadlines, shortest
// first. Estimated says that outcomes come without their ages.
func NewTracker(h *history.History, deadlines []time.Duration, estimated bool) *Tracker {
	return &Tracker{history: h, given: deadlines, estimated: estimated}
}

// Encode returns what the Tracker has learnt.
func (t *Tracker) Encode() []byte {
	return history.AppendSlice(history.Append(nil, t.known), t.patience)
}

// Restore takes back what Encode returned.
func (t *Tracker) Restore(d *history.Decoder) {
	t.known, t.patience = history.Read[knowledge](d), history.ReadSlice[peak](d)
}

// Deadlines returns the known deadlines, shortest first.
func (t *Tracker) Deadlines() []Deadline { return t.patience.deadlines(t.history.Grid(), t.given) }

// LearnDeadlines takes in when clients gave up in an interval. Observe does so
// too; this is for an interval that will never be observed.
func (t *Tracker) LearnDeadlines(d *history.Detail) {
	if t.estimated {
		return
	}
	for _, after := range t.given {
		t.patience.bin(keyOf(after))
	}
	t.patience.learn(t.history.Grid(), d)
}

// Observe learns from the interval before cut, and returns the queue at the cut.
// Call it once for each interval, in order.
func (t *Tracker) Observe(cut int64) *State {
	var logged lengths
	for _, d := range t.history.Details(cut-1, cut) {
		t.LearnDeadlines(d)
		for _, b := range d.Lengths {
			logged.Finished[min(max(int(b.Key), 0), lengthBins-1)] += float32(b.Count)
		}
	}
	t.known.Lengths.learn(&logged)

	state, r := t.rebuild(cut)
	if r != nil {
		t.learn(r, logged.count() > 0)
	}
	return state
}

// Peek returns the queue at a cut that was already observed.
func (t *Tracker) Peek(cut int64) *State {
	state, _ := t.rebuild(cut)
	return state
}

// rebuild returns the queue at cut, and the replay behind it if there are gauges.
func (t *Tracker) rebuild(cut int64) (*State, *replay) {
	deadlines := t.Deadlines()
	span := shortestSpan
	if n := len(deadlines); n > 0 {
		span = min(max(span, 3*int(deadlines[n-1].After/t.history.Grid().Interval()+1)), LongestSpan)
	}
	line := newTimeline(t.history, cut-int64(span), cut)
	state := newState(t.history.Grid(), line, deadlines)
	if line.scraped < 1 {
		return state, nil
	}

	c := t.conditions(line, deadlines)
	silentFrom, frozen := line.silence()
	logged := line.logged()
	trusted := min(line.scraped, logged)
	if frozen {
		// The gauges may have frozen at any time in the last step with work.
		trusted, logged = max(silentFrom-1, 0), line.now()
	} else if silentFrom < line.scraped {
		trusted, logged = line.scraped, line.now()
	}

	count := newCensus(line)
	r, arrivals := replayTo(trusted, line, c, count, make([]float64, len(line.steps)))
	for pass := 0; pass < 3 && c.keepsAbandoned && line.sum(0, trusted, giveUps) > 0; pass++ {
		// A pass takes unknown ghosts for arrivals, but finds out how many there were.
		ghosts := []float64{0}
		for k, traced := range r.trace {
			ghosts = append(ghosts, min(traced.ghosts/c.coverage, max(line.steps[k+1].inside()-count.logged[k+1]/c.coverage, 0)))
		}
		r, arrivals = replayTo(trusted, line, c, count, ghosts)
	}
	state.resume(r, t.pool(r), count, arrivals, blindness{trusted, logged, silentFrom, frozen})
	state.traffic = newTraffic(t.history, cut, state.offered, state.now-len(state.offered))
	return state, r
}

func replayTo(until int, t *timeline, c *conditions, count census, ghosts []float64) (*replay, []float64) {
	arrivals, initial := count.arrivals(t, until, c.coverage, ghosts)
	r := newReplay(t, c, initial)
	for k, n := range arrivals {
		r.step(k, n, t.steps[k+1].gauges)
	}
	return r, arrivals
}

func (t *Tracker) conditions(line *timeline, deadlines []Deadline) *conditions {
	peak := max(t.known.Limits.Slots, 16)
	for _, s := range line.steps[:line.scraped+1] {
		peak = max(peak, s.running/s.replicas)
	}
	return &conditions{
		lengths:        t.known.Lengths.survival(),
		deadlines:      deadlines,
		coverage:       t.known.Agreement.coverage(),
		keepsAbandoned: t.known.Agreement.keepsAbandoned(),
		prompt:         t.known.Limits.prompt(),
		halfSpeed:      peak / hs,
	}
}

// pool returns the engine as it stands at the end of a replay.
func (t *Tracker) pool(r *replay) *pool {
	now, lim := r.steps[r.scraped].gauges, t.known.Limits
	// What the last interval showed counts at once.
	t.eachNewStep(r, func(s step, after gauges, at traced) { lim.learn(s, after, at) })
	p := &pool{conditions: r.conditions, scale: r.coverage * now.replicas, limits: lim, slots: orUnlimited(lim.Slots), context: math.Inf(1)}
	switch {
	case lim.Cache > 1e-3:
		p.context = lim.Context / lim.Cache
	case now.waiting >= 1 && math.IsNaN(now.cache):
		p.slots = max(now.running/now.replicas, 1)
	}
	p.speed = t.speed(r)
	if admissions, crawl := lim.throttle(); !math.IsInf(admissions, 1) {
		free := p.speed
		p.speed = func(w work) float64 {
			reading := min(w.admitted/admissions, 1)
			w.admitted = 0
			return reading*crawl + (1-reading)*free(w)
		}
	}
	return p
}

// speed returns the speed law, scaled to fit the last busy steps.
func (t *Tracker) speed(r *replay) func(work) float64 {
	law := t.known.Speed
	t.eachNewStep(r, func(s step, after gauges, at traced) { t.learnSpeed(&law, s, after, at) })
	if counted := !math.IsNaN(r.steps[max(len(r.trace)-1, 0)].generated); !counted || law.N < 1 {
		pace := r.pace
		return func(w work) float64 { return pace * r.slowdown(gauges{running: w.running, replicas: 1}) }
	}
	c := law.solve()
	observed, predicted := 1.0, 1.0
	for k := max(len(r.trace)-r.perInterval/2, 0); k < len(r.trace); k++ {
		at := r.trace[k]
		if weight := busy(r.steps[k], r.steps[k+1].gauges); weight > 0 {
			observed += 4 * weight * min(max(at.speed/c.speed(at.work), 0.1), 10)
			predicted += 4 * weight
		}
	}
	fit := observed / predicted
	return func(w work) float64 { return fit * c.speed(w) }
}

// busy says, from 0 to 1, how well a step shows the engine's speed. A small
// batch may have changed a lot between two scrapes.
func busy(s step, after gauges) float64 {
	if !(s.generated > 0) {
		return 0
	}
	low, high := min(s.running, after.running), max(s.running, after.running, 1)
	return min(low/16, 1) * low / high
}

func (t *Tracker) learnSpeed(law *speedLaw, s step, after gauges, at traced) {
	if weight := busy(s, after); weight > 0 {
		if prompt := t.known.Limits.prompt(); prompt > 0 && !math.IsNaN(s.prompted) {
			at.work.admitted = s.prompted / prompt / after.replicas
		}
		law.learn(at.work, at.speed, weight)
	}
}

// eachNewStep visits the replayed steps that no earlier cut has learnt from.
func (t *Tracker) eachNewStep(r *replay, visit func(s step, after gauges, at traced)) {
	for k := max(r.scraped-r.perInterval, 0); k < len(r.trace); k++ {
		visit(r.steps[k], r.steps[k+1].gauges, r.trace[k])
	}
}

// learn takes in the last interval of a replay. Where the log has no lengths,
// the progress at which requests finished stands in for them.
func (t *Tracker) learn(r *replay, lengthsLogged bool) {
	t.eachNewStep(r, func(s step, after gauges, at traced) {
		t.learnSpeed(&t.known.Speed, s, after, at)
		t.known.Limits.learn(s, after, at)
	})
	if lengthsLogged {
		clear(r.seen.Finished[:])
	}
	t.known.Lengths.learn(&r.seen)

	if !t.estimated {
		settled := r.now() - r.settlingTime()
		t.known.Agreement.learn(r.timeline, newCensus(r.timeline), settled-r.perInterval, settled)
	}
}

// settlingTime returns the steps after which every request has been logged.
func (r *replay) settlingTime() int {
	if last := lastDeadline(r.deadlines); !math.IsInf(last, 1) {
		return int(last) + 4
	}
	longest := 0
	for _, s := range r.steps {
		if len(s.ends) > 0 {
			longest = max(longest, int(slices.MaxFunc(s.ends, func(a, b history.End) int { return int(a.Age) - int(b.Age) }).Age))
		}
	}
	return 2*longest + r.perInterval
}
