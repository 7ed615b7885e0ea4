package forecast

import (
	"errors"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/learn"
)

// Recipe holds the hyperparameters of the paper's model.
type Recipe struct {
	Lags, Trees int
	// MaxDepth is 0 for no limit.
	MaxDepth                    int
	LearningRate, Alpha, Lambda float64
}

// PaperRecipe is the choice of the paper's Table 6.3.
var PaperRecipe = Recipe{Lags: 2, Trees: 101, MaxDepth: 5, LearningRate: 0.05}

func (r Recipe) validate() error {
	switch {
	case r.Lags < 1 || r.Lags > 60:
		return errors.New("lags must be between 1 and 60")
	case r.Trees < 1 || r.Trees > 100_000:
		return errors.New("trees must be between 1 and 100000")
	case r.MaxDepth < 0:
		return errors.New("max_depth must not be negative")
	case !(r.LearningRate > 0 && r.LearningRate <= 1):
		return errors.New("learning_rate must be above 0 and at most 1")
	case !(r.Alpha >= 0 && r.Lambda >= 0):
		return errors.New("alpha and lambda must not be negative")
	}
	return nil
}

// Params returns the booster's parameters under the recipe.
func (r Recipe) Params() gbdt.Params {
	p := gbdt.DefaultParams()
	p.Objective, p.BaseScore, p.MinChildWeight = gbdt.Logistic, 0.5, 1
	p.Trees, p.MaxDepth, p.LearningRate, p.Alpha, p.Lambda = r.Trees, r.MaxDepth, r.LearningRate, r.Alpha, r.Lambda
	return p
}

// Lagged turns a History into rows of aggregates at lags 1 to Lags.
type Lagged struct {
	History    *history.History
	Aggregates []history.Aggregate
	Lags       int
}

// Features returns the columns of a row: every aggregate at lag 1, then at lag 2,
// and so on.
func (l Lagged) Features() []Feature {
	var features []Feature
	for lag := 1; lag <= l.Lags; lag++ {
		for _, a := range l.Aggregates {
			features = append(features, Feature{a.Name, a.Description, lag})
		}
	}
	return features
}

// AppendRow appends what is known when the intervals before cut have closed.
func (l Lagged) AppendRow(dst []float32, cut int64) []float32 {
	if len(l.Aggregates) == 0 {
		return dst
	}
	for lag := range int64(l.Lags) {
		iv := l.History.At(cut - 1 - lag)
		for _, a := range l.Aggregates {
			dst = append(dst, float32(a.Of(iv)))
		}
	}
	return dst
}

// Dataset has a row for each interval with requests that is numbered
// from ≤ index < to: its failure rate, and what was known at the horizon before
// it. It also returns the rows' numbers. Rows whose lags would reach back
// before the History are left out.
func (l Lagged) Dataset(from, to int64, horizon int) (gbdt.Dataset, []int64) {
	names := columnNames(l.Features())
	data := gbdt.Dataset{Columns: len(names), Names: names}
	var indices []int64
	first, _, _ := l.History.Bounds()
	for index := range l.History.Recorded(max(from, first+int64(l.Lags+horizon-1)), to) {
		if iv := l.History.At(index); iv.Requests() > 0 {
			indices = append(indices, index)
			data.Labels = append(data.Labels, iv.FailureRate())
		}
	}
	data.Features = make([]float32, 0, len(indices)*data.Columns)
	for _, index := range indices {
		data.Features = l.AppendRow(data.Features, index-int64(horizon-1))
	}
	return data, indices
}

// thesisModel is the paper's recipe, with the user's signals beside its aggregates.
type thesisModel struct {
	history *history.History
	opts    Options
	fits    *learn.Fits
}

func (thesisModel) warmUp() int { return 30 }

func (m thesisModel) predict(cut int64, horizon int) (prediction, error) {
	aggregates := slices.Concat(history.PaperAggregates, history.SignalAggregates(m.opts.Signals))
	lagged := Lagged{m.history, aggregates, m.opts.Recipe.Lags}
	trainer := learn.Trainer{
		Dataset: func(from, to int64) gbdt.Dataset {
			data, _ := lagged.Dataset(from, to, horizon)
			return data
		},
		Train: func(data gbdt.Dataset) (*gbdt.Model, error) {
			if len(data.Labels) == 0 {
				return nil, nil
			}
			return gbdt.Train(data, m.opts.Recipe.Params())
		},
	}
	fit, err := m.fits.Get(m.history, questionOf(horizon), m.opts.windowStart(cut), cut, trainer)
	if err == nil && fit.Rows == 0 {
		err = errors.New("the window holds no interval with requests")
	}
	return prediction{
		booster: fit.Booster, features: lagged.Features(), row: lagged.AppendRow(nil, cut), rows: fit.Rows,
		training: func() gbdt.Dataset { return trainer.Dataset(fit.From, fit.To) },
		requests: recentRequests(m.history, cut), spread: math.NaN(),
	}, err
}
