package gbdt

import "math"

// pair is a gradient and a hessian, of one row or summed over several.
type pair struct{ g, h float64 }

func (p pair) add(q pair) pair { return pair{p.g + q.g, p.h + q.h} }
func (p pair) sub(q pair) pair { return pair{p.g - q.g, p.h - q.h} }

// grid rounds values to multiples of a power of two, chosen so that every sum
// of them is exact in a float64. That costs about 2⁻⁵¹ of the total per row.
// In return sums do not depend on their order, equal partitions have equal
// gains, and a sum found by subtraction carries no residue that a tiny hessian
// could blow up.
type grid struct{ shift, step float64 }

// newGrid returns the grid for values whose magnitudes sum to at most bound.
func newGrid(bound float64) grid {
	_, exp := math.Frexp(bound)
	exp = max(exp, -200) // Products of several steps must not underflow.
	return grid{shift: math.Ldexp(3, exp), step: math.Ldexp(1, exp-51)}
}

func (g grid) round(v float64) float64 { return (v + g.shift) - g.shift }

// gradients holds the first two derivatives of each row's loss by its margin:
// w·(prediction-label), and w or w·prediction·(1-prediction).
type gradients struct {
	objective Objective
	data      *Dataset
	margins   []float64
	pairs     []pair
	g, h      grid
}

func newGradients(o Objective, d *Dataset, margins []float64) *gradients {
	byWeight := newGrid(d.totalWeight())
	return &gradients{objective: o, data: d, margins: margins, pairs: make([]pair, len(margins)), g: byWeight, h: byWeight}
}

// rescale fits the grid to the current margins. Logistic gradients never
// exceed the weights, so their grid stands.
func (s *gradients) rescale() {
	if s.objective == Logistic {
		return
	}
	bound := 0.0
	for i, y := range s.data.Labels {
		bound += s.data.weight(i) * math.Abs(s.margins[i]-y)
	}
	s.g = newGrid(bound)
}

// compute fills the pairs of rows lo to hi. No hessian is 0, so a sum with a
// hessian of 0 is a sum of no rows.
func (s *gradients) compute(lo, hi int) {
	for i := lo; i < hi; i++ {
		w := s.data.weight(i)
		p := s.objective.predict(s.margins[i])
		h := w
		if s.objective == Logistic {
			h *= p * (1 - p)
		}
		if h < s.h.step {
			h = s.h.step
		}
		s.pairs[i] = pair{s.g.round(w * (p - s.data.Labels[i])), s.h.round(h)}
	}
}
