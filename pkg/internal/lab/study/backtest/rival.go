package backtest

import (
	"context"
	"errors"
	"math"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/lab/stats/arima"
	"github.com/failcast/failcast/pkg/internal/lab/stats/vecar"
	"github.com/failcast/failcast/pkg/internal/learn"
	"github.com/failcast/failcast/pkg/internal/stats/signal"
)

// WarmUp is how many intervals with requests a comparison model needs. It is
// the same as for model thesis.
const WarmUp = 30

// errTooShort means that a model needs a longer past.
var errTooShort = errors.New("too few intervals")

// A fitter trains on the intervals numbered from ≤ index < to. Its predictor
// forecasts from any cut at or after to.
type (
	fitter    func(from, to int64) (predictor, error)
	predictor func(cut int64) float64
)

// rival returns the model's fitter, or nil if it runs on a Core.
func (r *run) rival() fitter {
	switch {
	case r.Model == ARMA:
		return r.arma()
	case r.Model == VAR:
		return r.vectorAR()
	case r.Model == Univariate:
		return r.booster(history.PaperAggregates[:1], r.Settings.Univariate)
	case r.Model == Thesis && r.Fixed:
		return r.booster(r.rec.Aggregates(), r.Settings.Thesis)
	}
	return nil
}

// refit fills the rows, fitting anew for each unless the window is fixed.
func (r *run) refit(ctx context.Context, fit fitter) error {
	var predict predictor
	ready := r.firstWarmCut()
	for i := range r.rows {
		if err := ctx.Err(); err != nil {
			return err
		}
		cut := r.cutFor(r.testFrom + int64(i))
		if cut >= ready && (i == 0 || !r.Fixed) {
			var err error
			predict, err = fit(r.windowStart(cut), cut)
			if err != nil && !errors.Is(err, errTooShort) && !errors.Is(err, arima.ErrTooShort) && !errors.Is(err, vecar.ErrTooShort) {
				return err
			}
		}
		if predict != nil {
			r.rows[i].Forecast = predict(cut)
		}
		r.Progress(i+1, len(r.rows))
	}
	return nil
}

// firstWarmCut returns the first cut with WarmUp intervals with requests before it.
func (r *run) firstWarmCut() int64 {
	h, seen := r.rec.History(), 0
	for index := range h.Recorded(r.first, r.last) {
		if h.At(index).Requests() > 0 {
			if seen++; seen == WarmUp {
				return index + 1
			}
		}
	}
	return math.MaxInt64
}

func (r *run) windowStart(cut int64) int64 {
	if r.Window == 0 {
		return r.first
	}
	return max(r.first, cut-int64(r.Window/r.rec.Grid().Interval()))
}

func (r *run) booster(aggregates []history.Aggregate, recipe forecast.Recipe) fitter {
	lagged := forecast.Lagged{History: r.rec.History(), Aggregates: aggregates, Lags: recipe.Lags}
	return func(from, to int64) (predictor, error) {
		data, _ := lagged.Dataset(from, to, r.Horizon)
		if len(data.Labels) == 0 {
			return nil, errTooShort
		}
		booster, err := gbdt.Train(data, recipe.Params())
		if err != nil {
			return nil, err
		}
		return func(cut int64) float64 { return booster.Predict(lagged.AppendRow(nil, cut)) }, nil
	}
}

// arma continues each fit from the one before, which is many times faster.
func (r *run) arma() fitter {
	y := r.rec.Series(rateLogit, r.first, r.last)
	fit := func(y []float64) (*arima.Model, error) {
		return arima.Fit(y, arima.Order{P: r.Settings.ARMA.P, Q: r.Settings.ARMA.Q})
	}
	return func(from, to int64) (predictor, error) {
		window := y[from-r.first : to-r.first]
		model, err := fit(window)
		if err != nil {
			return nil, err
		}
		// A constant series leaves no search to continue.
		if !signal.Constant(window) {
			fit = model.Refit
		}
		return func(cut int64) float64 {
			return learn.Sigmoid(model.Forecast(y[from-r.first:cut-r.first], r.Horizon)[r.Horizon-1])
		}, nil
	}
}

func (r *run) vectorAR() fitter {
	var rows [][]float64
	others := r.rec.Aggregates()[1:]
	for iv := range r.rec.History().Range(r.first, r.last) {
		row := []float64{rateLogit(iv)}
		for _, a := range others {
			row = append(row, zeroIfMissing(a.Of(iv)))
		}
		rows = append(rows, row)
	}
	return func(from, to int64) (predictor, error) {
		model, err := vecar.Fit(rows[from-r.first:to-r.first], r.Settings.VARLags)
		if err != nil {
			return nil, err
		}
		return func(cut int64) float64 {
			return learn.Sigmoid(model.Forecast(rows[from-r.first:cut-r.first], r.Horizon)[r.Horizon-1][0])
		}, nil
	}
}

// rateLogit is what the linear models forecast. They have no notion of a missing
// value, so to them an interval without requests is one without failures.
func rateLogit(iv history.Interval) float64 { return learn.Logit(zeroIfMissing(iv.FailureRate())) }

func zeroIfMissing(v float64) float64 {
	if math.IsNaN(v) {
		return 0
	}
	return v
}
