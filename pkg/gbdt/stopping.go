package gbdt

import (
	"fmt"
	"math"
)

// Metric measures the error of predictions, weighting rows by Dataset.Weights.
type Metric int

const (
	// RMSE is the root of the mean squared error.
	RMSE Metric = iota
	// MAE is the mean absolute error.
	MAE
)

// EarlyStopping ends training once Rounds trees in a row have failed to bring
// the error on Validation more than MinDelta below its best. The model keeps
// the trees up to the best round, also when training runs to its end.
type EarlyStopping struct {
	Validation Dataset
	Rounds     int
	MinDelta   float64
	Metric     Metric
}

func (e *EarlyStopping) validate(o Objective, columns int) error {
	switch {
	case e.Rounds < 1:
		return fmt.Errorf("%d rounds; want 1 or more", e.Rounds)
	case e.MinDelta < 0 || math.IsNaN(e.MinDelta):
		return fmt.Errorf("MinDelta is %v; want 0 or more", e.MinDelta)
	case e.Metric != RMSE && e.Metric != MAE:
		return fmt.Errorf("metric %d is neither RMSE nor MAE", e.Metric)
	case e.Validation.Columns != columns:
		return fmt.Errorf("the validation rows have %d columns and the training rows %d", e.Validation.Columns, columns)
	}
	if err := e.Validation.validate(o); err != nil {
		return fmt.Errorf("validation data: %w", err)
	}
	return nil
}

// stopper follows the validation error as trees are added.
type stopper struct {
	*EarlyStopping
	objective Objective
	margins   []float64
	trees     int
	bestTrees int
	bestError float64
}

func newStopper(e *EarlyStopping, start *Model) *stopper {
	return &stopper{EarlyStopping: e, objective: start.objective, margins: startMargins(start, &e.Validation), bestError: math.Inf(1)}
}

// add takes in the next tree and reports whether training should stop.
func (s *stopper) add(t tree) bool {
	for i := range s.margins {
		s.margins[i] += t.predict(s.Validation.Row(i))
	}
	s.trees++
	if e := s.measure(); e < s.bestError-s.MinDelta {
		s.bestTrees, s.bestError = s.trees, e
	}
	return s.trees-s.bestTrees >= s.Rounds
}

func (s *stopper) measure() float64 {
	sum := 0.0
	for i, y := range s.Validation.Labels {
		e := math.Abs(s.objective.predict(s.margins[i]) - y)
		if s.Metric == RMSE {
			e *= e
		}
		sum += s.Validation.weight(i) * e
	}
	mean := sum / s.Validation.totalWeight()
	if s.Metric == RMSE {
		return math.Sqrt(mean)
	}
	return mean
}
