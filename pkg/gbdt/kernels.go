package gbdt

// The package spends most of its time in a few loops, which have versions in
// assembly. All versions give the same model, bit for bit.
//
// logistic sets the pairs of rows from their margins, labels and weights, which
// may be nil, on the grids g and h.
//
// screenColumns gives the highest quotients of a screen from both ends of four
// columns. It exists in assembly alone: in Go it would cost what it saves.
//
// explain adds one tree's part to each column's credits. It overwrites the
// edges after rootEdge. Its versions differ by rounding.
//
// subtractPairs takes each of by away from its place in from.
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
func accumulateGo(sums *groupSums, codes [][groupWidth]code, pairs []pair, rows []uint32) {
	for _, row := range rows {
		in, p := &codes[row], pairs[row]
		a, b, c, d := &sums[0][in[0].bin()], &sums[1][in[1].bin()], &sums[2][in[2].bin()], &sums[3][in[3].bin()]
		*a = a.add(p)
		*b = b.add(p)
		*c = c.add(p)
		*d = d.add(p)
	}
}

// subtractPairsGo is subtractPairs for any processor.
func subtractPairsGo(from, by []pair) {
	for i, p := range by {
		from[i] = from[i].sub(p)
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
