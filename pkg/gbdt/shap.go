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

	var onStack [128]passage
	path := slices.Grow(onStack[:0], m.columns)[:m.columns]
	for i := range path {
		path[i] = passage{share: 1, taken: 1}
	}
	e := explainer{row: row, values: dst, path: path}
	for _, e.points = range m.points {
		for _, e.tree = range m.trees {
			if root := &e.tree[0]; !root.isLeaf() {
				e.visit(root, e.points.weight)
			}
		}
	}
	return dst
}

// passage sums up the splits on one column between the root and a node.
type passage struct {
	share float64 // The part of the cover that passes them all.
	taken float64 // 1 if the row passes them all, else 0.
}

// explainer finds Shapley values as integrals. Let each column be known with
// probability t. A leaf is then reached with probability P(t), the product over
// the columns of f(t) = share + t·(taken-share), and gives a column
//
//	leaf · ∫₀¹ P(t) · (taken-share)/f(t) dt.
//
// The integrand is a polynomial of lower degree than the tree's depth, so a few
// Gauss-Legendre points integrate it exactly. P is built on the way down and
// leaf·P summed on the way up, which visits each node once.
type explainer struct {
	row    []float32
	values []float64
	path   []passage // By column.
	tree   tree
	points quadrature
}

// visit credits the splits from n down. Given P at n, times the quadrature
// weights, it returns the sum of leaf·P over the leaves below.
func (e *explainer) visit(n *node, reach vec) vec {
	before := e.path[n.column]
	inverse := e.points.at.affine(before.taken-before.share, before.share).inverse()
	others := reach.mul(inverse)
	// An earlier split on this column credits all the leaves below it as if it
	// were the last. Subtracting its term here corrects that.
	credited := inverse.scale(before.taken - before.share)

	var sum vec
	next, share := n.child(e.row[n.column]), e.tree.leftShare(n)
	for i := n.left; i <= n.left+1; i, share = i+1, 1-share {
		after := passage{share: before.share * share, taken: before.taken * float64(bit(i == next))}
		if after.taken == 0 && after.share < negligibleShare {
			continue
		}
		factor := e.points.at.affine(after.taken-after.share, after.share)
		below := others.mul(factor)
		if child := &e.tree[i]; child.isLeaf() {
			below = below.scale(float64(child.value))
		} else {
			e.path[n.column] = after
			below = e.visit(child, below)
		}
		e.values[n.column] += below.dot(factor.inverse().scale(after.taken - after.share).sub(credited))
		sum = sum.add(below)
	}
	e.path[n.column] = before
	return sum
}

// negligibleShare is where a branch stops counting, before 1/f(t) can overflow.
const negligibleShare = 1e-200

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
func (v vec) sub(w vec) vec           { return vec{v.a - w.a, v.b - w.b, v.c - w.c, v.d - w.d} }
func (v vec) mul(w vec) vec           { return vec{v.a * w.a, v.b * w.b, v.c * w.c, v.d * w.d} }
func (v vec) dot(w vec) float64       { return (v.a*w.a + v.b*w.b) + (v.c*w.c + v.d*w.d) }
func (v vec) scale(k float64) vec     { return vec{k * v.a, k * v.b, k * v.c, k * v.d} }
func (v vec) affine(k, c float64) vec { return vec{k*v.a + c, k*v.b + c, k*v.c + c, k*v.d + c} }
func (v vec) inverse() vec            { return vec{1 / v.a, 1 / v.b, 1 / v.c, 1 / v.d} }
