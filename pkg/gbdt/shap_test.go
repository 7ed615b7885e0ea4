package gbdt

import (
	"math/bits"
	"testing"

	"gonum.org/v1/gonum/stat/combin"
	"pgregory.net/rapid"
)

// expect returns the mean of a subtree when only the columns in the set known
// are read from the row.
func expect(t tree, i int32, row []float32, known uint) float64 {
	n := &t[i]
	switch {
	case n.isLeaf():
		return float64(n.value)
	case known>>n.column&1 == 1:
		return expect(t, n.child(row[n.column]), row, known)
	}
	share := t.leftShare(n)
	return share*expect(t, n.left, row, known) + (1-share)*expect(t, n.left+1, row, known)
}

// shapley applies the definition: a column's effect, averaged over every order
// in which the columns could become known.
func shapley(m *Model, row []float32) []float64 {
	worth := make([]float64, 1<<m.columns)
	for known := range worth {
		worth[known] = m.base
		for _, t := range m.trees {
			worth[known] += expect(t, 0, row, uint(known))
		}
	}
	values := make([]float64, m.columns)
	for column := range values {
		for known := range worth {
			if with := known | 1<<column; with != known {
				orders := m.columns * combin.Binomial(m.columns-1, bits.OnesCount(uint(known)))
				values[column] += (worth[with] - worth[known]) / float64(orders)
			}
		}
	}
	return append(values, worth[0])
}

func wantShapley(t rapid.TB, m *Model, row []float32) {
	t.Helper()
	got, want := m.Contributions(nil, row), shapley(m, row)
	for i := range want {
		if !near(got[i], want[i], 1e-12) {
			t.Fatalf("contributions %v, want %v", got, want)
		}
	}
	if !near(total(got), m.Margin(row), 1e-12) {
		t.Fatalf("contributions sum to %v, the margin is %v", total(got), m.Margin(row))
	}
}

// drawTree splits any leaves on any columns, and leaves some without cover.
func drawTree(t *rapid.T, columns int) tree {
	out := tree{{}}
	for _, at := range rapid.SliceOfN(rapid.IntRange(0, 3), 0, 25).Draw(t, "splits") {
		if n := &out[max(0, len(out)-1-at)]; n.isLeaf() {
			n.left, n.column = int32(len(out)), rapid.Int32Range(0, int32(columns-1)).Draw(t, "column")
			n.missingLeft = rapid.Bool().Draw(t, "missing left")
			out = append(out, node{}, node{})
		}
	}
	for i := len(out) - 1; i >= 0; i-- {
		n := &out[i]
		n.value = float32(rapid.IntRange(-3, 3).Draw(t, "value"))
		if n.isLeaf() {
			n.cover = float32(rapid.IntRange(0, 50).Draw(t, "cover"))
		} else {
			n.cover = out[n.left].cover + out[n.left+1].cover
		}
	}
	return out
}

func TestContributionsAreShapleyValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		columns := rapid.IntRange(1, 7).Draw(t, "columns")
		m := newModel(Logistic, columns, nil, 0.25).with(drawTree(t, columns), drawTree(t, columns))
		wantShapley(t, m, rapid.SliceOfN(rapid.SampledFrom([]float32{-4, -1, 0, 2, 4, nan}), columns, columns).Draw(t, "row"))
	})
}

// A path through every column gives the polynomial of the highest degree.
func TestContributionsOfLongPaths(t *testing.T) {
	for _, columns := range []int{8, 9, 17} {
		if columns > 9 && testing.Short() {
			continue // Brute force doubles with each column.
		}
		var chain tree
		for i := range columns {
			chain = append(chain,
				node{left: int32(2*i + 1), column: int32(i), cover: float32(int(1) << (columns - i))},
				node{value: float32(i % 3), cover: float32(int(1) << (columns - i - 1))})
		}
		chain = append(chain, node{value: 5, cover: 1})
		wantShapley(t, newModel(SquaredError, columns, nil, 0).with(chain), make([]float32, columns))
	}
}

func TestContributionsOfATrainedModel(t *testing.T) {
	d, p := synthetic(1, 300, 6, 0.2), paperParams()
	p.Trees, p.Start = 10, priorOn(t, d)
	m := train(t, d, p)
	for i := range 30 {
		wantShapley(t, m, d.Row(i))
	}
	dst := []float64{9, 9, 9, 9, 9, 9, 9, 9, 9}
	if got := testing.AllocsPerRun(5, func() { dst = m.Contributions(dst, d.Row(0)) }); got != 0 {
		t.Errorf("%v allocations with room in dst", got)
	}
	if len(dst) != 7 || !near(total(dst), m.Margin(d.Row(0)), 1e-12) {
		t.Errorf("a used dst became %v", dst)
	}
}
