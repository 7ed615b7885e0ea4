package demand

import (
	"context"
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
	// Telescope learns the recurring pattern with boosted trees and the trend
	// with ARIMA.
	Telescope Model = "telescope"
	// MeanNet averages the overall mean with a small neural network.
	MeanNet Model = "mean-net"
	// QueueABC fits an M/G/∞ queue by simulation. It takes seconds to fit and
	// tens of megabytes, and is meant for backtests.
	QueueABC Model = "queue-abc"
)

// Models lists every model.
func Models() []Model { return []Model{Default, Last, Seasonal, Telescope, MeanNet, QueueABC} }

// A predictor is a fitted model. It is cheap to ask, and learns nothing more.
type predictor interface {
	// predict sets dst[i] to the forecast for i+1 steps after the end of
	// history, or to NaN. The history may have grown since the fit.
	predict(history series, dst []float64)
}

// A fitter is the heavy part of a model. It may keep, but not change, the
// history. It returns errTooShort while it has too little to learn from.
type fitter func(ctx context.Context, history series, horizon int) (predictor, error)

// refitSteps returns the most steps for which a fit serves.
func (m Model) refitSteps() int {
	if m == QueueABC {
		return maxHistory
	}
	return 360
}

// members returns the parts of the model, unfitted, or nil if it is unknown.
func (m Model) members() []member {
	switch m {
	case Default:
		learnt := [motions]float64{moving: 1, still: 1.25}
		return []member{
			{predictor: last{}, prior: [motions]float64{1, 1}},
			{fit: regressionRecipe{halfLife: 300}.fit, prior: learnt},
			{fit: regressionRecipe{halfLife: 700, cycles: true}.fit, prior: learnt},
		}
	case Last:
		return []member{{predictor: last{}}}
	case Seasonal:
		return []member{{predictor: seasonal{}}}
	case Telescope:
		return []member{{fit: fitTelescope}}
	case MeanNet:
		return []member{{fit: fitMeanNet}}
	case QueueABC:
		return []member{{fit: fitQueueABC}}
	}
	return nil
}

func modelNames() string {
	var names []string
	for _, m := range Models() {
		names = append(names, string(m))
	}
	return strings.Join(names, ", ")
}
