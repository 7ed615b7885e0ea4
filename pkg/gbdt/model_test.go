package gbdt

import (
	"math"
	"slices"
	"sync"
	"testing"
)

func TestImportance(t *testing.T) {
	m := newModel(SquaredError, 3, nil, 0).with(
		tree{{left: 1, column: 2, gain: 8, cover: 10}, {left: 3, gain: 3, cover: 6}, {cover: 4}, {cover: 1}, {cover: 5}},
		tree{{left: 1, column: 2, gain: 2, cover: 4}, {cover: 1}, {cover: 3}},
	)
	for kind, want := range map[ImportanceKind][]float64{
		Weight: {1, 0, 2}, Gain: {3, 0, 5}, Cover: {6, 0, 7}, TotalGain: {3, 0, 10}, TotalCover: {6, 0, 14},
	} {
		if got := m.Importance(kind); !slices.Equal(got, want) {
			t.Errorf("kind %d: %v, want %v", kind, got, want)
		}
	}
}

func TestSumAddsMargins(t *testing.T) {
	d, p := synthetic(1, 100, 4, 0.1), paperParams()
	p.Trees = 3
	for _, scores := range [][2]float64{{0.5, 0.5}, {0.1, 0.5}, {0.5, 0.1}, {0.999, 0.9999}} {
		p.BaseScore = scores[0]
		a := train(t, d, p)
		p.BaseScore = scores[1]
		b := train(t, d, p)
		sum, err := Sum(a, b)
		check(t, err)
		row := d.Row(0)
		if got, want := fromJSON(t, toJSON(t, sum)).Margin(row), a.Margin(row)+b.Margin(row); !near(got, want, 1e-6) {
			t.Errorf("base scores %v: margin %v, want %v", scores, got, want)
		}
		wantShapley(t, sum, row)
	}
	_, err := Sum(priorOn(t, d), priorOn(t, Dataset{Columns: 2}))
	wantError(t, err, "4 and 2 columns")
}

func TestStepFunction(t *testing.T) {
	m := fromJSON(t, toJSON(t, priorOn(t, Dataset{Columns: 2})))
	const mean = (4*-2 + 3*-1 + 2*1 + 1*3) / 10.0
	for _, c := range []struct {
		value  float32
		margin float64
	}{{-1e38, -2}, {-1.01, -2}, {-1, -1}, {0, 0}, {0.5, 1}, {1.99, 1}, {2, 3}, {1e38, 3}, {nan, 0.25}} {
		row := []float32{7, c.value}
		got := m.Contributions(nil, row)
		if m.Margin(row) != c.margin || got[0] != 0 || !near(got[1], c.margin-mean, 1e-6) || !near(got[2], mean, 1e-6) {
			t.Errorf("at %v: margin %v with contributions %v, want %v with bias %v", c.value, m.Margin(row), got, c.margin, mean)
		}
	}
	if m.NumTrees() != 1 || m.depth != 4 {
		t.Errorf("%d trees of depth %d, want 1 of depth 4", m.NumTrees(), m.depth)
	}
}

func TestNewStepNamesWhatIsWrong(t *testing.T) {
	for want, change := range map[string]func(*Step){
		"column 1 is not among":     func(s *Step) { s.Column = 1 },
		"unknown objective":         func(s *Step) { s.Objective = 5 },
		"2 values for 2 thresholds": func(s *Step) { s.Values = s.Values[:2] },
		"1 covers for 3 values":     func(s *Step) { s.Covers = []float64{1} },
		"threshold 1 is 1":          func(s *Step) { s.Thresholds[1] = 1 },
		"threshold 0 is NaN":        func(s *Step) { s.Thresholds[0] = nan },
		"range 2: value +Inf":       func(s *Step) { s.Values[2] = math.Inf(1) },
		"when missing":              func(s *Step) { s.MissingCover = -1 },
		"covers overflows":          func(s *Step) { s.Covers = []float64{3e38, 3e38, 0} },
	} {
		s := Step{Columns: 1, Thresholds: []float32{1, 2}, Values: []float64{1, 2, 3}}
		change(&s)
		_, err := NewStep(s)
		wantError(t, err, want)
	}
}

func TestModelIsSafeToShare(t *testing.T) {
	d, p := synthetic(1, 100, 4, 0.1), paperParams()
	d.Names, p.Trees = []string{"a", "b", "c", "d"}, 5
	p.Start = train(t, d, p)
	want := p.Start.Contributions(nil, d.Row(0))

	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			p.Start.Names()[0] = "changed"
			if _, err := Train(d, p); err != nil {
				t.Error(err)
			}
			if got := p.Start.Contributions(nil, d.Row(0)); !slices.Equal(got, want) {
				t.Errorf("contributions changed from %v to %v", want, got)
			}
		})
	}
	wg.Wait()
}

func TestRowOfTheWrongLengthPanics(t *testing.T) {
	defer func() {
		if got, want := recover(), "gbdt: a row of 3 values for a model of 2 columns"; got != want {
			t.Errorf("panic %v, want %q", got, want)
		}
	}()
	priorOn(t, Dataset{Columns: 2}).Predict(make([]float32, 3))
}
