package gbdt

import "math"

// histogram sums a node's rows by group, column and bin.
type histogram []groupSums

// groupSums holds the histograms of one group of columns.
type groupSums [groupWidth][maxBins]pair

// subtract takes sums away from s, in the bins that the group's columns use.
func (s *groupSums) subtract(sums *groupSums, group *binnedGroup) {
	for lane := range group.columns {
		from, by := &s[lane], &sums[lane]
		c := &group.columns[lane]
		if subtractPairs(from[:c.bins], by[:c.bins]); !c.complete {
			from[missingBin] = from[missingBin].sub(by[missingBin])
		}
	}
}

// histogramFinder tries the gaps between bins. Of two siblings it sums only the
// smaller, and gets the other by subtraction from their parent.
type histogramFinder struct {
	params  *Params
	pairs   []pair
	sample  *sampler
	workers *team
	groups  []binnedGroup
	drawn   [][groupWidth]bool
	free    []histogram
	spare   []uint32

	// The step under way, which is done one group a task.
	summed, derived *branch
	results         [][2]split
	searchGroup     func(group int)
}

func newHistogramFinder(d *Dataset, p *Params, pairs []pair, sample *sampler, workers *team) *histogramFinder {
	groups := binColumns(d, p.MaxBins, workers)
	f := &histogramFinder{
		params: p, pairs: pairs, sample: sample, workers: workers, groups: groups,
		drawn:   make([][groupWidth]bool, len(groups)),
		spare:   make([]uint32, len(d.Labels)),
		results: make([][2]split, len(groups)),
	}
	f.searchGroup = f.sumAndSearch
	return f
}

func (f *histogramFinder) searchRoot(root *branch) {
	clear(f.drawn)
	for _, column := range f.sample.columns {
		f.drawn[column/groupWidth][column%groupWidth] = true
	}
	f.step(root, nil)
}

func (f *histogramFinder) partition(b *branch, rows []uint32) int {
	s := &b.best
	group, lane := &f.groups[s.column/groupWidth], uint(s.column)%groupWidth
	var goLeft [maxBins]uint8
	for bin := range s.position + 1 {
		goLeft[bin] = 1
	}
	if s.missingLeft && !group.columns[lane].complete {
		goLeft[missingBin] = 1
	}
	left, codes, spare := 0, group.codes, f.spare
	for i, row := range rows {
		rows[left], spare[i-left] = row, row
		left += int(goLeft[codes[row][lane].bin()])
	}
	copy(rows[left:], spare)
	return left
}

func (f *histogramFinder) searchChildren(parent, left, right *branch) {
	small, large := left, right
	if small.size() > large.size() {
		small, large = large, small
	}
	large.histogram = parent.histogram
	switch {
	case large.open:
		f.step(small, large)
	case small.open:
		f.step(small, nil)
	}
}

func (f *histogramFinder) release(b *branch) {
	if b.histogram != nil {
		f.free = append(f.free, b.histogram)
	}
}

// step searches summed and, unless it is nil, its sibling derived, which comes
// with their parent's histogram.
func (f *histogramFinder) step(summed, derived *branch) {
	if last := len(f.free) - 1; last >= 0 {
		summed.histogram, f.free = f.free[last], f.free[:last]
	} else {
		summed.histogram = make(histogram, len(f.groups))
	}
	f.summed, f.derived = summed, derived
	clear(f.results)
	f.workers.run(len(f.groups), f.searchGroup)
	f.chooseBest(summed, 0)
	if derived != nil {
		f.chooseBest(derived, 1)
	}
}

func (f *histogramFinder) sumAndSearch(group int) {
	if f.drawn[group] == [groupWidth]bool{} {
		return
	}
	sums := &f.summed.histogram[group]
	*sums = groupSums{}
	accumulate(sums, f.groups[group].codes, f.pairs, f.sample.rows[f.summed.lo:f.summed.hi])
	if f.summed.open {
		f.results[group][0] = f.search(f.summed, group)
	}
	if f.derived != nil {
		f.derived.histogram[group].subtract(sums, &f.groups[group])
		f.results[group][1] = f.search(f.derived, group)
	}
}

func (f *histogramFinder) search(b *branch, group int) split {
	s := newSearch(f.params, b)
	for lane, drawn := range f.drawn[group] {
		if !drawn {
			continue
		}
		c, sums := &f.groups[group].columns[lane], &b.histogram[group][lane]
		scanBins(&s, group*groupWidth+lane, sums[:c.bins], pair{})
		if !c.complete && sums[missingBin].h > 0 {
			scanBins(&s, group*groupWidth+lane, sums[:c.bins], sums[missingBin])
		}
	}
	return s.best
}

// binOrder lists the bins in order, which lets skip treat them as rows.
var binOrder = func() (order [maxBins]uint32) {
	for bin := range order {
		order[bin] = uint32(bin)
	}
	return order
}()

// scanBins proposes a split after each bin, with left already on the left.
func scanBins(s *search, column int, sums []pair, left pair) {
	missingLeft := left.h > 0
	for bin := 0; bin < len(sums); {
		var skipped int
		skipped, left = skip(&s.sieve, sums, binOrder[bin:len(sums)], left)
		bin += skipped
		for end := min(bin+skipBlock, len(sums)); bin < end; bin++ {
			if left = left.add(sums[bin]); s.sieve.passes(left) && sums[bin].h > 0 {
				s.consider(left, column, bin, missingLeft)
			}
		}
	}
}

// chooseBest takes the best of the groups' splits for b, and puts its threshold
// midway between the nearest bins that hold rows of b.
func (f *histogramFinder) chooseBest(b *branch, slot int) {
	s := &b.best
	for i := range f.results {
		if r := &f.results[i][slot]; r.gain > s.gain {
			*s = *r
		}
	}
	if !s.found() {
		return
	}
	group, lane := s.column/groupWidth, s.column%groupWidth
	c, sums := &f.groups[group].columns[lane], &b.histogram[group][lane]
	next := s.position + 1
	for next < c.bins && sums[next].h == 0 {
		next++
	}
	above := float32(math.NaN())
	if next < c.bins {
		above = c.low[next]
	}
	s.threshold = thresholdBetween(c.high[s.position], above)
	s.missingLeft = s.missingLeft || c.complete
}
