package queue

import (
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// LeastReach is the least number of intervals that precedents cover. All choices
// go by these alone, which makes the near horizons the same whichever are asked for.
const LeastReach = 5

// traffic is the first attempts that are offered to the pool.
type traffic struct {
	// offered counts those of each step, rejected ones too, up to blind steps
	// before the present.
	offered []float64
	blind   int
	// rate is the present number in a step. It has held for so many steps, and
	// fades towards floor.
	rate, floor float64
	held        int
	// fleeting is the share of them that ends at once in an error, and so is no load.
	fleeting float64
	// precedents are other ways in which arrivals could go on, step by step.
	precedents [][]float64
}

func (s *State) setTraffic(h *history.History, r *replay, reach int) {
	t := traffic{offered: make([]float64, r.sure), blind: r.now - r.sure}
	for k := range t.offered {
		t.offered[k] = r.entered[k] + r.shed(k) - s.retry*r.failedUnderLoad(k)
	}
	t.held = steadyWindow(t.offered, nil)
	t.rate = max(mean(t.offered[len(t.offered)-t.held:]), 0)

	// The floor is the lower quartile of the timeline's minutes.
	var minutes []float64
	for chunk := range slices.Chunk(t.offered, s.periodSteps()) {
		minutes = append(minutes, mean(chunk))
	}
	if t.floor = t.rate; len(minutes) > 0 {
		slices.Sort(minutes)
		t.floor = clamp(minutes[len(minutes)/4], 0, t.rate)
	}
	var fleeting Ratio
	for _, ends := range r.ends[max(r.logEnd-r.lately(60), 0):r.logEnd] {
		for _, e := range ends {
			fleeting.add(1, e.count*indicator(e.outcome == source.Error && e.seconds < r.step/2), e.count)
		}
	}
	t.fleeting = fleeting.or(0) * indicator(!s.Stalled())
	s.traffic = t
	if reach == 0 {
		return
	}
	reach = max(reach, LeastReach)
	s.drained = s.drain(reach)
	least := LeastReach * s.interval
	s.traffic.precedents = newPast(h, r.timeline, &t).precedents(&t, s.periodSteps(), r.steps(least), r.steps(float64(reach)*s.interval), min(s.drained.Clearing, least-s.elapsed)/r.step)
}

// precedentFor returns the arrivals of future i, or nil if they go on at the present
// rate. That counts as two precedents would, so it prevails while there are few.
func (t *traffic) precedentFor(i int) []float64 {
	const steadyWeight = 2
	all := steadyWeight + len(t.precedents)
	steadyBefore := func(i int) int { return (i*steadyWeight + all - 1) / all }
	if steadyBefore(i+1) > steadyBefore(i) {
		return nil
	}
	return t.precedents[(i-steadyBefore(i))%len(t.precedents)]
}

// periodSteps returns the steps in an interval, or in a minute if that is longer.
func (s *State) periodSteps() int { return max(int(math.Round(s.interval/s.step)), 12) }

// expected returns the arrivals expected in a coming step. A rate is taken to fade
// over three times as long as it has held.
func (t *traffic) expected(step int) float64 {
	return t.floor + (t.rate-t.floor)*math.Exp(-float64(step+t.blind)/float64(3*(t.held+1)))
}

// Offered returns the first attempts in a second over the last seconds for which
// they are known.
func (s *State) Offered(seconds float64) float64 {
	offered := s.traffic.offered
	return max(mean(window(offered, len(offered)-max(int(math.Round(seconds/s.step)), 1), len(offered))), 0) / s.step
}

// Steady returns the present first attempts in a second, and for how many seconds
// that rate has held.
func (s *State) Steady() (rate, seconds float64) {
	return s.traffic.rate / s.step, float64(s.traffic.held) * s.step
}
