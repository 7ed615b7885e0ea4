package gbdt

import (
	"errors"
	"fmt"
	"math"
)

// Method is a way to search for splits.
type Method int

const (
	// Auto is Exact up to 1,024 rows, where it is also the faster, and Histogram beyond.
	Auto Method = iota
	// Exact tries the midpoint between every two neighbouring values in a node.
	Exact
	// Histogram groups each column's values into at most Params.MaxBins bins
	// and tries the gaps between them. It equals Exact when each distinct value
	// gets a bin of its own.
	Histogram
)

const autoExactRows = 1024

// Params configures Train. Start from DefaultParams: the zero value is not valid.
//
// With G and H the sums of a node's gradients and hessians, and T(G) being G
// moved towards zero by Alpha, a leaf holds -LearningRate·T(G)/(H+Lambda). A
// split's gain is the rise of T(G)²/(H+Lambda), summed over the two children.
type Params struct {
	Objective Objective
	// Trees is the number of boosting rounds, each of which adds one tree.
	Trees int
	// LearningRate, XGBoost's eta, scales every leaf.
	LearningRate float64
	// MaxDepth limits the splits from root to leaf; 0 means no limit.
	MaxDepth int
	// Lambda and Alpha are the L2 and L1 penalties on leaves.
	Lambda, Alpha float64
	// Gamma is the least gain for which a node is split.
	Gamma float64
	// MinChildWeight is the least H that a leaf may have.
	MinChildWeight float64
	// MaxDeltaStep limits a leaf's magnitude before LearningRate; 0 means no limit.
	MaxDeltaStep float64
	// Subsample and ColumnSample are the shares of rows and of columns drawn
	// for each tree, above 0 and at most 1.
	Subsample, ColumnSample float64
	// BaseScore is the prediction before any tree; NaN takes the weighted mean
	// of the labels. It is unused with Start or Dataset.BaseMargin.
	BaseScore float64
	Method    Method
	// MaxBins is the number of bins a column gets under Histogram, from 2 to 256.
	MaxBins int
	// Threads limits the goroutines at work; 0 means GOMAXPROCS. Small jobs use one.
	Threads int
	// Seed fixes the sampling of rows and columns.
	Seed uint64
	// Monotone optionally holds one value a column: 1 if predictions may never
	// fall as the column rises, -1 if they may never rise, 0 if they are free.
	Monotone []int8
	// EarlyStopping, if set, may end training before Trees rounds.
	EarlyStopping *EarlyStopping
	// Start, if set, is a model to continue from: the result holds its trees
	// and then the new ones. A caller who knows Start's margins for the rows
	// saves their computation by passing them as Dataset.BaseMargin.
	Start *Model
}

// DefaultParams returns XGBoost's defaults, with 100 trees.
func DefaultParams() Params {
	return Params{
		Objective:      SquaredError,
		Trees:          100,
		LearningRate:   0.3,
		MaxDepth:       6,
		Lambda:         1,
		MinChildWeight: 1,
		Subsample:      1,
		ColumnSample:   1,
		BaseScore:      0.5,
		MaxBins:        maxBins,
	}
}

func (p *Params) validate() error {
	const (
		nonNegative = "0 or more"
		share       = "above 0 and at most 1"
	)
	for _, c := range []struct {
		name  string
		value float64
		ok    bool
		want  string
	}{
		{"Objective", float64(p.Objective), p.Objective.valid(), "SquaredError or Logistic"},
		{"Trees", float64(p.Trees), p.Trees >= 0, nonNegative},
		{"LearningRate", p.LearningRate, p.LearningRate > 0, "above 0"},
		{"MaxDepth", float64(p.MaxDepth), p.MaxDepth >= 0, nonNegative},
		{"Lambda", p.Lambda, p.Lambda >= 0, nonNegative},
		{"Alpha", p.Alpha, p.Alpha >= 0, nonNegative},
		{"Gamma", p.Gamma, p.Gamma >= 0, nonNegative},
		{"MinChildWeight", p.MinChildWeight, p.MinChildWeight >= 0, nonNegative},
		{"MaxDeltaStep", p.MaxDeltaStep, p.MaxDeltaStep >= 0, nonNegative},
		{"Subsample", p.Subsample, p.Subsample > 0 && p.Subsample <= 1, share},
		{"ColumnSample", p.ColumnSample, p.ColumnSample > 0 && p.ColumnSample <= 1, share},
		{"Method", float64(p.Method), p.Method >= Auto && p.Method <= Histogram, "Auto, Exact or Histogram"},
		{"MaxBins", float64(p.MaxBins), p.MaxBins >= 2 && p.MaxBins <= maxBins, "2 to 256"},
		{"Threads", float64(p.Threads), p.Threads >= 0, nonNegative},
	} {
		if math.IsInf(c.value, 0) {
			return fmt.Errorf("%s is %v; want a finite value", c.name, c.value)
		}
		if !c.ok {
			return fmt.Errorf("%s is %v; want %s", c.name, c.value, c.want)
		}
	}
	return nil
}

// validateFor checks the parameters that have to agree with the data.
func (p *Params) validateFor(d *Dataset) error {
	if len(p.Monotone) != 0 && len(p.Monotone) != d.Columns {
		return fmt.Errorf("%d monotone constraints for %d columns", len(p.Monotone), d.Columns)
	}
	for column, sign := range p.Monotone {
		if sign < -1 || sign > 1 {
			return fmt.Errorf("column %d has monotone constraint %d; want -1, 0 or 1", column, sign)
		}
	}
	if p.Start != nil {
		if err := p.Start.matches(p.Objective, d.Columns, d.Names); err != nil {
			return fmt.Errorf("the start model does not fit: %w", err)
		}
	}
	if e := p.EarlyStopping; e != nil {
		if err := e.validate(p.Objective, d.Columns); err != nil {
			return fmt.Errorf("early stopping: %w", err)
		}
		if p.Start == nil && (d.BaseMargin == nil) != (e.Validation.BaseMargin == nil) {
			return errors.New("early stopping: give base margins for both the training and the validation rows, or for neither")
		}
	}
	return nil
}
