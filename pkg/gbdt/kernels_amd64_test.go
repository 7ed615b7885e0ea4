//go:build !purego

package gbdt

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

// portably calls f with the assembly turned off.
func portably(f func()) {
	defer func(avx bool) { useAVX, canScreen = avx, avx }(useAVX)
	useAVX, canScreen = false, false
	f()
}

func TestAssemblyChangesNoModel(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for seed := range uint64(150) {
		d, p := synthetic(seed, 2+r.IntN(400), 5+r.IntN(8), 0.2*float64(seed%3/2)), DefaultParams()
		if seed%2 == 0 {
			d = weighted(d)
		}
		for i := 0; i < len(d.Features) && seed%5 == 0; i++ {
			d.Features[i] = float32(math.Round(4 * float64(d.Features[i]))) // Ties between values and between columns.
		}
		p.Trees, p.MaxDepth, p.Seed, p.ColumnSample = 12, 1+r.IntN(7), seed, 1-0.3*float64(r.IntN(2))
		p.Objective, p.Method = []Objective{SquaredError, Logistic}[r.IntN(2)], []Method{Exact, Exact, Histogram}[r.IntN(3)]
		p.Lambda, p.MinChildWeight, p.Alpha = float64(r.IntN(3)), []float64{0, 1e-3, 2}[r.IntN(3)], 0.3*float64(r.IntN(3)/2)
		if seed%7 == 0 {
			p.Monotone = make([]int8, d.Columns)
			p.Monotone[0], p.Monotone[1] = 1, -1
		}
		var want *Model
		var wantValues []float64
		portably(func() {
			want = train(t, d, p)
			wantValues = want.Contributions(nil, d.Row(0))
		})
		got := train(t, d, p)
		if !reflect.DeepEqual(got.trees, want.trees) {
			t.Fatalf("seed %d: the trees differ under %+v", seed, p)
		}
		for column, v := range got.Contributions(nil, d.Row(0)) {
			if !near(v, wantValues[column], 1e-9) {
				t.Fatalf("seed %d: column %d contributes %v, want %v", seed, column, v, wantValues[column])
			}
		}
	}
}
