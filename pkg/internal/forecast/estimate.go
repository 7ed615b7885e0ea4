package forecast

import (
	"math"
	"os"
	"strconv"

	"github.com/failcast/failcast/pkg/internal/forecast/queue"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

func knob(name string, v float64) float64 {
	if s := os.Getenv(name); s != "" {
		v, _ = strconv.ParseFloat(s, 64)
	}
	return v
}

// estimate is what the queue alone says of one coming interval.
type estimate struct {
	// rate is the mean of the failure rates with the engine as fast as
	// expected, slower and faster.
	rate, slower, faster float64
	// drained is the rate if nothing more arrives, and sustained that if the
	// latest arrivals go on unabated.
	drained, steady, spread float64
	// requests is the number expected to end, and queued those of them that
	// have already arrived.
	requests, queued float64
}

// speedDoubt is the factor by which the slower and faster scenarios differ.
var speedDoubt = knob("SD", 1.1)

// estimates returns the queue's estimate for each of the coming intervals.
func estimates(h *history.History, q *queue.State, cut int64, intervals int) []estimate {
	per := h.Grid().Steps()
	scattered := scatteredRate(h, q, cut)
	out := make([]estimate, intervals)
	if !q.Known {
		nan := math.NaN()
		for i := range out {
			out[i] = estimate{scattered, nan, nan, nan, nan, nan, recentRequests(h, cut), nan}
		}
		return out
	}

	project := func(arrivals func(int) float64, speed float64) []queue.Tally {
		return q.Project(queue.Scenario{Arrivals: arrivals, Speed: speed}, intervals).Tallies
	}
	expected := q.Arrivals()
	likely, slower, faster := project(expected, 1), project(expected, 1/speedDoubt), project(expected, speedDoubt)
	drained := q.Project(queue.Scenario{Arrivals: func(int) float64 { return 0 }, Speed: 1}, max(intervals, 5))
	var precedents [][]queue.Tally
	for i, arrivals := range q.Precedents(precedentCount, intervals, drained.Clearing) {
		precedents = append(precedents, project(arrivals, math.Pow(speedDoubt, float64((i+1)%3-1))))
	}
	_ = per

	rate := func(t queue.Tally) float64 {
		// A sliver of a request decides what an interval says in which next to
		// nothing is expected to end.
		otherwise := max(scattered, t.Wasted/(t.Wasted+t.Successes+10))
		if q.Stalled {
			otherwise = 1
		}
		return (t.Timeouts + t.Rejections + scattered*t.Successes + sliver*otherwise) / (t.Requests() + sliver)
	}
	for i := range out {
		e := estimate{
			slower: rate(slower[i]), faster: rate(faster[i]), drained: rate(drained.Tallies[i]),
			queued: drained.Tallies[i].Requests(),
		}
		e.steady = (rate(likely[i]) + e.slower + e.faster) / 3
		weight, squares := steadyWeight, steadyWeight*(e.slower*e.slower+e.faster*e.faster+rate(likely[i])*rate(likely[i]))/3
		e.rate, e.requests = weight*e.steady, weight*likely[i].Requests()
		count := weight
		for _, tallies := range precedents {
			// An interval in which nothing ends has no rate.
			r, w := rate(tallies[i]), 1-math.Exp(-tallies[i].Requests())
			weight, e.rate, squares = weight+w, e.rate+w*r, squares+w*r*r
			count, e.requests = count+1, e.requests+tallies[i].Requests()
		}
		e.rate, e.requests = e.rate/weight, e.requests/count
		e.spread = math.Sqrt(max(squares/weight-e.rate*e.rate, 0))
		out[i] = e
	}
	return out
}

var (
	sliver         = knob("SL", 0.3)
	steadyWeight   = knob("SW", 2)
	precedentCount = int(knob("PN", 12))
)

// scatteredRate returns the share of requests that have lately failed in ways
// that the queue does not explain: all failures, if the queue is not known.
// The last quarter of an interval counts most, and each longer span fills in
// where the shorter holds few requests.
func scatteredRate(h *history.History, q *queue.State, cut int64) float64 {
	const trust = 10 // Requests that the longer span is worth.
	per, rate := h.Grid().Steps(), 0.0
	for _, steps := range []int{3 * per, per, per / 4} {
		failed := q.Scattered(steps)
		weight := trust * 1.0
		if steps == 3*per {
			weight = 0.5
		}
		rate = (failed + weight*rate) / (failed + float64(q.Ended(steps)[source.Success]) + weight)
	}
	_ = cut
	return rate
}
