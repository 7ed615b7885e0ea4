package gbdt

import (
	"math"
	"testing"
)

func TestTrainNamesWhatIsWrong(t *testing.T) {
	valid := func() Dataset {
		return Dataset{Features: []float32{1, 2, 3, 4}, Columns: 2, Labels: []float64{0, 1}, Names: []string{"a", "b"}}
	}
	start := train(t, valid(), paperParams())
	stopping := func(change func(*EarlyStopping)) func(*Dataset, *Params) {
		return func(_ *Dataset, p *Params) {
			p.EarlyStopping = &EarlyStopping{Validation: valid(), Rounds: 1}
			change(p.EarlyStopping)
		}
	}
	for want, change := range map[string]func(*Dataset, *Params){
		"no labelled rows":               func(d *Dataset, _ *Params) { d.Labels = nil },
		"0 columns":                      func(d *Dataset, _ *Params) { d.Columns = 0 },
		"3 feature values do not make 2": func(d *Dataset, _ *Params) { d.Features = d.Features[:3] },
		"1 names for 2 columns":          func(d *Dataset, _ *Params) { d.Names = d.Names[:1] },
		"1 weights for 2 rows":           func(d *Dataset, _ *Params) { d.Weights = []float64{1} },
		"1 base margins for 2 rows":      func(d *Dataset, _ *Params) { d.BaseMargin = []float64{1} },
		"row 1, column 0 is -Inf":        func(d *Dataset, _ *Params) { d.Features[2] = float32(math.Inf(-1)) },
		"row 1 has label NaN":            func(d *Dataset, _ *Params) { d.Labels[1] = math.NaN() },
		"row 0 has label 1.5":            func(d *Dataset, _ *Params) { d.Labels[0] = 1.5 },
		"row 1 has weight -1":            func(d *Dataset, _ *Params) { d.Weights = []float64{1, -1} },
		"every row has weight 0":         func(d *Dataset, _ *Params) { d.Weights = []float64{0, 0} },
		"row 0 has base margin +Inf":     func(d *Dataset, _ *Params) { d.BaseMargin = []float64{math.Inf(1), 0} },

		"LearningRate is 0":         func(_ *Dataset, p *Params) { *p = Params{} },
		"Objective is 7":            func(_ *Dataset, p *Params) { p.Objective = 7 },
		"Lambda is NaN":             func(_ *Dataset, p *Params) { p.Lambda = math.NaN() },
		"Gamma is +Inf":             func(_ *Dataset, p *Params) { p.Gamma = math.Inf(1) },
		"Subsample is 1.1":          func(_ *Dataset, p *Params) { p.Subsample = 1.1 },
		"MaxBins is 257":            func(_ *Dataset, p *Params) { p.MaxBins = 257 },
		"strictly between 0 and 1":  func(_ *Dataset, p *Params) { p.BaseScore = 1 },
		"1 monotone constraints":    func(_ *Dataset, p *Params) { p.Monotone = []int8{1} },
		"monotone constraint 2":     func(_ *Dataset, p *Params) { p.Monotone = []int8{0, 2} },
		"tree 0 overflows":          func(_ *Dataset, p *Params) { p.LearningRate, p.MinChildWeight = 1e60, 0 },
		`named both "b" and "c"`:    func(d *Dataset, p *Params) { p.Start, d.Names[1] = start, "c" },
		"and reg:squarederror diff": func(_ *Dataset, p *Params) { p.Start, p.Objective = start, SquaredError },

		"0 rounds":                     stopping(func(e *EarlyStopping) { e.Rounds = 0 }),
		"MinDelta is -1":               stopping(func(e *EarlyStopping) { e.MinDelta = -1 }),
		"neither RMSE nor MAE":         stopping(func(e *EarlyStopping) { e.Metric = 2 }),
		"validation rows have 1 col":   stopping(func(e *EarlyStopping) { e.Validation.Columns = 1 }),
		"validation data: row 0 has":   stopping(func(e *EarlyStopping) { e.Validation.Labels[0] = 2 }),
		"base margins for both the tr": stopping(func(e *EarlyStopping) { e.Validation.BaseMargin = []float64{0, 0} }),
	} {
		d, p := valid(), paperParams()
		change(&d, &p)
		_, err := Train(d, p)
		wantError(t, err, want)
	}
}
