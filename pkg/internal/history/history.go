// Package history keeps what a target has done: aggregates for every interval,
// and step-by-step detail for the recent ones. Records may arrive late and in
// any order; each amends the interval in which it ended.
package history

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// Options configures a History.
type Options struct {
	// Interval is the length of an interval.
	Interval time.Duration
	// Signals names the values in source.Sample.Signals.
	Signals []string
	// Estimated takes outcomes from the samples, for a target without a log.
	Estimated bool
	// MaxDetails is the number of intervals whose Detail is kept; the oldest
	// gives way. 0 means no limit.
	MaxDetails int
	// Evicted, unless nil, gets a last look at a Detail that gives way.
	Evicted func(*Detail)
	// Journal, unless nil, is told of every change.
	Journal *Journal
}

// History is the past of one target. One goroutine may change it while others
// call Grid, Bounds, At, Range and Recorded.
type History struct {
	opts Options
	grid Grid

	mu      sync.RWMutex
	tallies tallies
	signals map[int64][]signalSum

	details    []*Detail // Sorted by index.
	lastSample time.Time
}

// New returns an empty History.
func New(opts Options) *History {
	return &History{opts: opts, grid: NewGrid(opts.Interval), signals: map[int64][]signalSum{}}
}

// Grid returns the division of time that the History uses.
func (h *History) Grid() Grid { return h.grid }

// Signals returns the names of the values in Interval.Signals.
func (h *History) Signals() []string { return h.opts.Signals }

// SetEstimated changes Options.Estimated from now on.
func (h *History) SetEstimated(estimated bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.opts.Estimated = estimated
}

// AddRequest counts r in the interval in which it ended. An interval's first
// logged request takes the place of any outcomes that were estimated for it.
func (h *History) AddRequest(r source.Request) {
	index := h.grid.Index(r.End)
	h.mu.Lock()
	t := h.amend(index)
	first := !t.logged()
	if first {
		t.Outcomes = Outcomes{}
	}
	t.addRequest(r)
	h.mu.Unlock()
	if d := h.amendDetail(index); d != nil {
		if first {
			d.Ends = d.Ends[:0]
		}
		d.addRequest(h.grid, r)
	}
}

// ForgetRequests drops the logged requests of the intervals numbered
// from ≤ index < to, and keeps their samples.
func (h *History) ForgetRequests(from, to int64) {
	for index := range h.Recorded(from, to) {
		h.mu.Lock()
		t := h.amend(index)
		logged := t.logged()
		if logged {
			t.forgetRequests()
		}
		h.mu.Unlock()
		if i, found := h.searchDetail(index); found && logged {
			h.details[i].Ends, h.details[i].GiveUps = nil, nil
			h.opts.Journal.Touch(Key{KindDetail, index})
		}
	}
}

// AddSample counts s in the interval in which it was taken. A sample that is
// added twice counts twice: see SampledUntil.
func (h *History) AddSample(s source.Sample) {
	if h.opts.Estimated {
		for e := range s.Estimates() {
			h.addEstimate(e)
		}
	}
	index, offset := h.grid.split(s.Time)
	if s.Time.After(h.lastSample) {
		h.lastSample = s.Time
		h.opts.Journal.Touch(Key{KindLastSample, 0})
	}
	d := h.amendDetail(index)
	if d != nil {
		d.addSample(h.grid, s, offset)
	}

	h.mu.Lock()
	defer h.mu.Unlock()
	t := h.amend(index)
	t.addSample(s, float32(float64(offset)/float64(h.grid.interval)))
	h.addSignals(index, s.Signals)
}

// addEstimate counts outcomes that the engine's counters imply, unless a log
// has spoken for their interval.
func (h *History) addEstimate(e source.Estimate) {
	index := h.grid.Index(e.Time)
	d := h.amendDetail(index)

	h.mu.Lock()
	defer h.mu.Unlock()
	t := h.amend(index)
	if t.logged() {
		return
	}
	t.add(EstimatedSuccesses, e.Successes)
	step := uint8(h.grid.Step(e.Time) - index*h.grid.steps)
	for outcome, n := range [...]float64{source.Success: e.Successes, source.Disconnect: e.Abandoned, source.Error: e.Errors} {
		if n >= 1 {
			t.Outcomes[outcome] += uint32(n)
			if d != nil {
				d.addEstimate(step, source.Outcome(outcome), uint32(n))
			}
		}
	}
}

func (h *History) addSignals(index int64, values []float64) {
	for i, v := range values[:min(len(values), len(h.opts.Signals))] {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			continue
		}
		sum := &h.signalSums(index)[i]
		sum.sum += v
		sum.count++
	}
}

func (h *History) signalSums(index int64) []signalSum {
	if h.signals[index] == nil {
		h.signals[index] = make([]signalSum, len(h.opts.Signals))
	}
	return h.signals[index]
}

