package gbdt

import "math"

// screenWidth is the number of columns that screenColumns takes at once.
const screenWidth = 4

// minScreened is the fewest rows for which screening costs less than it saves.
const minScreened = 8

// screen gives each column of a node a ceiling: a bar that none of its splits
// can pass. Most columns then need no exact scan. It works in float32 on eight
// sums at a time, and allows for all its rounding, so it never changes a model.
//
// In the sieve's terms, a split passes a bar below d²/(a·b). Both d and a are
// sums over the rows on one side, and the quotient is the same from either side.
// So a column is summed from both ends at once, up to its middle. The gaps
// between equal values are not left out, which can only raise a ceiling.
type screen struct {
	terms []screenTerm // By row.
	// The kernel's constants. All are in units of a+b.
	start    screenTerm // The share of Lambda.
	margin   float32    // Exceeds the rounding error of d.
	whole    float32    // 1, less the rounding error of a.
	lightest float32    // Below the a·b of any split whose children are heavy enough.
}

// screenTerm is what one row adds to d and to a.
type screenTerm struct{ d, a float32 }

// prepare sets the screen up for a node's rows.
func (c *screen) prepare(s *sieve, pairs []pair, rows []uint32) {
	unit, center, terms := 1/s.span, s.center, c.terms
	size := math.Abs(center * s.lambda * unit) // Of all the terms of d together.
	for _, row := range rows {
		p := pairs[row]
		d := (p.g - center*p.h) * unit
		terms[row] = screenTerm{float32(d), float32(p.h * unit)}
		size += math.Abs(d)
	}
	// A float32 sum of n terms is off by less than n·2⁻²⁴ of their sizes.
	rounding := float64(len(rows)+8) * 0x1p-23
	least := min((s.lightest+s.lambda)*unit, 0.5)
	c.start = screenTerm{float32(-center * s.lambda * unit), float32(s.lambda * unit)}
	c.margin = float32(rounding*size + 1e-12*math.Abs(center) + 1e-15) // The rest is for float64's errors, and underflow.
	c.whole = float32(1 - rounding)
	c.lightest = float32(least*(1-least) - 3*rounding)
}

// ceiling returns a column's ceiling from the highest quotients that the kernel
// found from its two ends. They are negative or NaN where it lost all precision.
func ceiling(front, back float32) float64 {
	const reciprocalError = 1.002
	bits := max(math.Float32bits(front), math.Float32bits(back))
	if bits >= math.Float32bits(math.MaxFloat32) {
		return math.Inf(1)
	}
	return reciprocalError * float64(math.Float32frombits(bits))
}
