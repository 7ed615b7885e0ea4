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
	pairs, margins, labels := s.pairs[lo:hi], s.margins[lo:hi], s.data.Labels[lo:hi]
	var weights []float64
	if s.data.Weights != nil {
		weights = s.data.Weights[lo:hi]
	}
	if s.objective == Logistic {
		logistic(pairs, margins, labels, weights, &s.g, &s.h)
		return
	}
	for i, y := range labels {
		pairs[i] = pair{margins[i] - y, 1}
	}
	weigh(pairs, weights, &s.g, &s.h)
}

// logisticGo is logistic for any processor.
func logisticGo(pairs []pair, margins, labels, weights []float64, g, h *grid) {
	// Short loops let the processor overlap the slow steps of many rows.
	for i, margin := range margins {
		pairs[i].g = expOf(-margin)
	}
	for i, y := range labels {
		p := 1 / (1 + pairs[i].g)
		pairs[i] = pair{p - y, p * (1 - p)}
	}
	weigh(pairs, weights, g, h)
}

// weigh multiplies pairs by their weights, which may be nil, and rounds them to the grids.
func weigh(pairs []pair, weights []float64, g, h *grid) {
	for i, p := range pairs {
		if weights != nil {
			p = pair{float64(weights[i] * p.g), float64(weights[i] * p.h)}
		}
		if p.h < h.step {
			p.h = h.step
		}
		pairs[i] = pair{g.round(p.g), h.round(p.h)}
	}
}
