package demand

import (
	"errors"
	"math"
	"time"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

var errTooShort = errors.New("the history is too short")

// series is a run of evenly spaced values, with NaN for gaps.
type series struct {
	step time.Duration
	// first counts the steps from the Unix epoch to values[0].
	first  int64
	values []float64
}

// end counts the steps from the Unix epoch to the first step after s.
func (s series) end() int64 { return s.first + int64(len(s.values)) }

// steps returns d as the nearest whole number of steps.
func (s series) steps(d time.Duration) int { return int((d + s.step/2) / s.step) }

// tail returns at most the last n steps.
func (s series) tail(n int) series {
	drop := max(len(s.values)-n, 0)
	return series{step: s.step, first: s.first + int64(drop), values: s.values[drop:]}
}

// newest returns the last value that is not a gap, or NaN.
func (s series) newest() float64 { return knownBefore(s.values, len(s.values), 1) }

// knownBefore returns the first of values[i−stride], values[i−2·stride], ...
// that exists and is not a gap, or NaN.
func knownBefore(values []float64, i, stride int) float64 {
	for i -= stride; i >= 0; i -= stride {
		if i < len(values) && !math.IsNaN(values[i]) {
			return values[i]
		}
	}
	return math.NaN()
}

// phase returns the position of a step in a cycle that starts at step 0.
func phase(step int64, period int) int {
	p := int64(period)
	return int((step%p + p) % p)
}

func fill(dst []float64, v float64) {
	for i := range dst {
		dst[i] = v
	}
}

func unknown(n int) []float64 {
	values := make([]float64, n)
	fill(values, math.NaN())
	return values
}
