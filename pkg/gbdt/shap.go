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
	var fewEdges [128]edge
	var fewCredits [128]vec
	edges := slices.Grow(fewEdges[:0], edgeOf(m.mostForks))[:edgeOf(m.mostForks)]
	credits := slices.Grow(fewCredits[:0], m.columns)[:m.columns]
	for i := range m.points {
		q := &m.points[i]
		edges[noEdge] = edge{inverse: vec{1, 1, 1, 1}, followed: vec{1, 1, 1, 1}}
		for _, forks := range m.forks {
			edges[rootEdge].reach = q.weight
			explain(forks, q, row, edges, credits)
		}
	}
	dst = slices.Grow(dst[:0], m.columns+1)
	for _, c := range credits {
		dst = append(dst, (c.a+c.b)+(c.c+c.d))
	}
	return append(dst, m.base+m.treeMean)
}

// Shapley values are found as integrals. Let each column be known with
// probability t. The splits on one column let a share z of the cover through to
// a leaf, and the row too (o = 1) or not (o = 0), so they are passed with
// probability f(t) = t·o + (1-t)·z. The leaf is reached with probability P(t),
// the product of all columns' f, and gives the column
//
//	leaf · ∫₀¹ P(t) · (o-z)/f(t) dt.
//
// The integrand is a polynomial of lower degree than the tree's depth, so a few
// Gauss-Legendre points integrate it exactly. P is built on the way down and
// leaf·P summed on the way up. Neither way has a branch that depends on the row.

// fork is a split with all that explaining needs of it and does not depend on the row.
type fork struct {
	// into is the edge that leads here, and earlier the last one on the way that
	// leaves a split on the same column, or noEdge.
	into, earlier int32
	column        int32
	threshold     float32
	missingLeft   int32 // -1 for true, as a mask.
	// For the left and the right child: its value if it is a leaf and else 1, and the column's z.
	value [2]float32
	share [2]float64
}

// edge is the state of the way to one node, at the quadrature's points.
type edge struct {
	// reach is P on the way down, and the sum of leaf·P below on the way up.
	reach vec
	// These are 1/f, (o-z)/f and o for the column of the split that the edge leaves.
	inverse, credit, followed vec
}

// The edges of a tree are noEdge, rootEdge, and then two for each fork.
const (
	noEdge = iota
	rootEdge
)

func edgeOf(fork int) int { return 2 + 2*fork }

// leastShare stands in for a z of 0, so that f can always be divided by.
const leastShare = 1e-100

// forks lists the splits of t level by level. Neighbours in that order do not
// depend on each other, so the processor overlaps them.
func (t tree) forks() []fork {
	if t[0].isLeaf() {
		return nil
	}
	forks := append(make([]fork, 0, len(t)/2), fork{into: rootEdge})
	var few [64]int32
	nodes := append(few[:0], 0) // Of the forks.
	for i := 0; i < len(forks); i++ {
		f, n := &forks[i], &t[nodes[i]]
		f.column, f.threshold, f.missingLeft = n.column, n.value, -int32(bit(n.missingLeft))
		before := 1.0
		for e := f.into; e != rootEdge; e = forks[e/2-1].into {
			if above := &forks[e/2-1]; above.column == n.column {
				f.earlier, before = e, above.share[e%2]
				break
			}
		}
		left := before * t.leftShare(n)
		f.share, f.value = [2]float64{max(left, leastShare), max(before-left, leastShare)}, [2]float32{1, 1}
		for side := range int32(2) {
			if child := &t[n.left+side]; child.isLeaf() {
				forks[i].value[side] = child.value
			} else {
				forks, nodes = append(forks, fork{into: int32(edgeOf(i)) + side}), append(nodes, n.left+side)
			}
		}
	}
	return forks
}

// explainGo is explain for any processor.
func explainGo(forks []fork, q *quadrature, row []float32, edges []edge, credits []vec) {
	for i := range forks {
		f := &forks[i]
		earlier, v := &edges[f.earlier], row[f.column]
		// An earlier split on this column has put its f into P, which the new f replaces.
		base := edges[f.into].reach.mul(earlier.inverse)
		left := earlier.followed.a * float64(bit(v < f.threshold)|bit(isMissing(v))&int(f.missingLeft))
		for side, o := range [2]float64{left, earlier.followed.a - left} {
			e, z := &edges[edgeOf(i)+side], f.share[side]
			factor := q.at.affine(o-z, z)
			e.reach, e.inverse = base.mul(factor).scale(float64(f.value[side])), factor.inverse()
			e.credit, e.followed.a = e.inverse.scale(o-z), o
		}
	}
	for i := len(forks) - 1; i >= 0; i-- {
		f, left, right := &forks[i], &edges[edgeOf(i)], &edges[edgeOf(i)+1]
		sum := left.reach.add(right.reach)
		edges[f.into].reach = sum
		// The earlier split will credit all these leaves as if it were the last.
		credits[f.column] = credits[f.column].add(left.reach.mul(left.credit).add(right.reach.mul(right.credit)).sub(sum.mul(edges[f.earlier].credit)))
	}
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
func (v vec) sub(w vec) vec           { return vec{v.a - w.a, v.b - w.b, v.c - w.c, v.d - w.d} }
func (v vec) mul(w vec) vec           { return vec{v.a * w.a, v.b * w.b, v.c * w.c, v.d * w.d} }
func (v vec) scale(k float64) vec     { return vec{k * v.a, k * v.b, k * v.c, k * v.d} }
func (v vec) affine(k, c float64) vec { return vec{k*v.a + c, k*v.b + c, k*v.c + c, k*v.d + c} }
func (v vec) inverse() vec            { return vec{1 / v.a, 1 / v.b, 1 / v.c, 1 / v.d} }
