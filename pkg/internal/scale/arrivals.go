package scale

import (
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// arrivalsIn returns the requests that arrived in an interval: those that ended,
// plus the growth of those in flight. If none was seen to end and the engines
// were not idle, the source of outcomes may be broken, and the result is NaN.
func arrivalsIn(before, iv history.Interval) float64 {
	if idle := iv.InFlight == 0 && !(iv.GenerationTokens > 0); iv.Requests() == 0 && !idle {
		return math.NaN()
	}
	growth := iv.InFlight - before.InFlight
	if math.IsNaN(growth) {
		growth = 0
	}
	return max(float64(iv.Requests())+growth, 0)
}

// window holds an unbroken run of the latest samples, oldest first. It shows a
// burst well before the interval closes.
type window []source.Sample

// add appends s, and keeps as few samples as span the length.
func (w window) add(s source.Sample, length time.Duration) window {
	if s.Span == 0 || len(w) > 0 && !s.Time.After(w.last().Time) {
		w = w[:0]
	}
	w = append(w, s)
	old := 0
	for old+1 < len(w) && s.Time.Sub(w[old+1].Time) >= length {
		old++
	}
	return slices.Delete(w, 0, old)
}

func (w window) last() source.Sample { return w[len(w)-1] }

func (w window) spans(length time.Duration) bool {
	return len(w) > 1 && w.last().Time.Sub(w[0].Time) >= length
}

// busySpeed returns the work a second of one replica, or NaN unless the same
// replicas were busy and working for the whole length.
func (w window) busySpeed(length time.Duration) float64 {
	if !w.spans(length) {
		return math.NaN()
	}
	var work float64
	for i, s := range w[1:] {
		if s.Replicas != w[i].Replicas || !(w[i].Waiting >= float64(busyQueue*s.Replicas)) || !(s.GenerationTokens > 0) {
			return math.NaN()
		}
		work += workOf(s.GenerationTokens, s.PromptTokens) / float64(s.Replicas)
	}
	return work / w.last().Time.Sub(w[0].Time).Seconds()
}

// rate returns the arrivals a second by the engines' own counters, or NaN if
// they lack some or the window is shorter than length.
func (w window) rate(length time.Duration) float64 {
	if !w.spans(length) {
		return math.NaN()
	}
	var arrived float64
	for i, s := range w[1:] {
		arrived += s.Successes + s.Abandoned + s.Errors + s.Running + s.Waiting - w[i].Running - w[i].Waiting
	}
	return max(arrived, 0) / w.last().Time.Sub(w[0].Time).Seconds()
}

// larger returns the larger of the values that are known.
func larger(a, b float64) float64 {
	if math.IsNaN(a) || b > a {
		return b
	}
	return a
}
