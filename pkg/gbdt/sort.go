package gbdt

import "math"

// columnSorter orders rows by one column at a time.
type columnSorter struct {
	data        *Dataset
	keys, spare []uint64 // The value's rank among all float32s, then the row.
}

func newColumnSorter(d *Dataset) *columnSorter {
	return &columnSorter{data: d, keys: make([]uint64, len(d.Labels)), spare: make([]uint64, len(d.Labels))}
}

const (
	signBit     = 1 << 31
	missingRank = math.MaxUint32
)

func keyRow(key uint64) uint32  { return uint32(key) }
func keyRank(key uint64) uint32 { return uint32(key >> 32) }

func keyValue(key uint64) float32 {
	rank := keyRank(key)
	if rank >= signBit {
		return math.Float32frombits(rank - signBit)
	}
	return math.Float32frombits(^rank)
}

// rankOf maps values to integers of the same order, with NaN last.
func rankOf(v float32) uint32 {
	switch {
	case isMissing(v):
		return missingRank
	case v < 0:
		return ^math.Float32bits(v)
	}
	return math.Float32bits(v) | signBit // The two zeros become one.
}

// sort returns a key for each row of positive weight, valid until the next
// call: those with a value in rising order, and then the missing ones.
func (s *columnSorter) sort(column int) (keys []uint64, present int) {
	d := s.data
	keys = s.keys[:0]
	for i := range d.Labels {
		if d.weight(i) > 0 {
			rank := rankOf(d.Features[i*d.Columns+column])
			keys = append(keys, uint64(rank)<<32|uint64(i))
			present += bit(rank != missingRank)
		}
	}
	return radixSort(keys, s.spare[:len(keys)]), present
}

// radixSort sorts keys by rank, a byte at a time, into keys or spare.
func radixSort(keys, spare []uint64) []uint64 {
	var counts [4][256]uint32
	for _, key := range keys {
		counts[0][uint8(key>>32)]++
		counts[1][uint8(key>>40)]++
		counts[2][uint8(key>>48)]++
		counts[3][uint8(key>>56)]++
	}
	for digit := range counts {
		next, shift := &counts[digit], 32+8*uint(digit)
		if int(next[uint8(keys[0]>>shift)]) == len(keys) {
			continue
		}
		var start uint32
		for i, count := range next {
			next[i], start = start, start+count
		}
		for _, key := range keys {
			slot := &next[uint8(key>>shift)]
			spare[*slot] = key
			*slot++
		}
		keys, spare = spare, keys
	}
	return keys
}
