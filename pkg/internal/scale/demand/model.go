package demand

import (
	"context"
	"fmt"
	"strings"
)

// Model names a way to forecast.
type Model string

// The models.
const (
	// Default blends several models by their recent out-of-sample error.
	Default Model = "default"
	// Last repeats the newest value.
	Last Model = "last"
	// Seasonal repeats the value of the same time a day earlier.
	Seasonal Model = "seasonal"
)

// Models lists every model.
func Models() []Model { return []Model{Default, Last, Seasonal} }

// A predictor is a fitted model. It never changes, and is cheap to ask.
type predictor interface {
	// predict sets dst[i] to the forecast for i+1 steps after the end of
	// history, or to NaN. The history may have grown since the fit.
	predict(history series, dst []float64)
}

// A fitter is the heavy part of a model. It may keep, but not change, the
// history. It returns errTooShort while it has too little to learn from.
type fitter func(ctx context.Context, history series, horizon int) (predictor, error)

// members returns the parts of the model, unfitted.
func (m Model) members() ([]member, error) {
	switch m {
	case Default:
		return []member{{predictor: last{}, prior: 1}, {predictor: seasonal{}, prior: 1.5}}, nil
	case Last:
		return []member{{predictor: last{}, prior: 1}}, nil
	case Seasonal:
		return []member{{predictor: seasonal{}, prior: 1}}, nil
	}
	var names []string
	for _, known := range Models() {
		names = append(names, string(known))
	}
	return nil, fmt.Errorf("unknown demand model %q; choose from %s", m, strings.Join(names, ", "))
}
