package history

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

const (
	// maxOpen is the number of tallies that are kept unpacked for further records.
	maxOpen = 16
	// blockSize is the number of consecutive intervals that are packed together.
	blockSize = 64
)

// tallies holds a Tally for each interval with data. They are most of a target's
// memory, so all but the last few that were amended are packed, without loss, to
// about a quarter of their size.
type tallies struct {
	blocks []block // Sorted, and none is empty.
	open   map[int64]*Tally
}

// block holds the intervals from first on, which is a multiple of blockSize.
type block struct {
	first int64
	// held has bit i set if interval first+i holds data.
	held uint64
	// packed has an entry for each interval: a byte with its length, and what pack
	// made. An entry is out of date while its Tally is open.
	packed string
}

// place returns where an interval's block is or would go, and the interval's place in it.
func (ts *tallies) place(index int64) (i, offset int, found bool) {
	offset = int(index & (blockSize - 1))
	first := index - int64(offset)
	if last := len(ts.blocks) - 1; last >= 0 && ts.blocks[last].first == first {
		return last, offset, true
	}
	i, found = slices.BinarySearchFunc(ts.blocks, first, func(b block, first int64) int { return cmp.Compare(b.first, first) })
	return i, offset, found
}

// holds reports whether an interval holds data.
func (ts *tallies) holds(index int64) bool {
	i, offset, found := ts.place(index)
	return found && ts.blocks[i].held>>offset&1 == 1
}

// next returns the first interval with data from index on.
func (ts *tallies) next(index int64) (int64, bool) {
	i, offset, found := ts.place(index)
	if found {
		if later := ts.blocks[i].held >> offset; later != 0 {
			return index + int64(bits.TrailingZeros64(later)), true
		}
		i++
	}
	if i == len(ts.blocks) {
		return 0, false
	}
	return ts.blocks[i].first + int64(bits.TrailingZeros64(ts.blocks[i].held)), true
}

// previous returns the last interval with data up to index.
func (ts *tallies) previous(index int64) (int64, bool) {
	i, offset, found := ts.place(index)
	if found {
		if earlier := ts.blocks[i].held << (blockSize - 1 - offset); earlier != 0 {
			return index - int64(bits.LeadingZeros64(earlier)), true
		}
	}
	if i == 0 {
		return 0, false
	}
	return ts.blocks[i-1].first + int64(bits.Len64(ts.blocks[i-1].held)-1), true
}

// countBefore returns the number of intervals with data before index.
func (ts *tallies) countBefore(index int64) (n int) {
	i, offset, found := ts.place(index)
	for _, b := range ts.blocks[:i] {
		n += bits.OnesCount64(b.held)
	}
	if found {
		n += bits.OnesCount64(ts.blocks[i].held & (1<<offset - 1))
	}
	return n
}

// cutEntry splits the first entry, without its length, from a block's packed entries.
func cutEntry(packed string) (entry, rest string) {
	if packed == "" {
		return "", ""
	}
	end := 1 + int(packed[0])
	return packed[1:end], packed[end:]
}

// entry returns the packed Tally of an interval that is not open, if it holds data.
func (ts *tallies) entry(index int64) (entry string, found bool) {
	i, offset, found := ts.place(index)
	if !found || ts.blocks[i].held>>offset&1 == 0 {
		return "", false
	}
	for rest := ts.blocks[i].packed; offset >= 0; offset-- {
		entry, rest = cutEntry(rest)
	}
	return entry, true
}

// get returns an interval's Tally, which is empty if it holds no data.
func (ts *tallies) get(index int64) (t Tally, found bool) {
	if open := ts.open[index]; open != nil {
		return *open, true
	}
	if entry, found := ts.entry(index); found {
		return unpack(index, entry), true
	}
	return Tally{Index: index, InFlight: float32(math.NaN())}, false
}

// outcomes is get for the Outcomes alone.
func (ts *tallies) outcomes(index int64) Outcomes {
	if open := ts.open[index]; open != nil {
		return open.Outcomes
	}
	if entry, found := ts.entry(index); found {
		return (&unpacker{entry}).outcomes()
	}
	return Outcomes{}
}

// amend returns an interval's Tally for the caller to change, until its next call.
func (ts *tallies) amend(index int64) *Tally {
	if open := ts.open[index]; open != nil {
		return open
	}
	if ts.open == nil {
		ts.open = map[int64]*Tally{}
	}
	if len(ts.open) >= maxOpen {
		for open := range ts.open {
			i, _, _ := ts.place(open)
			ts.repack(&ts.blocks[i])
		}
	}
	t, _ := ts.get(index)
	i, offset, found := ts.place(index)
	if !found {
		ts.blocks = slices.Insert(ts.blocks, i, block{first: index - int64(offset)})
	}
	ts.blocks[i].held |= 1 << offset
	ts.open[index] = &t
	return &t
}

// repack closes the open tallies of a block.
func (ts *tallies) repack(b *block) {
	packed, rest := make([]byte, 0, 1<<13), b.packed
	for index := b.first; index < b.first+blockSize; index++ {
		var entry string
		entry, rest = cutEntry(rest)
		start := len(packed)
		if packed = append(packed, 0); ts.open[index] != nil {
			packed = pack(packed, ts.open[index])
			delete(ts.open, index)
		} else {
			packed = append(packed, entry...)
		}
		packed[start] = byte(len(packed) - start - 1)
	}
	b.packed = string(packed)
}

// dropOldest drops the first interval with data, which must exist, and returns its number.
func (ts *tallies) dropOldest() int64 {
	b := &ts.blocks[0]
	index := b.first + int64(bits.TrailingZeros64(b.held))
	delete(ts.open, index)
	if b.held &= b.held - 1; b.held == 0 {
		ts.blocks = slices.Delete(ts.blocks, 0, 1)
	}
	return index
}
