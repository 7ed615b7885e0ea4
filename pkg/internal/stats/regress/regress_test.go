package regress

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestRidge(t *testing.T) {
	y := mat.NewVecDense(3, []float64{1, 3, 5})
	beta, err := Ridge(mat.NewDense(3, 2, []float64{1, 0, 1, 1, 1, 2}), y, 0)
	if err != nil || !floats.EqualApprox(beta.RawMatrix().Data, []float64{1, 2}, 1e-12) {
		t.Errorf("got %v and %v, want 1 and 2", beta, err)
	}

	repeated := mat.NewDense(3, 2, []float64{1, 1, 3, 3, 5, 5})
	if _, err := Ridge(repeated, y, 0); !errors.Is(err, ErrSingular) {
		t.Errorf("repeated columns without a penalty gave %v", err)
	}
	beta, err = Ridge(repeated, y, 1e-6)
	if err != nil || !floats.EqualApprox(beta.RawMatrix().Data, []float64{0.5, 0.5}, 1e-6) {
		t.Errorf("got %v and %v, want the slope shared evenly", beta, err)
	}
}

func TestMedianIgnoresOutliersAndFollowsWeights(t *testing.T) {
	const n = 1000
	rng := rand.New(rand.NewPCG(1, 0))
	x, y := mat.NewDense(n, 2, nil), make([]float64, n)
	for i := range y {
		v := rng.NormFloat64()
		x.SetRow(i, []float64{1, v})
		if y[i] = 1 + 2*v + 0.1*rng.NormFloat64(); i%10 == 0 {
			y[i] += 20
		}
	}
	weights := slices.Repeat([]float64{1}, n)
	if beta, err := Median(x, y, weights, 0); err != nil || !floats.EqualApprox(beta, []float64{1, 2}, 0.03) {
		t.Errorf("got %v and %v, want 1 and 2", beta, err)
	}
	for i := 0; i < n; i += 10 {
		weights[i] = 100
	}
	if beta, err := Median(x, y, weights, 0); err != nil || !floats.EqualApprox(beta, []float64{21, 2}, 0.03) {
		t.Errorf("with heavy outliers got %v and %v, want 21 and 2", beta, err)
	}
}
