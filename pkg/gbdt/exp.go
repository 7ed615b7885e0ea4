package gbdt

import "math"

// The constants of expOf, in the order in which the assembly reads them.
var expTable = [...]float64{
	-700, 700, // Beyond these a prediction is 0 or 1 for any purpose.
	math.Log2E,
	0x1.8p52,                                    // Adding it rounds to a whole number, which is left in the low bits.
	0x1.62e42feep-1, math.Ln2 - 0x1.62e42feep-1, // ln 2 in two parts, of which the first has short products.
	1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040,
	1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1,
}

// expOf returns eˣ within a few units of the last place. Unlike math.Exp, it
// gives the same bits on every processor, and can be done for four x at once.
//
// With x = k·ln 2 + r and |r| ≤ ½·ln 2, eˣ is 2ᵏ times the Taylor series of eʳ
// up to r¹². The conversions forbid fused multiply-adds, which the assembly lacks.
func expOf(x float64) float64 {
	t := &expTable
	x = min(max(x, t[0]), t[1])
	shifted := float64(x*t[2]) + t[3]
	k := shifted - t[3]
	r := (x - float64(k*t[4])) - float64(k*t[5])
	// The even and the odd terms make two chains, which the processor overlaps.
	r2 := r * r
	even, odd := t[6], t[7]
	for i := 8; i < len(t); i += 2 {
		even, odd = float64(even*r2)+t[i], float64(odd*r2)+t[i+1]
	}
	sum := (float64(even*r2) + float64(odd*r)) + 1
	return math.Float64frombits(math.Float64bits(sum) + math.Float64bits(shifted)<<52)
}
