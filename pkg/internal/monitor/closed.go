package monitor

import (
	"iter"
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
)

// maxGap is the longest run of empty intervals that Closed yields: a week of minutes.
const maxGap = 7 * 24 * 60

// Closed yields the closed intervals that overlap the span from ≤ time < to. A zero
// time is no bound, and h must be the target's History. Nothing comes before the
// first interval with data. After that, empty intervals are yielded too, except in
// a run of more than maxGap.
func (t *Target) Closed(h *history.History, from, to time.Time) iter.Seq[history.Interval] {
	closed := t.status.Load().Time
	first, end := int64(math.MinInt64), int64(math.MinInt64)
	if !closed.IsZero() {
		end = h.Grid().Index(closed)
	}
	// The comparisons keep times that a Grid cannot number away from it.
	epoch := time.Unix(0, 0)
	if !to.IsZero() && to.Before(closed) {
		end = h.Grid().Index(later(to, epoch).Add(-1)) + 1
	}
	if from.After(closed) {
		first = end
	} else if from.After(epoch) {
		first = h.Grid().Index(from)
	}
	return func(yield func(history.Interval) bool) {
		next, _, ok := h.Bounds()
		if !ok {
			return
		}
		next = max(next, first)
		// upTo yields the empty intervals before gapEnd and the others before stop.
		upTo := func(gapEnd, stop int64) bool {
			if gapEnd > next+maxGap {
				next = gapEnd
			}
			for ; next < stop; next++ {
				if !yield(h.At(next)) {
					return false
				}
			}
			return true
		}
		for index := range h.Recorded(next, end) {
			if !upTo(index, index+1) {
				return
			}
		}
		upTo(end, end)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
