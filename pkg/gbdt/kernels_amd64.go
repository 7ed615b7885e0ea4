//go:build !purego

package gbdt

import "golang.org/x/sys/cpu"

var (
	useAVX    = cpu.X86.HasAVX2 && cpu.X86.HasPOPCNT
	canScreen = useAVX
)

// The assembly checks no bounds: each of rows must index codes, pairs and marks.

//go:noescape
func accumulateAVX(sums *groupSums, codes [][groupWidth]code, pairs []pair, rows []uint32)

func accumulate(sums *groupSums, codes [][groupWidth]code, pairs []pair, rows []uint32) {
	if useAVX {
		accumulateAVX(sums, codes, pairs, rows)
	} else {
		accumulateGo(sums, codes, pairs, rows)
	}
}

//go:noescape
func subtractAVX(from, by []pair)

func subtractPairs(from, by []pair) {
	done := 0
	if useAVX {
		done = len(by) &^ 3
		subtractAVX(from[:done], by[:done])
	}
	subtractPairsGo(from[done:], by[done:])
}

//go:noescape
func logisticAVX2(pairs []pair, margins, labels, weights []float64, gGrid, hGrid *grid)

func logistic(pairs []pair, margins, labels, weights []float64, g, h *grid) {
	done := 0
	if useAVX {
		done = len(pairs) &^ 3
		logisticAVX2(pairs[:done], margins, labels, weights, g, h)
	}
	if weights != nil {
		weights = weights[done:]
	}
	logisticGo(pairs[done:], margins[done:], labels[done:], weights, g, h)
}

//go:noescape
func explainAVX2(forks []fork, q *quadrature, row []float32, edges []edge, credits []vec)

func explain(forks []fork, q *quadrature, row []float32, edges []edge, credits []vec) {
	if useAVX {
		explainAVX2(forks, q, row, edges, credits)
	} else {
		explainGo(forks, q, row, edges, credits)
	}
}

//go:noescape
func screenColumns(c *screen, columns *[screenWidth]*uint32, rows int, highest *[screenWidth][2]float32)

//go:noescape
func skipAVX(s *sieve, pairs []pair, rows []uint32, left pair) (skipped int, sum pair)

func skip(s *sieve, pairs []pair, rows []uint32, left pair) (int, pair) {
	if useAVX {
		return skipAVX(s, pairs, rows, left)
	}
	return skipGo(s, pairs, rows, left)
}

//go:noescape
func partitionAVX(rows, spare []uint32, marks []uint8, shuffles *[16][4]uint32) (done, left int)

func partitionRows(rows, spare []uint32, marks []uint8) int {
	var done, left int
	if useAVX {
		done, left = partitionAVX(rows, spare[:len(rows)], marks, &setBits)
	}
	return partitionFrom(done, left, rows, spare, marks)
}

// setBits lists the positions of the ones in each four-bit mask.
var setBits = [16][4]uint32{
	{}, {0}, {1}, {0, 1}, {2}, {0, 2}, {1, 2}, {0, 1, 2},
	{3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
}
