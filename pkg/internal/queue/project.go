package queue

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mathext"
)

// Change is a what-if. The zero value changes nothing.
type Change struct {
	// Replicas is the number of replicas that start after the delay After, or if
	// negative the number that then stop taking requests.
	Replicas int
	After    time.Duration
	// Drain names a replica that takes no more requests.
	Drain string
	// Growth is the share by which traffic grows: 0.5 is half as much again.
	Growth float64
	// Shed is the share of the arrivals, or of those of ShedClass, that is turned
	// away before the pool. They count as neither successes nor failures.
	Shed      float64
	ShedClass string
	// Deadline, unless 0, takes the place of every deadline for new requests.
	Deadline time.Duration
	// Persist has the arrivals go on at their present rate in every future, where
	// otherwise a surge is expected to end as earlier ones did.
	Persist bool
}

// Tally is what ends in one interval.
type Tally struct {
	// Served counts the requests that do not fail of load. The share Background
	// of them fails for other reasons.
	Served, Timeouts, Rejections, Background float64
	// Waiting is the mean length of the queues, as the gauges would show it.
	Waiting float64
}

// Requests returns the number that end.
func (t Tally) Requests() float64 { return t.Served + t.Timeouts + t.Rejections }

// Failures returns the number that fail.
func (t Tally) Failures() float64 { return t.Timeouts + t.Rejections + t.Background*t.Served }

// Future is one way in which the coming intervals could go.
type Future struct {
	// Tallies has an entry for each interval, from the open one on.
	Tallies []Tally
	// Precedent is set if its arrivals follow the past, and not the present rate.
	Precedent bool
	// Speed is the factor on the replicas' expected speed.
	Speed float64
	// Clearing is the seconds until the clients that wait now have all left.
	Clearing float64
}

// Projection is a sample of futures, all equally likely.
type Projection []Future

// Project simulates the requests in flight, and those to come, for so many
// intervals under a change. The futures differ by chance, and by what is uncertain
// in the State. The same arguments give the same Projection.
func (s *State) Project(change Change, intervals int) Projection {
	// A calm pool shows as such in the first few futures.
	const scouts = 8
	m := s.newSimulator(change, intervals)
	var futures Projection
	eventful := false
	for i := 0; i < m.runs && (i < scouts || eventful); i++ {
		f := m.run(s.draw(i, change.Persist))
		eventful = eventful || slices.ContainsFunc(f.Tallies[:min(intervals, LeastReach)], func(t Tally) bool { return t.Timeouts+t.Rejections > 0 || t.Waiting > 1 })
		futures = append(futures, f)
	}
	return futures
}

// FailureRate returns the share of the requests that fail of load under a change,
// in the intervals that overlap the time from its delay until so much later. It
// draws few futures, so that a search can call it often.
func (s *State) FailureRate(change Change, span time.Duration) float64 {
	const runs = 4
	interval := func(d time.Duration) int { return int((s.elapsed + d.Seconds()) / s.interval) }
	m := s.newSimulator(change, interval(change.After+span)+1)
	var failed Ratio
	for i := range runs {
		for _, t := range m.run(s.draw(i, change.Persist)).Tallies[interval(change.After):] {
			failed.add(1, t.Timeouts+t.Rejections, t.Requests())
		}
	}
	return failed.or(0)
}

// Drained returns the future in which nothing more arrives.
func (s *State) Drained() Future { return s.drained }

func (s *State) drain(intervals int) Future {
	return s.newSimulator(Change{Shed: 1}, intervals).run(draw{speed: 1, stretch: 0.5, background: s.Background})
}

// draw holds one future's values of all that is uncertain in a State.
type draw struct {
	seed uint64
	// speed and rate are factors on the replicas' speed and on the expected
	// arrivals, and stretch is the quantile of the answers' lengths.
	speed, rate, stretch float64
	background           float64
	// arrivals, unless nil, takes the place of the expected arrivals.
	arrivals []float64
}

// draw returns the values for future i. They come from a Halton sequence, so that
// the first few futures already cover their ranges evenly.
func (s *State) draw(i int, persist bool) draw {
	t := &s.traffic
	normal := mathext.NormalQuantile
	noise := math.Sqrt(1/(t.rate*float64(t.held)+4) + params.RateDoubt*params.RateDoubt)
	d := draw{
		seed:    uint64(i),
		speed:   math.Exp(params.SpeedDoubt * normal(halton(i+1, 3))),
		rate:    max(1+noise*normal(halton(i+1, 7)), 0),
		stretch: halton(i+1, 5),
		// The mean, since the futures are too few to sample a rare level.
		background: s.Background,
	}
	if !persist {
		d.arrivals = t.precedentFor(i)
	}
	return d
}

// halton returns element i of the van der Corput sequence in a base.
func halton(i, base int) (u float64) {
	for scale := 1.0; i > 0; i /= base {
		scale /= float64(base)
		u += scale * float64(i%base)
	}
	return u
}
