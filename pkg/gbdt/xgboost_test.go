//go:build integration

package gbdt

import (
	"maps"
	"math"
	"testing"
)

// wantAgreement compares m with XGBoost's view of the model that it holds.
func wantAgreement(t *testing.T, o *oracle, m *Model, d Dataset) {
	t.Helper()
	const tolerance = 1e-4
	theirs := o.call(t, modelRequest("explain", 1))
	var predictions, contributions float64
	for i := range d.Labels {
		predictions = max(predictions, math.Abs(m.Predict(d.Row(i))-theirs.Predictions[i]))
		for j, v := range m.Contributions(nil, d.Row(i)) {
			contributions = max(contributions, math.Abs(v-theirs.Contributions[i][j]))
		}
	}
	report := t.Logf
	if !near(max(predictions, contributions), 0, tolerance) {
		report = t.Errorf
	}
	report("largest difference: predictions %.1e, SHAP values %.1e", predictions, contributions)

	for kind, want := range theirs.Importances {
		for j, got := range m.Importance(ImportanceKind(kind)) {
			if !near(got, want[j], tolerance*want[j]) {
				t.Errorf("importance %d of column %d is %v, XGBoost's %v", kind, j, got, want[j])
			}
		}
	}
}

func TestIntegrationXGBoostReadsOurModels(t *testing.T) {
	d := synthetic(1, 400, 6, 0.15)
	d.Names = []string{"rate", "queue, lag 1", "kv_cache", "durée", "a&b", `"quoted"`}
	fresh := synthetic(2, 150, 6, 0.15)
	for i := range 6 {
		fresh.Row(i)[i] = nan // Also in the columns that were complete in training.
	}
	o := startOracle(t, fresh)

	for name, change := range map[string]func(*Params){
		"paper":          func(*Params) {},
		"histogram":      func(p *Params) { p.Method, p.MaxBins = Histogram, 32 },
		"no depth limit": func(p *Params) { p.Objective, p.MaxDepth, p.Trees = SquaredError, 0, 10 },
		"sampled":        func(p *Params) { p.Subsample, p.ColumnSample, p.BaseScore = 0.6, 0.5, 0.03 },
		"single leaves":  func(p *Params) { p.Gamma, p.Trees = 1e6, 3 },
		"from a prior":   func(p *Params) { p.Start = priorOn(t, d) },
	} {
		t.Run(name, func(t *testing.T) {
			p := paperParams()
			change(&p)
			m := train(t, d, p)
			o.give(t, m)
			wantAgreement(t, o, m, fresh)
		})
	}
}

func TestIntegrationWeReadXGBoostModels(t *testing.T) {
	d := synthetic(3, 400, 6, 0.15)
	o := startOracle(t, d)
	for name, params := range map[string]map[string]string{
		"exact":         {},
		"hist":          {"tree_method": "hist", "base_score": "0.1"},
		"pruned":        {"gamma": "0.5"},
		"deep":          {"objective": "reg:squarederror", "max_depth": "14"},
		"classifier":    {"objective": "binary:logistic"},
		"random forest": {"num_parallel_tree": "3", "subsample": "0.5"},
	} {
		t.Run(name, func(t *testing.T) {
			r := trainRequest(paperParams(), "exact", 1)
			r.Trees = 30
			maps.Copy(r.Params, params)
			o.call(t, r)
			wantAgreement(t, o, o.trained(t), d)
		})
	}
}

// The two trainers round differently and may break a tie differently, after
// which their trees drift apart. A few rounds on large nodes meet no such tie.
func TestIntegrationTrainingMatchesXGBoost(t *testing.T) {
	d := weighted(synthetic(4, 600, 6, 0.15))
	d.BaseMargin = make([]float64, len(d.Labels))
	for i := range d.BaseMargin {
		d.BaseMargin[i] = float64(d.Row(i)[2]) / 2
	}
	o := startOracle(t, d)

	for name, change := range map[string]func(*Params, *Dataset){
		"paper":            func(*Params, *Dataset) {},
		"squared error":    func(p *Params, _ *Dataset) { p.Objective, p.MinChildWeight = SquaredError, 5 },
		"lambda":           func(p *Params, _ *Dataset) { p.Lambda = 5 },
		"alpha":            func(p *Params, _ *Dataset) { p.Alpha = 0.7 },
		"min child weight": func(p *Params, _ *Dataset) { p.MinChildWeight = 8.1 },
		"max delta step":   func(p *Params, _ *Dataset) { p.MaxDeltaStep, p.MaxDepth = 0.9, 2 },
		"gamma":            func(p *Params, _ *Dataset) { p.Gamma, p.MaxDepth, p.Trees = 20, 1, 40 },
		"monotone":         func(p *Params, _ *Dataset) { p.Monotone, p.MaxDepth = []int8{1, 0, -1, 0, 0, 0}, 3 },
		"base score":       func(p *Params, _ *Dataset) { p.BaseScore = 0.2 },
		"weights":          func(_ *Params, own *Dataset) { own.Weights = d.Weights },
		"base margin":      func(_ *Params, own *Dataset) { own.BaseMargin = d.BaseMargin },
	} {
		t.Run(name, func(t *testing.T) {
			p, own := paperParams(), Dataset{Features: d.Features, Columns: d.Columns, Labels: d.Labels}
			p.Trees = 10
			change(&p, &own)
			r := trainRequest(p, "exact", 1)
			r.Weighted, r.Offset = own.Weights != nil, own.BaseMargin != nil
			o.call(t, r)

			ours, theirs := train(t, own, p), o.trained(t)
			for i := range d.Labels {
				if got, want := ours.Margin(d.Row(i)), theirs.Margin(d.Row(i)); !near(got, want, 1e-5) {
					t.Fatalf("row %d has margin %v, XGBoost's %v", i, got, want)
				}
			}
			for _, kind := range []ImportanceKind{TotalGain, TotalCover} {
				if got, want := total(ours.Importance(kind)), total(theirs.Importance(kind)); !near(got, want, 1e-4*want) {
					t.Errorf("importances of kind %d sum to %v, XGBoost's to %v", kind, got, want)
				}
			}
		})
	}
}

func TestIntegrationPaperRecipeScoresLikeXGBoost(t *testing.T) {
	d, fresh := synthetic(5, 485, 18, 0.05), synthetic(6, 2000, 18, 0.05)
	o := startOracle(t, d)
	o.call(t, trainRequest(paperParams(), "exact", 1))
	got, want := rmse(train(t, d, paperParams()), fresh), rmse(o.trained(t), fresh)
	t.Logf("RMSE on fresh rows: %.5f, XGBoost's %.5f", got, want)
	if !near(got, want, 0.01*want) {
		t.Error("they differ by more than 1%")
	}
}
