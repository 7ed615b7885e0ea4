//go:build !amd64 || purego

package gbdt

func accumulate(sums *groupSums, codes [][groupWidth]uint8, pairs []pair, rows []uint32) {
	accumulateGo(sums, codes, pairs, rows)
}

func skip(s *sieve, pairs []pair, rows []uint32, left pair) (int, pair) {
	return skipGo(s, pairs, rows, left)
}

func partitionRows(rows, spare []uint32, marks []uint8) int {
	return partitionFrom(0, 0, rows, spare, marks)
}
