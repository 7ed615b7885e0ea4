//go:build !amd64 || purego

package gbdt

func accumulate(sums *groupSums, codes [][groupWidth]code, pairs []pair, rows []uint32) {
	accumulateGo(sums, codes, pairs, rows)
}

func skip(s *sieve, pairs []pair, rows []uint32, left pair) (int, pair) {
	return skipGo(s, pairs, rows, left)
}

func partitionRows(rows, spare []uint32, marks []uint8) int {
	return partitionFrom(0, 0, rows, spare, marks)
}

func subtractPairs(from, by []pair) { subtractPairsGo(from, by) }

func logistic(pairs []pair, margins, labels, weights []float64, g, h *grid) {
	logisticGo(pairs, margins, labels, weights, g, h)
}

func explain(forks []fork, q *quadrature, row []float32, edges []edge, credits []vec) {
	explainGo(forks, q, row, edges, credits)
}

const canScreen = false

func screenColumns(*screen, *[screenWidth]*uint32, int, *[screenWidth][2]float32) {}
