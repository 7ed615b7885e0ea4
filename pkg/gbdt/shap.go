package gbdt

import (
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
)

// Contributions returns the row's exact Shapley values, one for each column and
// then the bias, which is the mean margin. They sum to Margin(row). The result
// overwrites dst if that has room for Columns()+1 values; dst may be nil.
//
// These are path-dependent TreeSHAP values, XGBoost's pred_contribs: where a
// column is left out, its splits are averaged by their children's cover.
func (m *Model) Contributions(dst []float64, row []float32) []float64 {
	m.checkRow(row)
	dst = slices.Grow(dst[:0], m.columns+1)[:m.columns+1]
	clear(dst)
	dst[m.columns] = m.base + m.treeMean

	var onStack [128]float64
	shares := slices.Grow(onStack[:0], m.columns)[:m.columns]
	for i := range shares {
		shares[i] = 1
	}
	e := explainer{row: row, values: dst, shares: shares}
	for _, q := range m.points {
		e.known, e.unknown = q.at, q.at.affine(-1, 1)
		e.perUnknown = e.unknown.inverse()
		for _, e.tree = range m.trees {
			if root := &e.tree[0]; !root.isLeaf() {
				e.visit(root, q.weight)
			}
		}
	}
	return dst
}

// explainer finds Shapley values as integrals. Let each column be known with
// probability t. The splits on one column let a share z of the cover through to
// a leaf, and the row too (o = 1) or not (o = 0), so they are passed with
// probability f(t) = t·o + (1-t)·z. The leaf is reached with probability P(t),
// the product of all columns' f, and gives the column
//
//	leaf · ∫₀¹ P(t) · (o-z)/f(t) dt.
//
// The integrand is a polynomial of lower degree than the tree's depth, so a few
// Gauss-Legendre points integrate it exactly. P is built on the way down and
// leaf·P summed on the way up, which visits each node once.
type explainer struct {
	row    []float32
	values []float64
	shares []float64 // Each column's z on the way to the current node, or offPath.
	tree   tree

	known, unknown, perUnknown vec // t, 1-t and 1/(1-t).
}

// offPath marks a column whose o is 0. Its (o-z)/f is -1/(1-t), whatever z is.
const offPath = -1

// visit credits the splits from n down. Given P at n, times the quadrature
// weights, it returns the sum of leaf·P over the leaves below.
func (e *explainer) visit(n *node, reach vec) vec {
	left, right, leftShare := &e.tree[n.left], &e.tree[n.left+1], e.tree.leftShare(n)
	share := &e.shares[n.column]
	before := *share
	if before == offPath {
		return e.descend(left, reach.scale(leftShare)).add(e.descend(right, reach.scale(1-leftShare)))
	}
	// An earlier split on this column has put its f into reach, and will credit
	// all the leaves below as if it were the last. Both are undone here.
	var credited vec
	if before != 1 {
		inverse := e.known.affine(1-before, before).inverse()
		reach, credited = reach.mul(inverse), inverse.scale(1-before)
	}
	taken, other, after := left, right, before*leftShare
	if n.child(e.row[n.column]) != n.left {
		taken, other, after = right, left, before-after
	}
	factor := e.known.affine(1-after, after)
	*share = after
	takenSum := e.descend(taken, reach.mul(factor))
	*share = offPath
	otherSum := e.descend(other, reach.mul(e.unknown).scale(before-after))
	*share = before

	sum := takenSum.add(otherSum)
	e.values[n.column] += (1-after)*takenSum.dot(factor.inverse()) - otherSum.dot(e.perUnknown) - sum.dot(credited)
	return sum
}

func (e *explainer) descend(n *node, reach vec) vec {
	if n.isLeaf() {
		return reach.scale(float64(n.value))
	}
	return e.visit(n, reach)
}

// quadrature holds four of the points of a Gauss-Legendre rule on [0, 1].
type quadrature struct{ at, weight vec }

// newQuadrature returns a rule that is exact for polynomials with up to the
// given number of coefficients. Each point is good for two.
func newQuadrature(coefficients int) []quadrature {
	groups := make([]quadrature, max(1, (coefficients+7)/8))
	x, w := make([]float64, 4*len(groups)), make([]float64, 4*len(groups))
	quad.Legendre{}.FixedLocations(x, w, 0, 1)
	for i := range groups {
		x, w := x[4*i:], w[4*i:]
		groups[i] = quadrature{at: vec{x[0], x[1], x[2], x[3]}, weight: vec{w[0], w[1], w[2], w[3]}}
	}
	return groups
}

// vec is a function's values at four points. Unlike an array, a struct of four
// fields is kept in registers.
type vec struct{ a, b, c, d float64 }

func (v vec) add(w vec) vec           { return vec{v.a + w.a, v.b + w.b, v.c + w.c, v.d + w.d} }
func (v vec) mul(w vec) vec           { return vec{v.a * w.a, v.b * w.b, v.c * w.c, v.d * w.d} }
func (v vec) dot(w vec) float64       { return (v.a*w.a + v.b*w.b) + (v.c*w.c + v.d*w.d) }
func (v vec) scale(k float64) vec     { return vec{k * v.a, k * v.b, k * v.c, k * v.d} }
func (v vec) affine(k, c float64) vec { return vec{k*v.a + c, k*v.b + c, k*v.c + c, k*v.d + c} }
func (v vec) inverse() vec            { return vec{1 / v.a, 1 / v.b, 1 / v.c, 1 / v.d} }
