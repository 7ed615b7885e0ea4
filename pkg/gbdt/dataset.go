package gbdt

import (
	"errors"
	"fmt"
	"math"
)

// maxColumns bounds the width of a model, and so what a file can make its
// reader allocate.
const maxColumns = 1 << 20

// Dataset is a table of labelled rows. Train neither changes nor keeps it.
type Dataset struct {
	// Features holds the rows one after another, Columns values each. NaN is a
	// missing value; an infinity is an error.
	Features []float32
	Columns  int
	// Labels holds each row's target.
	Labels []float64
	// Weights scales each row's loss. Nil means 1; rows of weight 0 are ignored.
	Weights []float64
	// BaseMargin is the margin from which each row's boosting starts. It takes
	// the place of Params.BaseScore, so the model learns only what to add to
	// it. With Params.Start, it stands for Start's margins instead.
	BaseMargin []float64
	// Names optionally names the columns in the exported model.
	Names []string
}

// Row returns the features of row i, without copying them.
func (d *Dataset) Row(i int) []float32 {
	return d.Features[i*d.Columns : (i+1)*d.Columns : (i+1)*d.Columns]
}

func (d *Dataset) weight(i int) float64 {
	if d.Weights == nil {
		return 1
	}
	return d.Weights[i]
}

func (d *Dataset) totalWeight() float64 {
	total := 0.0
	for i := range d.Labels {
		total += d.weight(i)
	}
	return total
}

func (d *Dataset) meanLabel() float64 {
	sum := 0.0
	for i, y := range d.Labels {
		sum += d.weight(i) * y
	}
	return sum / d.totalWeight()
}

func (d *Dataset) validate(o Objective) error {
	if err := d.validateShape(); err != nil {
		return err
	}
	for i, v := range d.Features {
		// The largest float32 is refused too: no threshold lies above it.
		if v >= math.MaxFloat32 || v <= -math.MaxFloat32 {
			return fmt.Errorf("row %d, column %d is %v; want a finite value, or NaN for a missing one", i/d.Columns, i%d.Columns, v)
		}
	}
	for i, y := range d.Labels {
		switch w := d.weight(i); {
		case !fitsFloat32(y):
			return fmt.Errorf("row %d has label %v; want a finite value", i, y)
		case o == Logistic && (y < 0 || y > 1):
			return fmt.Errorf("row %d has label %v; %v wants one from 0 to 1", i, y, o)
		case !fitsFloat32(w) || w < 0:
			return fmt.Errorf("row %d has weight %v; want a finite value, 0 or more", i, w)
		case d.BaseMargin != nil && !fitsFloat32(d.BaseMargin[i]):
			return fmt.Errorf("row %d has base margin %v; want a finite value", i, d.BaseMargin[i])
		}
	}
	if d.totalWeight() == 0 {
		return errors.New("every row has weight 0")
	}
	return nil
}

func (d *Dataset) validateShape() error {
	if err := validateColumns(d.Columns, d.Names); err != nil {
		return err
	}
	switch rows := len(d.Labels); {
	case rows == 0:
		return errors.New("there are no labelled rows")
	case rows > math.MaxInt32:
		return fmt.Errorf("%d rows are too many", rows)
	case len(d.Features) != rows*d.Columns:
		return fmt.Errorf("%d feature values do not make %d rows of %d columns", len(d.Features), rows, d.Columns)
	case d.Weights != nil && len(d.Weights) != rows:
		return fmt.Errorf("%d weights for %d rows", len(d.Weights), rows)
	case d.BaseMargin != nil && len(d.BaseMargin) != rows:
		return fmt.Errorf("%d base margins for %d rows", len(d.BaseMargin), rows)
	}
	return nil
}

func validateColumns(columns int, names []string) error {
	if columns < 1 || columns > maxColumns {
		return fmt.Errorf("%d columns; want 1 to %d", columns, maxColumns)
	}
	if len(names) != 0 && len(names) != columns {
		return fmt.Errorf("%d names for %d columns", len(names), columns)
	}
	return nil
}

// fitsFloat32 reports whether v stays finite as a float32, the precision of a model.
func fitsFloat32(v float64) bool { return math.Abs(v) <= math.MaxFloat32 }

// isMissing is math.IsNaN without the conversion: only NaN differs from itself.
func isMissing(v float32) bool { return v != v }