// SampledUntil returns the time of the newest sample, or the zero time. If that
// lies after now, as when the clock was ahead for a while, it returns the end of
// the last interval up to now that has a sample.
func (h *History) SampledUntil(now time.Time) time.Time {
	if !h.lastSample.After(now) {
		return h.lastSample
	}
	for index, ok := h.tallies.previous(h.grid.Index(now)); ok; index, ok = h.tallies.previous(index - 1) {
		if t, _ := h.tallies.get(index); t.Counts[Replicas] > 0 {
			return h.grid.Start(index + 1)
		}
	}
	return time.Time{}
}

// amend returns the tally of an interval, for the caller to change.
func (h *History) amend(index int64) *Tally {
	h.opts.Journal.Touch(Key{KindTotals, index})
	return h.tallies.amend(index)
}

// Bounds returns the numbers of the first and last intervals that hold data.
func (h *History) Bounds() (first, last int64, ok bool) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	first, ok = h.tallies.next(math.MinInt64)
	last, _ = h.tallies.previous(math.MaxInt64)
	return first, last, ok
}

// At returns an interval's aggregates, which are all missing if it holds no data.
func (h *History) At(index int64) Interval {
	h.mu.RLock()
	defer h.mu.RUnlock()
	t, _ := h.tallies.get(index)
	iv := t.interval(h.grid.Start(index))
	iv.Uncounted = h.opts.Estimated && !iv.Estimated && !t.logged()
	if n := len(h.opts.Signals); n > 0 {
		iv.Signals = slices.Repeat([]float64{math.NaN()}, n)
		for i, s := range h.signals[index] {
			iv.Signals[i] = s.sum / float64(s.count)
		}
	}
	return iv
}

// Outcomes returns those of an interval. It is cheaper than At.
func (h *History) Outcomes(index int64) Outcomes {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.tallies.outcomes(index)
}

// Range yields every interval numbered from ≤ index < to, empty ones too.
func (h *History) Range(from, to int64) iter.Seq[Interval] {
	return func(yield func(Interval) bool) {
		for index := from; index < to; index++ {
			if !yield(h.At(index)) {
				return
			}
		}
	}
}

// Recorded yields the numbers, from ≤ index < to, of the intervals that hold
// data. Its cost does not depend on the gaps between them.
func (h *History) Recorded(from, to int64) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for index := h.nextRecorded(from); index < to && yield(index); {
			index = h.nextRecorded(index + 1)
		}
	}
}

func (h *History) nextRecorded(from int64) int64 {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if index, ok := h.tallies.next(from); ok {
		return index
	}
	return math.MaxInt64
}

// Expire drops the oldest intervals until at most keep of those before index
// remain. It counts intervals that hold data rather than time, so that a clock
// that jumps ahead erases nothing.
func (h *History) Expire(index int64, keep int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for range h.tallies.countBefore(index) - keep {
		oldest := h.tallies.dropOldest()
		delete(h.signals, oldest)
		h.opts.Journal.Touch(Key{KindTotals, oldest})
	}
}

func (h *History) searchDetail(index int64) (int, bool) {
	if last := len(h.details) - 1; last >= 0 && h.details[last].Index == index {
		return last, true
	}
	return slices.BinarySearchFunc(h.details, index, func(d *Detail, index int64) int { return cmp.Compare(d.Index, index) })
}

// amendDetail returns the Detail of an interval for the caller to change, or
// nil if the interval is too old to have one.
func (h *History) amendDetail(index int64) *Detail {
	i, found := h.searchDetail(index)
	if !found {
		if h.opts.MaxDetails > 0 && len(h.details) >= h.opts.MaxDetails {
			if i == 0 {
				return nil
			}
			if h.opts.Evicted != nil {
				h.opts.Evicted(h.details[0])
			}
			h.dropDetails(0, 1)
			i--
		}
		h.details = slices.Insert(h.details, i, &Detail{Index: index})
	}
	h.opts.Journal.Touch(Key{KindDetail, index})
	return h.details[i]
}

// Details returns the details of the intervals numbered from ≤ index < to. They
// are valid until the History next changes.
func (h *History) Details(from, to int64) []*Detail {
	i, _ := h.searchDetail(from)
	j, _ := h.searchDetail(to)
	return h.details[i:max(i, j)]
}

// DropDetails drops the details of the intervals numbered from ≤ index < to.
func (h *History) DropDetails(from, to int64) {
	i, _ := h.searchDetail(from)
	j, _ := h.searchDetail(to)
	h.dropDetails(i, max(i, j))
}

func (h *History) dropDetails(i, j int) {
	for _, d := range h.details[i:j] {
		h.opts.Journal.Touch(Key{KindDetail, d.Index})
	}
	h.details = slices.Delete(h.details, i, j)
}
