package gbdt

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// drawProblem returns a small dataset, rich in ties and gaps, and any penalties.
func drawProblem(t *rapid.T) (Dataset, Params) {
	rows, columns := rapid.IntRange(1, 60).Draw(t, "rows"), rapid.IntRange(1, 10).Draw(t, "columns")
	value := rapid.SampledFrom([]float32{-3, -1, 0, 0.5, 1, 2, 7, 100, nan})
	d := Dataset{
		Columns:  columns,
		Features: rapid.SliceOfN(value, rows*columns, rows*columns).Draw(t, "features"),
		Labels:   rapid.SliceOfN(rapid.Float64Range(0, 1), rows, rows).Draw(t, "labels"),
		Weights:  rapid.SliceOfN(rapid.SampledFrom([]float64{1, 0, 0.25, 8}), rows, rows).Draw(t, "weights"),
	}
	d.Weights[0] = 1
	penalty := rapid.SampledFrom([]float64{0, 0.125, 1})
	p := DefaultParams()
	p.Objective = rapid.SampledFrom([]Objective{SquaredError, Logistic}).Draw(t, "objective")
	p.Lambda, p.Alpha, p.Gamma = penalty.Draw(t, "lambda"), penalty.Draw(t, "alpha"), penalty.Draw(t, "gamma")
	p.MinChildWeight, p.MaxDeltaStep = penalty.Draw(t, "min child weight"), penalty.Draw(t, "max delta step")
	p.Monotone = rapid.SliceOfN(rapid.Int8Range(-1, 1), columns, columns).Draw(t, "monotone")
	return d, p
}

// bestGain tries every split of the root in the plainest way.
func bestGain(d Dataset, p Params) (best float64) {
	hessian := map[Objective]float64{SquaredError: 1, Logistic: 0.25}[p.Objective]
	fit := func(sum pair) (weight, score float64) {
		weight = p.leafWeight(sum, p.rootBounds())
		return weight, p.score(sum, weight)
	}
	for cell, threshold := range d.Features {
		for _, missingLeft := range []bool{false, true} {
			var sides [2]pair
			column, n := cell%d.Columns, node{value: threshold, missingLeft: missingLeft}
			for i, y := range d.Labels {
				side := &sides[n.child(d.Row(i)[column])]
				*side = side.add(pair{d.Weights[i] * (p.BaseScore - y), d.Weights[i] * hessian})
			}
			leftWeight, left := fit(sides[0])
			rightWeight, right := fit(sides[1])
			_, whole := fit(sides[0].add(sides[1]))
			// Parting present from missing values counts with the missing on the right.
			lowest := missingLeft && !slices.ContainsFunc(presentValues(d, column), func(v float32) bool { return v < threshold })
			lighter := min(sides[0].h, sides[1].h)
			if !lowest && lighter > 0 && lighter >= p.MinChildWeight && p.monotone(column)*(rightWeight-leftWeight) >= 0 {
				best = max(best, left+right-whole)
			}
		}
	}
	return best
}

func presentValues(d Dataset, column int) (values []float32) {
	for i := range d.Labels {
		if v := d.Row(i)[column]; d.weight(i) > 0 && !isMissing(v) {
			values = append(values, v)
		}
	}
	return values
}

func TestRootTakesTheBestSplit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d, p := drawProblem(t)
		p.Trees, p.MaxDepth, p.Gamma = 1, 1, 0
		m, err := Train(d, p)
		if err != nil {
			t.Fatal(err)
		}
		if got, want := total(m.Importance(Gain)), bestGain(d, p); !near(got, want, 2*minGain+1e-6*want) {
			t.Fatalf("gain %v, want %v", got, want)
		}
	})
}

func TestHistogramEqualsExactOnFewValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d, p := drawProblem(t)
		p.Trees, p.MaxDepth = 4, rapid.IntRange(0, 4).Draw(t, "depth")
		p.Subsample = rapid.SampledFrom([]float64{1, 0.6}).Draw(t, "subsample")
		p.ColumnSample = rapid.SampledFrom([]float64{1, 0.3}).Draw(t, "column sample")
		var models [2]*Model
		for i, method := range []Method{Exact, Histogram} {
			var err error
			p.Method = method
			if models[i], err = Train(d, p); err != nil {
				t.Fatal(err)
			}
		}
		if !slices.EqualFunc(models[0].trees, models[1].trees, slices.Equal) {
			t.Fatalf("exact grew\n%v\nand histogram\n%v", models[0].trees, models[1].trees)
		}
	})
}

func TestBinsAreOrderedAndBalanced(t *testing.T) {
	const rows = 5000
	for name, c := range map[string]struct {
		value       func(i int) float32
		limit, bins int
		fullest     int // Apart from a bin of one value.
	}{
		"distinct":         {func(i int) float32 { return float32(i*7919%rows) - 99 }, 256, 256, 20},
		"two bins":         {func(i int) float32 { return float32(i) }, 2, 2, rows / 2},
		"a bin for each":   {func(i int) float32 { return float32(min(i, 255)) }, 256, 256, 0},
		"mostly zero":      {func(i int) float32 { return float32(max(i-4000, 0)) }, 101, 101, 10},
		"a third missing":  {func(i int) float32 { return float32(math.Sqrt(float64(i - rows/3))) }, 256, 255, 14},
		"common in middle": {func(i int) float32 { return float32(min(i, 1000) + max(i-4000, 0)) }, 100, 100, 50},
	} {
		t.Run(name, func(t *testing.T) {
			d := Dataset{Columns: 1, Labels: make([]float64, rows)}
			for i := range rows {
				d.Features = append(d.Features, c.value(i))
			}
			workers := startTeam(1, 0)
			defer workers.stop()
			group := &binColumns(&d, c.limit, workers)[0]
			column := &group.columns[0]
			if column.bins != c.bins {
				t.Errorf("%d bins, want %d", column.bins, c.bins)
			}
			var counts [maxBins]int
			for i, v := range d.Features {
				bin := group.codes[i][0].bin()
				counts[bin]++
				if v < column.low[bin] || v > column.high[bin] || isMissing(v) && bin != missingBin {
					t.Fatalf("%v is in bin %d, from %v to %v", v, bin, column.low[bin], column.high[bin])
				}
			}
			for bin := range column.bins {
				if bin > 0 && column.low[bin] <= column.high[bin-1] {
					t.Errorf("bin %d overlaps the one before", bin)
				}
				if column.low[bin] != column.high[bin] && counts[bin] > c.fullest {
					t.Errorf("bin %d has %d rows, want at most %d", bin, counts[bin], c.fullest)
				}
			}
		})
	}
}
