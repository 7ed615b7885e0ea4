package gbdt

const (
	maxBins = 256
	// missingBin holds the missing values of a column that has any.
	missingBin = maxBins - 1
	// groupWidth is the number of columns binned side by side. Their
	// histograms, 4 KiB each, fit the processor's first cache together.
	groupWidth = 4
)

// code is twice the number of a bin. A pair is 16 bytes, and amd64 scales an index by 8 at most.
type code uint16

func codeOf(bin int) code { return code(2 * bin) }
func (c code) bin() uint8 { return uint8(c / 2) }

// binnedColumn describes the bins of one column.
type binnedColumn struct {
	bins      int
	low, high [maxBins]float32 // The least and greatest value in each bin.
	complete  bool             // No value is missing.
}

// binnedGroup holds groupWidth columns. Those past the data's last have no bins.
type binnedGroup struct {
	columns [groupWidth]binnedColumn
	codes   [][groupWidth]code // The bins of each row.
}

func binColumns(d *Dataset, limit int, workers *team) []binnedGroup {
	groups := make([]binnedGroup, (d.Columns+groupWidth-1)/groupWidth)
	stripes := min(workers.size, len(groups))
	workers.run(stripes, func(stripe int) {
		sorter := newColumnSorter(d)
		for i := stripe; i < len(groups); i += stripes {
			groups[i].codes = newCodes(len(d.Labels))
			for lane := range min(groupWidth, d.Columns-i*groupWidth) {
				keys, present := sorter.sort(i*groupWidth + lane)
				groups[i].fill(lane, keys[:present], keys[present:], limit)
			}
		}
	})
	return groups
}

// newCodes spreads the rows over the bins. That matters in the lanes that no
// column fills: adding to the same bin row after row would stall the others.
func newCodes(rows int) [][groupWidth]code {
	codes := make([][groupWidth]code, rows)
	for row := range codes {
		c := codeOf(row % 16)
		codes[row] = [groupWidth]code{c, c, c, c}
	}
	return codes
}

// fill cuts a sorted column into at most limit bins of about equally many rows.
// Equal values share a bin, and no others do while there are bins to spare.
func (g *binnedGroup) fill(lane int, present, missing []uint64, limit int) {
	c := &g.columns[lane]
	if c.complete = len(missing) == 0; !c.complete {
		limit = min(limit, missingBin)
	}
	for _, key := range missing {
		g.codes[keyRow(key)][lane] = codeOf(missingBin)
	}
	for distinct := countDistinct(present); len(present) > 0; c.bins++ {
		size, spare := runLength(present), limit-c.bins-1
		distinct--
		for target := len(present) / (spare + 1); size < target && distinct > spare; distinct-- {
			run := runLength(present[size:])
			if spare > 0 && run >= target {
				break // A common value gets a bin of its own.
			}
			size += run
		}
		c.low[c.bins], c.high[c.bins] = keyValue(present[0]), keyValue(present[size-1])
		for _, key := range present[:size] {
			g.codes[keyRow(key)][lane] = codeOf(c.bins)
		}
		present = present[size:]
	}
}

// runLength counts the keys at the front that have the same value.
func runLength(keys []uint64) int {
	n := 1
	for n < len(keys) && keyRank(keys[n]) == keyRank(keys[0]) {
		n++
	}
	return n
}

func countDistinct(keys []uint64) int {
	n := min(1, len(keys))
	for i := 1; i < len(keys); i++ {
		n += bit(keyRank(keys[i]) != keyRank(keys[i-1]))
	}
	return n
}
