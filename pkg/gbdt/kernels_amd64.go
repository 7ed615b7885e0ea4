//go:build !purego

package gbdt

import "golang.org/x/sys/cpu"

var useAVX = cpu.X86.HasAVX && cpu.X86.HasPOPCNT

// The assembly checks no bounds: each of rows must index codes, pairs and marks.

//go:noescape
func accumulate(sums *groupSums, codes [][groupWidth]uint8, pairs []pair, rows []uint32)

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
