package learn

import (
	"math"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// observed returns a Learner whose estimate has always been 0, and whose outcomes are given.
func observed(t *testing.T, cuts int64, outcome func(cut int64) float64) *Learner {
	h := history.New(history.Options{Interval: time.Minute})
	h.AddSample(source.UnknownSample(time.Unix(0, 0)))
	names := []string{"estimate"}
	start, err := Estimate(names, 5)
	if err != nil {
		t.Fatal(err)
	}
	p := gbdt.DefaultParams()
	p.Objective, p.Start = gbdt.Logistic, start
	l := New(Task{
		Names: names, Params: p, Quiet: 0.02, Signals: func(row []float32, _ int64) []float32 { return row },
		Outcome: func(cut int64, _ Question) (float64, float64) { return outcome(cut), 1 },
	}, h, nil)
	for cut := range cuts {
		l.Observe(cut+1, View{Question{Window: 1}, []float32{0}})
	}
	return l
}

func TestThinningKeepsEventsAndTheirShare(t *testing.T) {
	const cuts, every = 20_000, 101
	l := observed(t, cuts, func(cut int64) float64 { return float64(1 - min(cut%every, 1)) })
	data := l.Dataset(Question{Window: 1}, math.MinInt64, cuts+1)
	var events, weights float64
	for i, w := range data.Weights {
		events, weights = events+w*data.Labels[i], weights+w
	}
	if events != cuts/every || math.Abs(weights/cuts-1) > 0.02 || len(data.Labels) > cuts/20 {
		t.Errorf("%d rows stand for %v cuts with %v events", len(data.Labels), weights, events)
	}
}

func TestQuietPastTrainsNothing(t *testing.T) {
	l := observed(t, 50, func(int64) float64 { return 0 })
	if f, err := l.Fit(Question{Window: 1}, math.MinInt64, 40); err != nil || f.Booster != l.task.Params.Start || f.Rows != 39 {
		t.Errorf("%d rows gave a booster of %d trees, and the error %v", f.Rows, f.Booster.NumTrees(), err)
	}
}

func TestEstimateGivesBackItsColumn(t *testing.T) {
	booster, err := Estimate([]string{"estimate"}, 5)
	if err != nil {
		t.Fatal(err)
	}
	for p := float32(0); p <= 1; p += 0.01 {
		if got := Sigmoid(booster.Margin([]float32{p})); math.Abs(got-float64(p)) > 0.007 {
			t.Errorf("%v came back as %v", p, got)
		}
	}
}
