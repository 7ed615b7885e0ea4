package gbdt

import "fmt"

// ImportanceKind is a measure of how much a model uses a column.
type ImportanceKind int

// The kinds are those of XGBoost's get_score.
const (
	// Weight is the number of splits on the column.
	Weight ImportanceKind = iota
	// Gain is the mean gain of those splits.
	Gain
	// Cover is the mean hessian sum of the rows that reached them.
	Cover
	// TotalGain is Gain times Weight.
	TotalGain
	// TotalCover is Cover times Weight.
	TotalCover
)

// Importance returns one score for each column, 0 for those that no tree
// splits on. It panics on an unknown kind.
func (m *Model) Importance(kind ImportanceKind) []float64 {
	switch kind {
	case Weight:
		return m.sumOverSplits(func(*node) float32 { return 1 })
	case TotalGain:
		return m.sumOverSplits(func(n *node) float32 { return n.gain })
	case TotalCover:
		return m.sumOverSplits(func(n *node) float32 { return n.cover })
	case Gain:
		return m.perSplit(m.Importance(TotalGain))
	case Cover:
		return m.perSplit(m.Importance(TotalCover))
	}
	panic(fmt.Sprintf("gbdt: unknown importance kind %d", kind))
}

func (m *Model) sumOverSplits(measure func(*node) float32) []float64 {
	sums := make([]float64, m.columns)
	for _, t := range m.trees {
		for i := range t {
			if n := &t[i]; !n.isLeaf() {
				sums[n.column] += float64(measure(n))
			}
		}
	}
	return sums
}

func (m *Model) perSplit(totals []float64) []float64 {
	for column, splits := range m.Importance(Weight) {
		totals[column] /= max(splits, 1)
	}
	return totals
}
