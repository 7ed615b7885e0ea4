package gbdt

import (
	"bytes"
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func eachMethod(t *testing.T, test func(t *testing.T, method Method)) {
	t.Run("exact", func(t *testing.T) { test(t, Exact) })
	t.Run("histogram", func(t *testing.T) { test(t, Histogram) })
}

// stumpParams gives one split whose leaves are the means of their labels.
func stumpParams(method Method) Params {
	p := DefaultParams()
	p.Trees, p.MaxDepth, p.LearningRate, p.Lambda, p.BaseScore, p.Method = 1, 1, 1, 0, 0, method
	return p
}

func oneColumn(values []float32, labels ...float64) Dataset {
	return Dataset{Features: values, Columns: 1, Labels: labels}
}

func wantSameModel(t testing.TB, got, want *Model) {
	t.Helper()
	if !bytes.Equal(toJSON(t, got), toJSON(t, want)) {
		t.Error("the models differ")
	}
}

func TestPenalties(t *testing.T) {
	// The best split has G = -2, H = 2 on the left and G = -10, H = 2 on the right.
	d := oneColumn([]float32{1, 2, 4, 8}, 1, 1, 5, 5)
	for _, c := range []struct {
		name              string
		change            func(*Params)
		left, right, gain float64
	}{
		{"none", func(*Params) {}, 1, 5, 2 + 50 - 36},
		{"learning rate", func(p *Params) { p.LearningRate = 0.5 }, 0.5, 2.5, 16},
		{"lambda", func(p *Params) { p.Lambda = 0.5 }, 0.8, 4, 1.6 + 40 - 32},
		{"alpha", func(p *Params) { p.Alpha = 1 }, 0.5, 4.5, 0.5 + 40.5 - 30.25},
		{"max delta step", func(p *Params) { p.MaxDeltaStep = 4 }, 1, 4, 2 + 48 - 36},
		{"gamma at the gain", func(p *Params) { p.Gamma = 16 }, 1, 5, 16},
		{"gamma above the gain", func(p *Params) { p.Gamma = 16.01 }, 3, 3, 0},
		{"children just heavy enough", func(p *Params) { p.MinChildWeight = 2 }, 1, 5, 16},
		{"children too light", func(p *Params) { p.MinChildWeight = 2.01 }, 3, 3, 0},
		{"root too light", func(p *Params) { p.MinChildWeight = 4.01 }, 0, 0, 0},
		{"against the constraint", func(p *Params) { p.Monotone = []int8{-1} }, 3, 3, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			eachMethod(t, func(t *testing.T, method Method) {
				p := stumpParams(method)
				c.change(&p)
				m := train(t, d, p)
				left, right, gain := m.Predict([]float32{2.999}), m.Predict([]float32{3}), m.Importance(Gain)[0]
				if !near(left, c.left, 1e-6) || !near(right, c.right, 1e-6) || !near(gain, c.gain, 1e-5) {
					t.Errorf("leaves %v and %v with gain %v, want %v and %v with %v", left, right, gain, c.left, c.right, c.gain)
				}
			})
		})
	}
}

func TestStumpFitsAwkwardColumns(t *testing.T) {
	const huge = math.MaxFloat32 * 0.99
	negativeZero := float32(math.Copysign(0, -1))
	for name, d := range map[string]Dataset{
		"missing like low":       oneColumn([]float32{1, 2, nan, 3, 4}, 0, 0, 0, 1, 1),
		"missing like high":      oneColumn([]float32{1, 2, nan, 3, 4}, 0, 0, 1, 1, 1),
		"missing unlike any":     oneColumn([]float32{1, 2, nan, 3, nan}, 0, 0, 1, 0, 1),
		"constant or missing":    oneColumn([]float32{0, 0, nan}, 0, 0, 1),
		"huge or missing":        oneColumn([]float32{huge, nan}, 0, 1),
		"all missing":            oneColumn([]float32{nan, nan}, 1, 1),
		"neighbouring floats":    oneColumn([]float32{1, math.Nextafter32(1, 2)}, 0, 1),
		"both huge":              oneColumn([]float32{huge * 0.9, huge}, 0, 1),
		"negative and both 0s":   oneColumn([]float32{-2, 0, -1, negativeZero}, 0, 1, 0, 1),
		"smallest above nothing": oneColumn([]float32{0, math.SmallestNonzeroFloat32}, 0, 1),
		"one row":                oneColumn([]float32{7}, 1),
	} {
		t.Run(name, func(t *testing.T) {
			eachMethod(t, func(t *testing.T, method Method) {
				if got := rmse(fromJSON(t, toJSON(t, train(t, d, stumpParams(method)))), d); got != 0 {
					t.Errorf("RMSE is %v, want 0", got)
				}
			})
		})
	}
}

