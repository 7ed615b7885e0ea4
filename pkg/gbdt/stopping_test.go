package gbdt

import (
	"math"
	"testing"
)

// validationError measures the first trees of m.
func validationError(m *Model, trees int, e *EarlyStopping) float64 {
	power := map[Metric]float64{RMSE: 2, MAE: 1}[e.Metric]
	part := newModel(m.objective, m.columns, nil, m.baseScore).with(m.trees[:trees]...)
	sum := 0.0
	for i, y := range e.Validation.Labels {
		sum += e.Validation.Weights[i] * math.Pow(math.Abs(part.Predict(e.Validation.Row(i))-y), power)
	}
	return math.Pow(sum/total(e.Validation.Weights), 1/power)
}

func TestEarlyStoppingKeepsTheBestRound(t *testing.T) {
	d, p := synthetic(1, 150, 6, 0.1), paperParams()
	p.LearningRate, p.Trees = 0.3, 60
	full := train(t, d, p)

	kept := map[int]bool{}
	for _, e := range []EarlyStopping{
		{Rounds: 1},
		{Rounds: 10},
		{Rounds: 10, Metric: MAE},
		{Rounds: 3, MinDelta: 0.01},
		{Rounds: 1000},
	} {
		e.Validation = weighted(synthetic(2, 100, 6, 0.1))
		best := 1
		for trees := 2; trees <= min(p.Trees, best+e.Rounds); trees++ {
			if validationError(full, trees, &e) < validationError(full, best, &e)-e.MinDelta {
				best = trees
			}
		}
		stopped, plain := p, p
		stopped.EarlyStopping, plain.Trees = &e, best
		wantSameModel(t, train(t, d, stopped), train(t, d, plain))
		kept[best] = true
	}
	if len(kept) < 3 {
		t.Errorf("the cases stop at too few different rounds to tell them apart: %v", kept)
	}
}

func TestEarlyStoppingCountsFromTheStartModel(t *testing.T) {
	d, p := synthetic(1, 150, 6, 0.1), paperParams()
	p.EarlyStopping = &EarlyStopping{Validation: synthetic(2, 100, 6, 0.1), Rounds: 5}
	p.LearningRate = 0.1
	want := train(t, d, p)

	p.Trees = 3
	p.Start = train(t, d, p)
	p.Trees = paperParams().Trees - 3
	wantSameModel(t, train(t, d, p), want)
}
