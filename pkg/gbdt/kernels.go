package gbdt

// Training spends most of its time in three loops, which have versions in
// assembly. All versions give the same model, bit for bit.
//
// accumulate adds the pair of each of rows to the row's bin in every lane.
//
// skip adds the pairs of rows to left, in order, while the sum does not pass
// the sieve. It returns their number and the sum. It may stop early, by fewer
// than skipBlock rows.
//
// partitionRows moves the rows marked 1 in front of those marked 0, keeping the
// order on both sides, and returns their number. It overwrites spare, which
// must be as long as rows.

// accumulateGo is accumulate for any processor.
func accumulateGo(sums *groupSums, codes [][groupWidth]uint8, pairs []pair, rows []uint32) {
	for _, row := range rows {
		code, p := &codes[row], pairs[row]
		a, b, c, d := &sums[0][code[0]], &sums[1][code[1]], &sums[2][code[2]], &sums[3][code[3]]
		*a = a.add(p)
		*b = b.add(p)
		*c = c.add(p)
		*d = d.add(p)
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

// partitionFrom finishes partitionRows when the first done rows are dealt with:
// left of them are at the front of rows and the others at the front of spare.
func partitionFrom(done, left int, rows, spare []uint32, marks []uint8) int {
	for i := done; i < len(rows); i++ {
		row := rows[i]
		rows[left], spare[i-left] = row, row
		left += int(marks[row])
	}
	copy(rows[left:], spare)
	return left
}
