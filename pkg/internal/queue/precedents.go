package queue

import (
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
)

const (
	// precedentSpan is the number of intervals in which precedents are looked for.
	precedentSpan = 180
	// maxPrecedents is the number of them that a projection follows.
	maxPrecedents = 16
)

// past is the first attempts of the last hours, step by step, in hindsight.
type past struct {
	// before[k] counts the arrivals before step k.
	before []float64
	// cleared[k] is the step in which the last of those ended.
	cleared []int
}

// newPast takes the arrivals from the log, and the latest from the replay.
func newPast(h *history.History, line *timeline, t *traffic) past {
	per, now := int64(h.Grid().Steps()), line.origin+int64(line.now)*line.stride
	cut := floorDiv(now-1, per) + 1
	details := h.Details(cut-precedentSpan, cut)
	if len(details) == 0 {
		return past{}
	}
	steps := (now - details[0].Index*per) / line.stride
	n, origin := int(steps)-t.blind, now-steps*line.stride
	if n <= 0 {
		return past{}
	}
	arrivals, lastEnd := make([]float64, n), make([]int, n)
	for _, d := range details {
		for _, e := range d.Ends {
			end := d.Index*per + int64(e.Step) - origin
			start := end
			if e.Age != history.UnknownAge {
				start -= int64(e.Age)
			}
			if k := int(start / line.stride); start >= 0 && k < n && end < steps*line.stride {
				arrivals[k] += float64(e.Count - e.Retries)
				lastEnd[k] = max(lastEnd[k], int(end/line.stride))
			}
		}
	}
	copy(arrivals[max(n-len(t.offered), 0):], t.offered[max(len(t.offered)-n, 0):])

	p := past{make([]float64, n+1), make([]int, n+1)}
	for k := range n {
		p.before[k+1] = p.before[k] + max(arrivals[k], 0)
		p.cleared[k+1] = max(p.cleared[k], lastEnd[k])
	}
	return p
}

// rate returns the mean arrivals in the steps before k.
func (p past) rate(k, steps int) float64 {
	return (p.before[k] - p.before[k-steps]) / float64(steps)
}

// precedents returns ways in which arrivals could go on over the coming steps: what
// followed the moments of the last hours that were most like the present, scaled to
// its level. Per is the number of steps in a minute or an interval. A moment counts if
// at least shortest steps have passed since, so its future may be cut short.
//
// Moments are alike when their arrivals were, over three spans, and when the
// requests then in flight took as long to clear as the present ones will in
// clearing steps. The latter matters because many clients wait for their
// answers before they send more.
func (p past) precedents(t *traffic, per, shortest, steps int, clearing float64) [][]float64 {
	now := len(p.before) - 1
	last := now - shortest - t.blind
	if last <= 2*per {
		return nil
	}
	if clearing == 0 {
		clearing = float64(p.cleared[now] - now - t.blind) // How long ago it cleared.
	}
	// The floor keeps a trickle from counting as many times a lesser trickle.
	floor := 0.3*p.rate(now, now) + 0.1
	describe := func(k int, clearing float64) [4]float64 {
		level := func(steps int) float64 { return math.Log(p.rate(k, steps) + floor) }
		return [...]float64{level(1), level(per / 3), level(2*per) / 2, 3 * math.Asinh(2*clearing/float64(per))}
	}
	present := describe(now, clearing+float64(t.blind))
	distances := slices.Repeat([]float64{math.Inf(1)}, last)
	for k := 2 * per; k < last; k++ {
		distances[k] = 0
		for i, v := range describe(k, float64(p.cleared[k]-k)) {
			distances[k] += (v - present[i]) * (v - present[i])
		}
	}

	span := min(max(t.held, per/3), 2*per)
	var futures [][]float64
	for _, k := range nearest(distances, maxPrecedents, per) {
		// In a lull, what follows is timed from when the requests in flight have cleared.
		shift := 0
		if p.rate(now, per/3) < floor/2 && clearing > 0 {
			shift = min(max(p.cleared[k]-k-int(math.Round(clearing))-t.blind, -per/2), per/2, last-k)
		}
		future := make([]float64, min(steps, now-k-shift-t.blind))
		for step := range future {
			at := k + shift + t.blind + step + 1
			future[step] = relevel(p.rate(at, 1), p.rate(at, per), p.rate(k, span), p.rate(now, span))
		}
		futures = append(futures, future)
	}
	return futures
}

// relevel moves past arrivals, of which recent is the moving mean, from the
// level that held then to that which holds now. A rise that followed in the past
// counts towards a higher level now, and is not added on top of it.
func relevel(arrivals, recent, then, now float64) float64 {
	if recent <= 0 || then <= 0 {
		return arrivals
	}
	if now > then {
		return arrivals * max(1, now/max(recent, then))
	}
	return arrivals * (1 - (then-now)/max(recent, then))
}

// nearest returns the positions of up to count of the least distances, at least
// apart from each other and none far off or much worse than the best. Of equals it takes
// the latest. It overwrites the distances.
func nearest(distances []float64, count, apart int) (chosen []int) {
	const tolerance, farthest = 4, 6
	for limit := min(slices.Min(distances)+tolerance, farthest); len(chosen) < count; {
		best := 0
		for k, d := range distances {
			if d <= distances[best] {
				best = k
			}
		}
		if !(distances[best] <= limit) {
			break
		}
		chosen = append(chosen, best)
		for k := max(best-apart+1, 0); k < min(best+apart, len(distances)); k++ {
			distances[k] = math.Inf(1)
		}
	}
	return chosen
}
