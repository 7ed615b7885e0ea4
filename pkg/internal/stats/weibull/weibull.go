// Package weibull is the discrete Weibull distribution of a waiting time, and its
// fit to observations that may be censored.
package weibull

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/optimize"
)

// Distribution is that of a number T of whole steps before an event:
//
//	P(T ≥ t) = exp(−Λ(t)), with Λ(t) = (t / Scale)^Shape
//
// The event grows likelier with every step if Shape is above 1.
type Distribution struct{ Scale, Shape float64 }

// FromLogs returns the Distribution whose parameters have these logarithms.
func FromLogs(scale, shape float64) Distribution {
	return Distribution{math.Exp(scale), math.Exp(shape)}
}

func (d Distribution) hazard(t float64) float64 { return math.Pow(t/d.Scale, d.Shape) }

// Within returns the chance that the event comes in the first so many steps.
func (d Distribution) Within(steps int) float64 { return -math.Expm1(-d.hazard(float64(steps))) }

// Quantile returns the time, in steps and their fractions, by which the event has
// come with a chance of p.
func (d Distribution) Quantile(p float64) float64 {
	return d.Scale * math.Pow(-math.Log1p(-p), 1/d.Shape)
}

// Observation says that the event came in the step numbered Step, from 0, or if
// it is Censored, that it had not come by the end of that step.
type Observation struct {
	Step     int
	Censored bool
}

// LogLikelihood returns ln P(o), and its derivatives by ln Scale and ln Shape:
//
//	u·ln(exp(Λ(t+1) − Λ(t)) − 1) − Λ(t+1)
//
// where t is the step, and u is 0 if it is censored and otherwise 1.
func (d Distribution) LogLikelihood(o Observation) (value, byScale, byShape float64) {
	before, after := d.hazard(float64(o.Step)), d.hazard(float64(o.Step+1))
	if o.Censored {
		return -after, d.Shape * after, -timesLog(after)
	}
	// This form of the same sum does not overflow.
	rise := max(after-before, 1e-300)
	odds := 1 / math.Expm1(rise)
	return math.Log(-math.Expm1(-rise)) - before,
		d.Shape * (before - odds*rise),
		odds*(timesLog(after)-timesLog(before)) - timesLog(before)
}

// timesLog returns x·ln x, which is the derivative of a hazard x by ln Shape.
func timesLog(x float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log(x)
}

// ErrNoEvent means that all observations are censored, so that no scale is too large.
var ErrNoEvent = errors.New("no event was observed")

// Fit returns the most likely Distribution. Weights may be nil for all ones. A
// slight pull towards a Shape of 1 decides what the observations leave open.
func Fit(observations []Observation, weights []float64) (Distribution, error) {
	weight := func(i int) float64 {
		if weights == nil {
			return 1
		}
		return weights[i]
	}
	var events, exposure float64
	for i, o := range observations {
		exposure += weight(i) * float64(o.Step+1)
		if !o.Censored {
			events += weight(i)
		}
	}
	if !(events > 0) {
		return Distribution{}, ErrNoEvent
	}
	cost := func(x []float64) float64 {
		const pull = 1e-3
		d, total := FromLogs(x[0], x[1]), pull*x[1]*x[1]
		for i, o := range observations {
			value, _, _ := d.LogLikelihood(o)
			total -= weight(i) * value / events
		}
		if math.IsNaN(total) {
			return math.Inf(1)
		}
		return total
	}
	settings := &optimize.Settings{MajorIterations: 200, Converger: &optimize.FunctionConverge{Absolute: 1e-7, Iterations: 15}}
	best, err := optimize.Minimize(optimize.Problem{Func: cost}, []float64{math.Log(exposure / events), 0}, settings, &optimize.NelderMead{SimplexSize: 0.5})
	if err != nil {
		return Distribution{}, err
	}
	return FromLogs(best.X[0], best.X[1]), nil
}
