package forecast

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
)

// Feature is one column of a booster's input.
type Feature struct {
	// Name is shared by a feature's lags, and Description says it in plain words.
	Name, Description string
	// Lag is as in Attribution.
	Lag int
}

// Column returns the name that sets the feature apart from its other lags.
func (f Feature) Column() string {
	if f.Lag == 0 {
		return f.Name
	}
	return fmt.Sprintf("%s_lag%d", f.Name, f.Lag)
}

func columnNames(features []Feature) []string {
	names := make([]string, len(features))
	for i, f := range features {
		names[i] = f.Column()
	}
	return names
}

// prediction is a model's answer for one horizon: a booster and the row to
// apply it to, or else a bare rate.
type prediction struct {
	booster  *gbdt.Model
	features []Feature
	row      []float32
	training gbdt.Dataset

	rate     float64
	requests float64
	// spread is the standard deviation of the rate among scenarios, or NaN if
	// the model has none.
	spread float64
}

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

// logit is the inverse of sigmoid, clipped to ±30 as in the paper.
func logit(p float64) float64 { return min(max(math.Log(p/(1-p)), -30), 30) }

// explain turns the prediction into a Forecast, as yet without horizon or band.
//
// SHAP values φᵢ add up to the log-odds m from a bias m₀. In rate units each is
// φᵢ · (σ(m) − σ(m₀)) / (m − m₀), which keeps their signs and proportions and
// adds up to the rate σ(m) from a baseline σ(m₀).
func (p prediction) explain() Forecast {
	baseline := Attribution{Feature: Baseline, Description: "what the model expects before it looks", Value: math.NaN()}
	if p.booster == nil {
		baseline.LogOdds, baseline.Rate = logit(p.rate), p.rate
		return Forecast{Rate: p.rate, Requests: p.requests, LogOdds: baseline.LogOdds, Attributions: []Attribution{baseline}}
	}
	shap := p.booster.Contributions(nil, p.row)
	baseline.LogOdds = shap[len(p.features)]
	baseline.Rate = sigmoid(baseline.LogOdds)

	f := Forecast{Requests: p.requests, Attributions: []Attribution{baseline}}
	for _, phi := range shap {
		f.LogOdds += phi
	}
	f.Rate = sigmoid(f.LogOdds)
	slope := baseline.Rate * (1 - baseline.Rate)
	if d := f.LogOdds - baseline.LogOdds; math.Abs(d) > 1e-9 {
		slope = (f.Rate - baseline.Rate) / d
	}
	for i, feature := range p.features {
		f.Attributions = append(f.Attributions, Attribution{
			Feature: feature.Name, Description: feature.Description, Lag: feature.Lag,
			Value: float64(p.row[i]), LogOdds: shap[i], Rate: shap[i] * slope,
		})
	}
	return f
}

// Fit is a trained booster with the rows that it learnt from.
type Fit struct {
	Booster  *gbdt.Model
	Features []Feature
	Rows     gbdt.Dataset
}

// Fit trains the booster of one of the Core's horizons as of the last Advance.
func (c *Core) Fit(horizon int) (Fit, error) {
	if !slices.Contains(c.opts.Horizons, horizon) || c.cut == noCut {
		return Fit{}, fmt.Errorf("horizon %d has not been forecast", horizon)
	}
	if needed := c.model().warmUp(); c.intervalsWithRequests(needed) < needed {
		return Fit{}, fmt.Errorf("model %s needs %d intervals with requests, and there are %d", c.opts.Model, needed, c.intervalsWithRequests(needed))
	}
	p, err := c.model().predict(c.cut, horizon)
	if err == nil && p.booster == nil {
		err = errors.New("model " + string(c.opts.Model) + " has no booster")
	}
	return Fit{p.booster, p.features, p.training}, err
}
