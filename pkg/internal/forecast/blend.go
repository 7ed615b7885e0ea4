package forecast

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/failcast/failcast/pkg/internal/history"
)

// The opinions that model Default weighs against each other.
const (
	// OfQueue is the queue's own estimate, and Corrected that with the booster's correction.
	OfQueue = iota
	Corrected
	// LastRate is the last observed rate, and Average a moving average of the rates.
	LastRate
	Average
	// MinuteAgo is the mean rate at the same time of the last minutes, since rate
	// limits count by the minute. With longer intervals it is the Average.
	MinuteAgo
	opinionCount
)

// Opinions holds a failure rate, or a weight, for each opinion.
type Opinions [opinionCount]float64

func noOpinions() (o Opinions) {
	for i := range o {
		o[i] = math.NaN()
	}
	return o
}

// recentOpinions returns the opinions that rest on the observed rates alone. They
// are NaN if no request has ended lately.
func recentOpinions(h *history.History, cut int64, horizon int) (o Opinions) {
	o[LastRate], o[Average] = lastRate(h, cut), movingAverage(h, cut-1, 1)
	o[MinuteAgo] = o[Average]
	if interval := h.Grid().Interval(); interval < time.Minute && time.Minute%interval == 0 {
		period := int64(time.Minute / interval)
		if rate := movingAverage(h, cut+(int64(horizon)-1)%period-period, period); !math.IsNaN(rate) {
			o[MinuteAgo] = rate
		}
	}
	return o
}

// movingAverage returns the exponential moving average of the failure rate over
// the interval last and every stride-th before it.
func movingAverage(h *history.History, last, stride int64) float64 {
	const smoothing, terms = 0.3, 12
	var rates, weights float64
	for i := range int64(terms) {
		if iv := h.At(last - i*stride); iv.Requests() > 0 {
			weight := math.Pow(1-smoothing, float64(i)) * reliability(iv.Requests())
			rates, weights = rates+weight*iv.FailureRate(), weights+weight
		}
	}
	return rates / weights
}

// reliability is the weight of a failure rate that was measured on so many
// requests: it rises in proportion while sampling noise dominates, and levels off
// at 1 where the model's own error does.
func reliability(requests int) float64 { return float64(requests) / float64(requests+20) }

// filled returns the opinions with the queue's in place of any that is missing.
func (o Opinions) filled() Opinions {
	for i, rate := range o {
		if math.IsNaN(rate) {
			o[i] = o[OfQueue]
		}
	}
	return o
}

// mix returns the mean of the opinions under some weights.
func (o Opinions) mix(weights Opinions) (rate float64) {
	for i, w := range weights {
		rate += w * o[i]
	}
	return min(max(rate, 0), 1)
}

// trust returns the part of some weights that goes to the queue, corrected or not.
func (o Opinions) trust() float64 { return o[OfQueue] + o[Corrected] }

// How the opinions are weighed.
var (
	// firstWeights hold until there are errors to go by. They trust the queue, or
	// else the first incident would be muted.
	firstWeights = Opinions{OfQueue: 0.45, Corrected: 0.55}
	// leastPull is the least strength, as a sum of squared errors, with which the
	// weights are held to those.
	leastPull = 0.002
	// eventfulMemory is the number of eventful intervals after which an error
	// counts for a third. Quiet ones leave the weights as they are.
	eventfulMemory = 60.0
)

// weights returns the weights w, none negative and 1 in all, that minimise
//
//	Σₜ λₜ · (w·opinionsₜ − outcomeₜ)² + pull · ‖w − firstWeights‖²
//
// over the settled claims of a horizon, where λ fades with each eventful one. The
// pull is how far the present opinions differ, as a sum of squares, so that errors
// of a few points do not settle a disagreement of fifty.
func weights(settled []settledClaim, present Opinions) Opinions {
	pull := leastPull + stat.Variance(present[:], nil)*(opinionCount-1)
	// products holds the sums of the products of the opinions' errors.
	var products [opinionCount]Opinions
	fade := 1.0
	for t := len(settled) - 1; t >= 0 && fade > 0.01; t-- {
		c := settled[t]
		if math.IsNaN(float64(c.Opinions[OfQueue])) || max(c.actual, float64(c.Rate), float64(c.Opinions[OfQueue]), float64(c.Opinions[Average])) < eventfulRate {
			continue
		}
		for i, a := range c.Opinions {
			for j, b := range c.Opinions {
				products[i][j] += fade * reliability(c.requests) * (float64(a) - c.actual) * (float64(b) - c.actual)
			}
		}
		fade *= 1 - 1/eventfulMemory
	}
	// Moving weight between two opinions at a time keeps the sum at 1.
	const passes = 30
	w := firstWeights
	for range passes {
		for i := range w {
			for j := range i {
				slope := pull * (w[i] - firstWeights[i] - w[j] + firstWeights[j])
				for k := range w {
					slope += w[k] * (products[i][k] - products[j][k])
				}
				moved := min(max(slope/(products[i][i]+products[j][j]-2*products[i][j]+2*pull), -w[j]), w[i])
				w[i], w[j] = w[i]-moved, w[j]+moved
			}
		}
	}
	return w
}