func TestTiesGoToTheFirstColumn(t *testing.T) {
	d := synthetic(1, 200, 20, 0)
	for i := range d.Labels {
		row := d.Row(i)
		row[1], row[19] = -row[0], 2*row[0]
	}
	eachMethod(t, func(t *testing.T, method Method) {
		p := paperParams()
		p.Method, p.Trees = method, 20
		if splits := train(t, d, p).Importance(Weight); splits[0] == 0 || splits[1]+splits[19] != 0 {
			t.Errorf("splits by column: %v; want none on 1 and 19, which repeat 0", splits)
		}
	})
}

func TestNoDepthLimitFitsEveryRow(t *testing.T) {
	d := synthetic(1, 200, 4, 0.2)
	eachMethod(t, func(t *testing.T, method Method) {
		p := stumpParams(method)
		p.MaxDepth = 0
		if m := train(t, d, p); rmse(m, d) > 1e-3 || m.depth < 8 {
			t.Errorf("RMSE %v at depth %d", rmse(m, d), m.depth)
		}
	})
}

func TestWeightsCountLikeRepeatedRows(t *testing.T) {
	d := synthetic(1, 120, 4, 0.1)
	repeated := Dataset{Columns: d.Columns}
	for i, y := range d.Labels {
		d.Weights = append(d.Weights, float64(i%3))
		for range i % 3 {
			repeated.Features, repeated.Labels = append(repeated.Features, d.Row(i)...), append(repeated.Labels, y)
		}
	}
	eachMethod(t, func(t *testing.T, method Method) {
		p := paperParams()
		p.Method, p.Trees = method, 10
		a, b := train(t, d, p), train(t, repeated, p)
		for i := range d.Labels {
			if !near(a.Margin(d.Row(i)), b.Margin(d.Row(i)), 1e-6) {
				t.Fatalf("row %d: margin %v weighted, %v repeated", i, a.Margin(d.Row(i)), b.Margin(d.Row(i)))
			}
		}
	})
}

func TestVanishingHessiansLeaveTheModelFinite(t *testing.T) {
	d := synthetic(1, 150, 4, 0.1)
	for i, y := range d.Labels {
		d.Labels[i] = math.Round(y)
	}
	wrong := d
	for _, y := range d.Labels {
		wrong.BaseMargin = append(wrong.BaseMargin, 800*(1-2*y))
	}
	eachMethod(t, func(t *testing.T, method Method) {
		p := paperParams()
		p.Method, p.MinChildWeight, p.LearningRate = method, 0, 1
		if got := rmse(train(t, d, p), d); !near(got, 0, 1e-3) {
			t.Errorf("RMSE on separable rows is %v", got)
		}
		if got := total(train(t, wrong, p).Contributions(nil, d.Row(0))); !fitsFloat32(got) {
			t.Errorf("from saturated margins, contributions sum to %v", got)
		}
	})
}

func TestMonotoneConstraintsHold(t *testing.T) {
	d := synthetic(1, 400, 4, 0.1)
	eachMethod(t, func(t *testing.T, method Method) {
		p := paperParams()
		p.Method, p.Trees, p.LearningRate, p.Monotone = method, 30, 0.3, []int8{1, -1, 0, 0}
		m := train(t, d, p)
		for column, sign := range []float64{1, -1} {
			if m.Importance(Weight)[column] == 0 {
				t.Errorf("column %d is unused", column)
			}
			for i := range 40 {
				row, last := slices.Clone(d.Row(i)), math.Inf(-1)
				for row[column] = -3; row[column] < 3; row[column] += 0.05 {
					margin := sign * m.Margin(row)
					if margin < last {
						t.Fatalf("column %d turns at %v", column, row)
					}
					last = margin
				}
			}
		}
	})
}

