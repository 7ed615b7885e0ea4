package forecast

import (
	"math"
	"slices"
)

// band returns the bounds of a forecast's 90% band.
func (b *scoreboard) band(cut int64, f Forecast) (lower, upper float64) {
	scale := func(rate float64) float64 { return math.Sqrt(rate*(1-rate)) + 0.01 }
	scores := []float64{1}
	for c, iv := range b.settled(cut, f.Horizon) {
		if iv.Requests() > 0 {
			scores = append(scores, math.Abs(iv.FailureRate()-float64(c.Rate))/scale(float64(c.Rate)))
		}
	}
	slices.Sort(scores)
	width := scores[len(scores)*9/10] * scale(f.Rate)
	return max(f.Rate-width, 0), min(f.Rate+width, 1)
}
