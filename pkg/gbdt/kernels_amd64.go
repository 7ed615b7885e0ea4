//go:build !purego

package gbdt

import "golang.org/x/sys/cpu"

// The assembly checks no bounds: each of rows must index codes and pairs.

//go:noescape
func accumulate(sums *groupSums, codes [][groupWidth]uint8, pairs []pair, rows []uint32)

//go:noescape
func skipAVX(s *sieve, pairs []pair, rows []uint32, left pair) (skipped int, sum pair)

func skip(s *sieve, pairs []pair, rows []uint32, left pair) (int, pair) {
	if cpu.X86.HasAVX {
		return skipAVX(s, pairs, rows, left)
	}
	return skipGo(s, pairs, rows, left)
}
