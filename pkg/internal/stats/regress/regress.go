// Package regress fits linear models y ≈ X·β, with a row of X for each
// observation. A caller that wants an intercept adds a column of ones.
package regress

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// ErrSingular means that the data do not determine the coefficients.
var ErrSingular = errors.New("the regression is singular")

// Ridge returns the β that minimises ‖Y − X·β‖² + penalty·‖β‖², with a column
// for each column of y. A tiny penalty gives ordinary least squares that
// tolerates constant and repeated columns.
func Ridge(x *mat.Dense, y mat.Matrix, penalty float64) (*mat.Dense, error) {
	var gram mat.SymDense
	gram.SymOuterK(1, x.T())
	for i := range gram.SymmetricDim() {
		gram.SetSym(i, i, gram.At(i, i)+penalty)
	}
	var chol mat.Cholesky
	if !chol.Factorize(&gram) {
		return nil, ErrSingular
	}
	var moments, beta mat.Dense
	moments.Mul(x.T(), y)
	if err := chol.SolveTo(&beta, &moments); err != nil {
		return nil, ErrSingular
	}
	return &beta, nil
}

const (
	medianPasses = 10
	// medianSmoothing is the share of the mean residual below which the
	// absolute loss is rounded off, so that no row gets an infinite weight.
	medianSmoothing = 0.05
	// medianExact is where that rounding is so fine that the fit counts as exact.
	medianExact = 1e-6
)

// Median returns coefficients that come close to minimising
//
//	Σ weights[i]·|y[i] − xᵢ·β| + penalty·‖β‖²/2
//
// by iteratively reweighted least squares. It estimates the conditional
// median, which outliers in y hardly move. x and y should be of the order of 1.
func Median(x *mat.Dense, y, weights []float64, penalty float64) ([]float64, error) {
	n, p := x.Dims()
	scaledX, scaledY := mat.NewDense(n, p, nil), mat.NewVecDense(n, nil)
	beta, misses := make([]float64, p), make([]float64, n)
	for range medianPasses {
		for i := range misses {
			misses[i] = math.Abs(y[i] - floats.Dot(x.RawRowView(i), beta))
		}
		floor := medianSmoothing * floats.Sum(misses) / float64(n)
		if floor < medianExact {
			break
		}
		for i, miss := range misses {
			root := math.Sqrt(weights[i] / max(miss, floor))
			floats.ScaleTo(scaledX.RawRowView(i), root, x.RawRowView(i))
			scaledY.SetVec(i, root*y[i])
		}
		solution, err := Ridge(scaledX, scaledY, penalty)
		if err != nil {
			return nil, err
		}
		mat.Col(beta, 0, solution)
	}
	return beta, nil
}
