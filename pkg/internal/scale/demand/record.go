package demand

import "math"

const (
	// recordHalfLife is the age, in steps, at which an error counts half.
	recordHalfLife = 100
	// minScored is the weight of scored forecasts below which MASE is unknown.
	minScored = 10
)

var recordDecay = math.Exp2(-1.0 / recordHalfLife)

// record is a model's out-of-sample track record. It keeps each forecast
// until its step arrives, and then scores it beside the newest value that was
// known when it was made.
type record struct {
	// issued is a ring of the latest forecasts.
	issued []forecast
	newest int
	// errors[h−1] is for the forecasts made h steps ahead.
	errors []errorSums
}

type forecast struct {
	values []float64
	naive  float64
}

// errorSums holds decaying sums of absolute errors.
type errorSums struct{ model, naive, weight float64 }

func newRecord(horizon int) record {
	r := record{issued: make([]forecast, horizon), errors: make([]errorSums, horizon)}
	for i := range r.issued {
		r.issued[i].values = unknown(horizon)
	}
	return r
}

// current returns the forecast that starts at the next step.
func (r *record) current() *forecast { return &r.issued[r.newest] }

// advance scores the next step, and opens an unknown forecast for those after.
func (r *record) advance(actual float64) {
	n := len(r.issued)
	for age := range r.errors {
		f, e := r.issued[(r.newest-age+n)%n], &r.errors[age]
		e.model *= recordDecay
		e.naive *= recordDecay
		e.weight *= recordDecay
		if miss, naive := math.Abs(actual-f.values[age]), math.Abs(actual-f.naive); !math.IsNaN(miss + naive) {
			e.model += miss
			e.naive += naive
			e.weight++
		}
	}
	r.newest = (r.newest + 1) % n
	fill(r.current().values, math.NaN())
}

// mase returns the model's error over the naive error: 0 for a model that was
// exact, even if the series never changed.
func (e errorSums) mase() float64 {
	switch {
	case e.weight < minScored:
		return math.NaN()
	case e.model == 0:
		return 0
	}
	return e.model / e.naive
}

// expectedMASE is mase as if minScored more forecasts had scored prior.
func (e errorSums) expectedMASE(prior float64) float64 {
	switch {
	case e.model+e.naive == 0:
		return prior
	case e.naive == 0:
		return math.Inf(1)
	}
	return (e.weight*e.model/e.naive + minScored*prior) / (e.weight + minScored)
}
