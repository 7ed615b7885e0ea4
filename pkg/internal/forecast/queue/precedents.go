package queue

import (
	"cmp"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
)

var (
	pw1  = knob("PW1", 1)
	pw2  = knob("PW2", 1)
	pw3  = knob("PW3", 0.5)
	pwd  = knob("PWD", 2)
	pc   = knob("PC", 0.3)
	span = int64(knob("SPAN", 180))
)

// traffic is the arrivals of the last hours, step by step, in hindsight.
type traffic struct {
	// before[k] counts the arrivals before step k.
	before []float64
	// cleared[k] is the step in which the last of those ended.
	cleared []int
}

// newTraffic takes the arrivals from the log, and the latest from offered, which
// ends blind steps before the cut.
func newTraffic(h *history.History, cut int64, offered []float64, blind int) traffic {
	details := h.Details(cut-span, cut)
	if len(details) == 0 {
		return traffic{}
	}
	per := h.Grid().Steps()
	n := int(cut-details[0].Index)*per - blind
	if n <= 0 {
		return traffic{}
	}
	arrivals, lastEnd := make([]float64, n), make([]int, n)
	for _, d := range details {
		for _, e := range d.Ends {
			end := int(d.Index-details[0].Index)*per + int(e.Step)
			start := end
			if e.Age != history.UnknownAge {
				start -= int(e.Age)
			}
			if start >= 0 && start < n {
				arrivals[start] += float64(e.Count)
				lastEnd[start] = max(lastEnd[start], end)
			}
		}
	}
	copy(arrivals[max(n-len(offered), 0):], offered[max(len(offered)-n, 0):])

	t := traffic{make([]float64, n+1), make([]int, n+1)}
	for k := range n {
		t.before[k+1] = t.before[k] + arrivals[k]
		t.cleared[k+1] = max(t.cleared[k], lastEnd[k])
	}
	return t
}

// rate returns the mean arrivals in the steps before k.
func (t traffic) rate(k, steps int) float64 {
	return (t.before[k] - t.before[k-steps]) / float64(steps)
}

// Precedents returns up to count ways in which arrivals could go on over the
// coming intervals: what followed the moments of the last hours that were most
// like the present, scaled to its level.
//
// Moments are alike when their arrivals were, over three spans, and when the
// requests then in flight took as long to clear as the present ones will in
// clearing steps. The latter matters because many clients wait for their
// answers before they send more.
func (s *State) Precedents(count, intervals int, clearing float64) []func(step int) float64 {
	t, per := s.traffic, s.perInterval
	now := len(t.before) - 1
	blind := s.now - len(s.offered)
	last := now - intervals*per - blind
	if last <= 2*per {
		return nil
	}
	floor := pc*t.rate(now, now) + 0.1
	if clearing == 0 {
		clearing = float64(t.cleared[now] - now - blind)
	}
	describe := func(k int, clearing float64) [4]float64 {
		level := func(steps int) float64 { return math.Log(t.rate(k, steps) + floor) }
		return [...]float64{pw1 * level(1), pw2 * level(per/3), pw3 * level(2*per), pwd * math.Asinh(clearing/float64(per)*2)}
	}
	type moment struct {
		step     int
		distance float64
	}
	present := describe(now, clearing+float64(blind))
	moments := make([]moment, 0, last)
	for k := 2 * per; k < last; k++ {
		m := moment{step: k}
		for i, v := range describe(k, float64(t.cleared[k]-k)) {
			m.distance += (v - present[i]) * (v - present[i])
		}
		moments = append(moments, m)
	}
	slices.SortFunc(moments, func(a, b moment) int { return cmp.Or(cmp.Compare(a.distance, b.distance), b.step-a.step) })

	var chosen []int
	var futures []func(int) float64
	for _, m := range moments {
		if len(chosen) == count || m.distance > moments[0].distance+knobD {
			break
		}
		if slices.ContainsFunc(chosen, func(k int) bool { return max(k-m.step, m.step-k) < per }) {
			continue
		}
		chosen = append(chosen, m.step)
		scale := (t.rate(now, per/3) + floor) / (t.rate(m.step, per/3) + floor)
		futures = append(futures, func(step int) float64 { return scale * t.rate(m.step+blind+step+1, 1) })
	}
	return futures
}

var knobD = knob("KD", 4)
