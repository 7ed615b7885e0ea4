package gbdt

import (
	"errors"
	"fmt"
	"math"
)

// Step describes a margin that is a step function of one column.
type Step struct {
	// Objective, Columns and Names are those of the models that it will join.
	Objective Objective
	Columns   int
	Names     []string
	// Column is the index of the column that the function reads.
	Column int
	// Thresholds rise strictly and part the column into len(Thresholds)+1 ranges.
	Thresholds []float32
	// Values holds the margin of each range: Values[i] applies from
	// Thresholds[i-1] up to, but not including, Thresholds[i].
	Values []float64
	// Covers holds how common each range is, in any unit. It sets the average
	// against which Contributions are measured. Nil means 1 for each.
	Covers []float64
	// Missing and MissingCover are the margin and cover of a missing value.
	Missing, MissingCover float64
}

// NewStep returns the model of one balanced tree whose margin is s. Through
// Sum or Params.Start, it makes prior knowledge a part of a trained model,
// exported and explained like the rest.
func NewStep(s Step) (*Model, error) {
	if err := s.validate(); err != nil {
		return nil, fmt.Errorf("gbdt: step function: %w", err)
	}
	// No finite value is below the root's threshold, so only missing ones go left.
	t := make(tree, 3, 2*len(s.Values)+1)
	t[1] = stepLeaf(s.Missing, s.MissingCover)
	t = s.build(t, 2, 0, len(s.Values))
	t[0] = node{value: -math.MaxFloat32, cover: t[1].cover + t[2].cover, left: 1, column: int32(s.Column), missingLeft: true}
	if !fitsFloat32(float64(t[0].cover)) {
		return nil, errors.New("gbdt: step function: the sum of the covers overflows")
	}
	return newModel(s.Objective, s.Columns, s.Names, s.Objective.neutralScore()).with(t), nil
}

// build makes node i of t the subtree of ranges lo to hi.
func (s *Step) build(t tree, i, lo, hi int) tree {
	if hi-lo == 1 {
		t[i] = stepLeaf(s.Values[lo], s.cover(lo))
		return t
	}
	left, mid := len(t), (lo+hi)/2
	t = append(t, node{}, node{})
	t = s.build(t, left, lo, mid)
	t = s.build(t, left+1, mid, hi)
	t[i] = node{value: s.Thresholds[mid-1], cover: t[left].cover + t[left+1].cover, left: int32(left), column: int32(s.Column), missingLeft: true}
	return t
}

// stepLeaf keeps the cover above 0, because XGBoost's TreeSHAP divides by it.
func stepLeaf(value, cover float64) node {
	const minCover = 1e-9
	return node{value: float32(value), cover: float32(max(cover, minCover))}
}

func (s *Step) cover(i int) float64 {
	if s.Covers == nil {
		return 1
	}
	return s.Covers[i]
}

func (s *Step) validate() error {
	if err := validateColumns(s.Columns, s.Names); err != nil {
		return err
	}
	switch {
	case !s.Objective.valid():
		return fmt.Errorf("unknown objective %v", s.Objective)
	case s.Column < 0 || s.Column >= s.Columns:
		return fmt.Errorf("column %d is not among the %d columns", s.Column, s.Columns)
	case len(s.Values) != len(s.Thresholds)+1:
		return fmt.Errorf("%d values for %d thresholds; want one more value than thresholds", len(s.Values), len(s.Thresholds))
	case s.Covers != nil && len(s.Covers) != len(s.Values):
		return fmt.Errorf("%d covers for %d values", len(s.Covers), len(s.Values))
	}
	for i, v := range s.Thresholds {
		if !fitsFloat32(float64(v)) || i > 0 && v <= s.Thresholds[i-1] {
			return fmt.Errorf("threshold %d is %v; want finite values that rise strictly", i, v)
		}
	}
	for i, v := range s.Values {
		if err := validateStepLeaf(v, s.cover(i)); err != nil {
			return fmt.Errorf("range %d: %w", i, err)
		}
	}
	if err := validateStepLeaf(s.Missing, s.MissingCover); err != nil {
		return fmt.Errorf("when missing: %w", err)
	}
	return nil
}

func validateStepLeaf(value, cover float64) error {
	if !fitsFloat32(value) || !fitsFloat32(cover) || cover < 0 {
		return fmt.Errorf("value %v with cover %v; want both finite and the cover 0 or more", value, cover)
	}
	return nil
}
