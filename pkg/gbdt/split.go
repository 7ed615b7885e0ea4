package gbdt

import "math"

// minGain is the gain that a split must exceed whatever Gamma is, as in XGBoost.
const minGain = 1e-6

// split is a way to part a node's rows. The zero value is no split.
type split struct {
	gain        float64
	left        pair // The sum over the rows that go left.
	column      int
	position    int // Of the last value to go left, in the finder's own terms.
	threshold   float32
	missingLeft bool
}

func (s *split) found() bool { return s.gain > 0 }

// bounds limits a leaf's weight, for MaxDeltaStep and the monotone constraints.
type bounds struct{ lower, upper float64 }

func (p *Params) rootBounds() bounds {
	if p.MaxDeltaStep > 0 {
		return bounds{-p.MaxDeltaStep, p.MaxDeltaStep}
	}
	return bounds{math.Inf(-1), math.Inf(1)}
}

// childBounds keeps the two sides of a split on a monotone column on their own
// side of the midpoint of their weights, however they are split further.
func (p *Params) childBounds(b *branch) (left, right bounds) {
	sign := p.monotone(b.best.column)
	if sign == 0 {
		return b.bounds, b.bounds
	}
	mid := (p.leafWeight(b.best.left, b.bounds) + p.leafWeight(b.sum.sub(b.best.left), b.bounds)) / 2
	below, above := bounds{b.bounds.lower, mid}, bounds{mid, b.bounds.upper}
	if sign > 0 {
		return below, above
	}
	return above, below
}

func (p *Params) monotone(column int) float64 {
	if len(p.Monotone) == 0 {
		return 0
	}
	return float64(p.Monotone[column])
}

// leafWeight returns the w within b that minimises G·w + (H+Lambda)·w²/2 + Alpha·|w|,
// or 0 for a node too light to be trusted.
func (p *Params) leafWeight(sum pair, b bounds) float64 {
	if sum.h < p.MinChildWeight || sum.h == 0 {
		return 0
	}
	var w float64
	switch {
	case sum.g > p.Alpha:
		w = (p.Alpha - sum.g) / (sum.h + p.Lambda)
	case sum.g < -p.Alpha:
		w = (-p.Alpha - sum.g) / (sum.h + p.Lambda)
	}
	switch {
	case w < b.lower:
		return b.lower
	case w > b.upper:
		return b.upper
	}
	return w
}

// score returns twice the fall in that loss from a leaf of weight w.
func (p *Params) score(sum pair, w float64) float64 {
	return -(2*(sum.g*w+p.Alpha*math.Abs(w)) + (sum.h+p.Lambda)*w*w)
}

// search keeps the best of the splits that a finder proposes for one node.
// Among equals the first column's stays, and within a column the first.
type search struct {
	params *Params
	sum    pair
	bounds bounds
	score  float64 // Of the node left whole.
	best   split
	sieve  sieve
}

// sieve rules out most splits without a division or a branch on the parameters.
//
// Let a and b be the children's H+Lambda, and c = G/(a+b). Without Alpha and
// bounds, which can only lower them, the children's scores sum to
//
//	c·G + (a+b)·(G_left - c·a)²/(a·b),
//
// so a split can beat the best one only if (G_left - c·a)² > bar·a·b.
type sieve struct {
	center float64 // c
	span   float64 // a+b
	bar    float64
	lambda float64
	// The range of H_left in which both children are heavy enough.
	lightest, heaviest float64
}

func (s *sieve) passes(left pair) bool {
	a := left.h + s.lambda
	d := left.g - float64(s.center*a) // The conversion forbids a fused multiply-add, which the assembly lacks.
	return d*d > s.bar*a*(s.span-a) && left.h >= s.lightest && left.h <= s.heaviest
}

func newSearch(p *Params, b *branch) search {
	span := b.sum.h + 2*p.Lambda
	s := search{
		params: p, sum: b.sum, bounds: b.bounds,
		score: p.score(b.sum, p.leafWeight(b.sum, b.bounds)),
		sieve: sieve{
			center: b.sum.g / span, span: span, lambda: p.Lambda,
			lightest: p.MinChildWeight, heaviest: b.sum.h - p.MinChildWeight,
		},
	}
	s.raiseBar(max(minGain, p.Gamma))
	return s
}

func (s *search) raiseBar(gain float64) {
	const slack = 1 - 1e-12 // Lets through what rounding makes a close call.
	s.sieve.bar = ((s.score+gain)*slack - s.sieve.center*s.sum.g) / s.sieve.span
}

// consider proposes a split whose left side has passed the sieve.
func (s *search) consider(left pair, column, position int, missingLeft bool) {
	p, right := s.params, s.sum.sub(left)
	if right.h < p.MinChildWeight || right.h == 0 {
		return
	}
	leftWeight, rightWeight := p.leafWeight(left, s.bounds), p.leafWeight(right, s.bounds)
	gain := p.score(left, leftWeight) + p.score(right, rightWeight) - s.score
	better := gain > s.best.gain || gain == s.best.gain && column < s.best.column
	if !better || gain <= minGain || gain < p.Gamma || p.monotone(column)*(rightWeight-leftWeight) < 0 {
		return
	}
	s.best = split{gain: gain, left: left, column: column, position: position, missingLeft: missingLeft}
	s.raiseBar(gain)
}

// thresholdBetween returns the midpoint of two values, or above if no float32
// lies between them. Where there is nothing above (NaN), so that the split
// parts present values from missing ones, it leaves room beyond below.
func thresholdBetween(below, above float32) float32 {
	if isMissing(above) {
		return float32(min(float64(below)+math.Abs(float64(below))+1e-6, math.MaxFloat32))
	}
	if mid := float32((float64(below) + float64(above)) / 2); mid > below {
		return mid
	}
	return above
}
