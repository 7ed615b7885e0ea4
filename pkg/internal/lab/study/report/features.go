package report

import (
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/lab/stats/hypothesis"
	"github.com/failcast/failcast/pkg/internal/lab/study/explain"
	"github.com/failcast/failcast/pkg/internal/lab/study/recording"
	"github.com/failcast/failcast/pkg/internal/learn"
)

// significance is the p-value below which a test rejects its hypothesis.
const significance = 0.05

// featureTest is a statistical test of one aggregate.
type featureTest struct {
	history.Aggregate
	hypothesis.Result
	// err says why the test does not apply.
	err error
}

func (t featureTest) rejects() bool { return t.err == nil && t.PValue < significance }

// whole returns an aggregate's values without the last, partial interval.
func whole(rec *recording.Recording, a history.Aggregate) []float64 {
	first, last := rec.Bounds()
	return rec.Series(a.Of, first, last)
}

func testStationarity(rec *recording.Recording) []featureTest {
	logit := history.Aggregate{Name: "failure_rate (logit)", Of: func(iv history.Interval) float64 { return learn.Logit(iv.FailureRate()) }}
	var tests []featureTest
	for _, a := range slices.Insert(rec.Aggregates(), 1, logit) {
		result, err := hypothesis.ADF(whole(rec, a))
		tests = append(tests, featureTest{a, result, err})
	}
	return tests
}

// testDifferences compares two recordings that have the same signals.
func testDifferences(a, b *recording.Recording) []featureTest {
	var tests []featureTest
	for _, aggregate := range a.Aggregates() {
		result, err := hypothesis.KS(whole(a, aggregate), whole(b, aggregate))
		tests = append(tests, featureTest{aggregate, result, err})
	}
	return tests
}

// causes holds the SHAP values of the paper's booster, which is trained on
// everything before the test and explained on the test.
type causes struct {
	explain.Explanation
	// intervals numbers the Explanation's rows.
	intervals   []int64
	importances []explain.Importance
}

func findCauses(rec *recording.Recording, split recording.Split, recipe forecast.Recipe) (causes, error) {
	lagged := forecast.Lagged{History: rec.History(), Aggregates: rec.Aggregates(), Lags: recipe.Lags}
	training, _ := lagged.Dataset(split.First, split.Test, 1)
	if len(training.Labels) == 0 {
		return causes{}, nil
	}
	booster, err := gbdt.Train(training, recipe.Params())
	if err != nil {
		return causes{}, err
	}
	test, intervals := lagged.Dataset(split.Test, split.End, 1)
	e := explain.Of(forecast.Fit{Booster: booster, Features: lagged.Features(), Rows: test})
	return causes{e, intervals, e.Importances()}, nil
}

// found reports whether the booster uses any feature at all.
func (c causes) found() bool { return len(c.importances) > 0 && c.importances[0].SHAP > 0 }
