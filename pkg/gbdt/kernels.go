package gbdt

// Training spends most of its time in two loops, which have versions in
// assembly. All versions give the same model, bit for bit.
//
// accumulate adds the pair of each of rows to the row's bin in every lane.
//
// skip adds the pairs of rows to left, in order, while the sum does not pass
// the sieve. It returns their number and the sum. It may stop early, by fewer
// than skipBlock rows.

// accumulateGo is accumulate for any processor.
func accumulateGo(sums *groupSums, codes [][groupWidth]uint8, pairs []pair, rows []uint32) {
	for _, row := range rows {
		code, p := &codes[row], pairs[row]
		add := func(lane int) {
			sum := &sums[lane][code[lane]]
			*sum = sum.add(p)
		}
		// Unrolled, because the compiler does not.
		add(0)
		add(1)
		add(2)
		add(3)
		add(4)
		add(5)
		add(6)
		add(7)
	}
}

// skipBlock is how many rows skip may look at together.
const skipBlock = 4

// skipGo is skip for any processor.
func skipGo(s *sieve, pairs []pair, rows []uint32, left pair) (int, pair) {
	for i, row := range rows {
		next := left.add(pairs[row])
		if s.passes(next) {
			return i, left
		}
		left = next
	}
	return len(rows), left
}
