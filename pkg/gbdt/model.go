package gbdt

import (
	"fmt"
	"slices"
)

// Model is an ensemble of trees, made by Train, ReadJSON, Sum or NewStep.
//
// Its methods take a row of exactly Columns values, with NaN for the missing
// ones, and panic on any other length.
type Model struct {
	objective Objective
	columns   int
	names     []string
	baseScore float32
	trees     []tree

	base      float64 // The margin of baseScore.
	treeMean  float64 // The sum of the trees' cover-weighted means.
	depth     int     // Of the deepest tree.
	points    []quadrature
	forks     [][]fork // Of each tree.
	mostForks int
}

// newModel returns a model without trees.
func newModel(o Objective, columns int, names []string, baseScore float32) *Model {
	return &Model{objective: o, columns: columns, names: slices.Clone(names), baseScore: baseScore, base: o.margin(float64(baseScore))}
}

// with returns a model of m's trees followed by the given ones, sharing their nodes.
func (m *Model) with(trees ...tree) *Model {
	out := *m
	out.trees = slices.Concat(m.trees, trees)
	out.forks = append(make([][]fork, 0, len(out.trees)), m.forks...)
	for _, t := range trees {
		forks := t.forks()
		out.forks, out.mostForks = append(out.forks, forks), max(out.mostForks, len(forks))
		mean, depth := t.summary(0)
		out.treeMean += mean
		out.depth = max(out.depth, depth)
	}
	out.points = newQuadrature(min(out.depth, out.columns))
	return &out
}

// Objective returns the objective, which says how margins become predictions.
func (m *Model) Objective() Objective { return m.objective }

// Columns returns the number of values in a row.
func (m *Model) Columns() int { return m.columns }

// Names returns the names of the columns, or nothing if they have none.
func (m *Model) Names() []string { return slices.Clone(m.names) }

// NumTrees returns the number of trees.
func (m *Model) NumTrees() int { return len(m.trees) }

// Predict returns the prediction for a row, in the units of the labels.
func (m *Model) Predict(row []float32) float64 { return m.objective.predict(m.Margin(row)) }

// Margin returns the base plus the row's leaf in each tree: log-odds under
// Logistic. If the model was trained from Dataset.BaseMargin, its base is 0 and
// the caller adds the row's own.
func (m *Model) Margin(row []float32) float64 {
	m.checkRow(row)
	margin := m.base
	for _, t := range m.trees {
		margin += t.predict(row)
	}
	return margin
}

func (m *Model) checkRow(row []float32) {
	if len(row) != m.columns {
		panic(fmt.Sprintf("gbdt: a row of %d values for a model of %d columns", len(row), m.columns))
	}
}

// Sum returns the model whose margin is a's plus b's: a's trees, then b's. If
// both have a base margin other than 0, b's becomes one more tree, a single
// leaf. The two must agree in objective and columns, and in names if both have them.
func Sum(a, b *Model) (*Model, error) {
	if err := a.matches(b.objective, b.columns, b.names); err != nil {
		return nil, fmt.Errorf("gbdt: cannot sum the models: %w", err)
	}
	sum := a.with(b.trees...)
	if len(sum.names) == 0 {
		sum.names = b.names
	}
	switch {
	case a.base == 0:
		sum.baseScore, sum.base = b.baseScore, b.base
	case b.base != 0:
		sum = sum.with(tree{{value: float32(b.base), cover: 1}})
	}
	return sum, nil
}

func (m *Model) matches(o Objective, columns int, names []string) error {
	if m.objective != o {
		return fmt.Errorf("objectives %v and %v differ", m.objective, o)
	}
	if m.columns != columns {
		return fmt.Errorf("widths of %d and %d columns differ", m.columns, columns)
	}
	for i := range min(len(m.names), len(names)) {
		if m.names[i] != names[i] {
			return fmt.Errorf("column %d is named both %q and %q", i, m.names[i], names[i])
		}
	}
	return nil
}