func TestSampling(t *testing.T) {
	d := synthetic(1, 1000, 20, 0)
	eachMethod(t, func(t *testing.T, method Method) {
		p := DefaultParams()
		p.Method, p.Trees, p.Subsample, p.ColumnSample = method, 20, 0.5, 0.2
		m := train(t, d, p)
		for i, tree := range m.trees {
			used := map[int32]bool{}
			for _, n := range tree {
				if !n.isLeaf() {
					used[n.column] = true
				}
			}
			if rows := tree[0].cover; len(used) > 4 || rows < 430 || rows > 570 {
				t.Errorf("tree %d has %v rows and %d columns, want about 500 and 4", i, rows, len(used))
			}
		}
		wantSameModel(t, train(t, d, p), m)
		p.Seed++
		if rmse(train(t, d, p), d) == rmse(m, d) {
			t.Error("another seed gave the same model")
		}
	})
}

func TestThreadsDoNotChangeTheModel(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	d := weighted(synthetic(1, 4*cellsPerThread/36+1, 36, 0.1))
	eachMethod(t, func(t *testing.T, method Method) {
		p := paperParams()
		p.Method, p.Trees, p.Subsample, p.ColumnSample, p.Threads = method, 4, 0.8, 0.8, 1
		want := train(t, d, p)
		for _, p.Threads = range []int{2, 4} {
			wantSameModel(t, train(t, d, p), want)
		}
	})
}

func TestContinuingEqualsTrainingAtOnce(t *testing.T) {
	d, p := synthetic(1, 200, 5, 0.1), paperParams()
	d.Names = []string{"a", "b", "c", "d", "e"}
	p.Trees, p.BaseScore = 20, 0.2
	want := train(t, d, p)
	p.Trees = 10
	first := train(t, d, p)

	known := d
	known.BaseMargin = startMargins(first, &d)
	sum, err := Sum(first, train(t, known, p))
	check(t, err)
	wantSameModel(t, sum, want)

	p.Start = first
	wantSameModel(t, train(t, d, p), want)
	wantSameModel(t, train(t, known, p), want)
	if first.NumTrees() != 10 {
		t.Errorf("the start model now has %d trees", first.NumTrees())
	}
}

func TestBaseScoreFromTheLabels(t *testing.T) {
	p := DefaultParams()
	p.Trees, p.BaseScore = 0, math.NaN()
	d := oneColumn([]float32{1, 2}, 0.2, 0.6)
	d.Weights = []float64{3, 1}
	for _, p.Objective = range []Objective{SquaredError, Logistic} {
		if got := train(t, d, p).Predict(d.Row(0)); !near(got, 0.3, 1e-7) {
			t.Errorf("%v predicts %v, want the weighted mean 0.3", p.Objective, got)
		}
	}
	if got := train(t, oneColumn(d.Features, 0, 0), p).Predict(d.Row(0)); !near(got, 1e-6, 1e-9) {
		t.Errorf("labels of 0 give %v, want 1e-6", got)
	}
}

func TestTrainingStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	p := paperParams()
	p.Trees = math.MaxInt
	if _, err := TrainContext(ctx, synthetic(1, 100, 4, 0), p); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the context's error", err)
	}
}

func TestTreesAreGrownWithoutAllocating(t *testing.T) {
	d := synthetic(1, 300, 10, 0.1)
	eachMethod(t, func(t *testing.T, method Method) {
		p := paperParams()
		p.Method = method
		workers := startTeam(1, 0)
		defer workers.stop()
		g := newGrower(&d, &p, make([]float64, len(d.Labels)), workers)
		if got := testing.AllocsPerRun(30, func() { g.growTree() }); got != 0 {
			t.Errorf("%v allocations a tree", got)
		}
	})
}
