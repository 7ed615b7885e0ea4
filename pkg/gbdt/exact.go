package gbdt

import "math"

// exactFinder keeps each node's rows sorted by every column and tries every gap.
type exactFinder struct {
	data    *Dataset
	params  *Params
	pairs   []pair
	sample  *sampler
	columns []sortedColumn
	goLeft  []uint8 // By row, for the split being made.
	spare   []uint32

	screen screen
	// The columns that can split the node being searched, and their ceilings.
	live     []int
	ceilings []float64
}

type sortedColumn struct {
	all      []uint32 // The rows by rising value, missing ones last.
	order    []uint32 // The sampled rows, sorted likewise within each branch.
	complete bool     // No value is missing.
}

func newExactFinder(d *Dataset, p *Params, pairs []pair, sample *sampler) *exactFinder {
	rows := len(d.Labels)
	f := &exactFinder{
		data: d, params: p, pairs: pairs, sample: sample,
		columns: make([]sortedColumn, d.Columns),
		goLeft:  make([]uint8, rows),
		spare:   make([]uint32, rows),

		screen:   screen{terms: make([]screenTerm, rows)},
		live:     make([]int, 0, d.Columns),
		ceilings: make([]float64, d.Columns),
	}
	sorter, store := newColumnSorter(d), make([]uint32, 2*rows*d.Columns)
	for column := range f.columns {
		keys, present := sorter.sort(column)
		own := store[2*rows*column:]
		c := sortedColumn{all: own[:len(keys)], order: own[rows:][:len(keys)], complete: present == len(keys)}
		for i, key := range keys {
			c.all[i] = keyRow(key)
		}
		f.columns[column] = c
	}
	return f
}

func (f *exactFinder) value(row uint32, column int) float32 {
	return f.data.Features[int(row)*f.data.Columns+column]
}

func (f *exactFinder) searchRoot(root *branch) {
	clear(f.goLeft)
	for _, row := range f.sample.rows {
		f.goLeft[row] = 1
	}
	for _, column := range f.sample.columns {
		c := &f.columns[column]
		copy(c.order, c.all)
		if len(f.sample.skipped) > 0 {
			partitionRows(c.order, f.spare, f.goLeft)
		}
	}
	f.search(root)
}

func (f *exactFinder) partition(b *branch, rows []uint32) int {
	s, marks := &b.best, f.goLeft
	order := f.columns[s.column].order[b.lo:b.hi]
	for i, row := range order {
		marks[row] = uint8(bit(i <= s.position))
	}
	for i := len(order) - 1; s.missingLeft && isMissing(f.value(order[i], s.column)); i-- {
		marks[order[i]] = 1
	}
	return partitionRows(rows, f.spare, marks)
}

func (f *exactFinder) searchChildren(parent, left, right *branch) {
	if !left.open && !right.open {
		return
	}
	for _, column := range f.sample.columns {
		partitionRows(f.columns[column].order[parent.lo:parent.hi], f.spare, f.goLeft)
	}
	f.search(left)
	f.search(right)
}

func (f *exactFinder) release(*branch) {}

func (f *exactFinder) search(b *branch) {
	if !b.open {
		return
	}
	s := newSearch(f.params, b)
	highest := f.setCeilings(&s, b)
	if highest >= 0 {
		f.searchFavourite(&s, highest, b)
	}
	for _, column := range f.live {
		if column != highest && f.ceilings[column] >= s.sieve.bar {
			f.searchColumn(&s, column, f.columns[column].order[b.lo:b.hi])
		}
	}
	if b.best = s.best; !b.best.found() {
		return
	}
	column := b.best.column
	around := f.columns[column].order[b.lo+b.best.position:]
	b.best.threshold = thresholdBetween(f.value(around[0], column), f.value(around[1], column))
	b.best.missingLeft = b.best.missingLeft || f.columns[column].complete
}

// setCeilings finds the live columns and their ceilings, which are infinite
// where the screen does not apply. It returns the screened column with the
// highest ceiling, or -1.
func (f *exactFinder) setCeilings(s *search, b *branch) (highest int) {
	screening := canScreen && b.size() >= minScreened
	if screening {
		f.screen.prepare(&s.sieve, f.pairs, f.sample.rows[b.lo:b.hi])
	}
	var batch [screenWidth]int
	waiting, highest := 0, -1
	flush := func() {
		var starts [screenWidth]*uint32
		var found [screenWidth][2]float32
		for i := range starts {
			starts[i] = &f.columns[batch[min(i, waiting-1)]].order[b.lo]
		}
		screenColumns(&f.screen, &starts, b.size(), &found)
		for i, column := range batch[:waiting] {
			if f.ceilings[column] = ceiling(found[i][0], found[i][1]); highest < 0 || f.ceilings[column] > f.ceilings[highest] {
				highest = column
			}
		}
		waiting = 0
	}
	f.live = f.live[:0]
	for _, column := range f.sample.columns {
		order := f.columns[column].order
		first, last := f.value(order[b.lo], column), f.value(order[b.hi-1], column)
		if first == last || isMissing(first) {
			continue
		}
		f.live, f.ceilings[column] = append(f.live, column), math.Inf(1)
		if screening && !isMissing(last) {
			batch[waiting] = column
			if waiting++; waiting == screenWidth {
				flush()
			}
		}
	}
	if waiting > 0 {
		flush()
	}
	return highest
}

// searchFavourite searches the column that most likely holds the best split. On
// the way up to that split each gap would be a new best, so it first tries a bar
// just below the ceiling. That stands if the best split found passes it.
func (f *exactFinder) searchFavourite(s *search, column int, b *branch) {
	rows, hoped := f.columns[column].order[b.lo:b.hi], 0.97*f.ceilings[column]
	if hoped > s.sieve.bar {
		try := *s
		try.sieve.bar = hoped
		if f.searchColumn(&try, column, rows); try.best.found() && try.sieve.bar >= hoped {
			*s = try
			return
		}
	}
	f.searchColumn(s, column, rows)
}

func (f *exactFinder) searchColumn(s *search, column int, rows []uint32) {
	var missing pair
	present := len(rows)
	for ; present > 0 && isMissing(f.value(rows[present-1], column)); present-- {
		missing = missing.add(f.pairs[rows[present-1]])
	}
	f.scan(s, column, rows[:min(present+1, len(rows))], pair{})
	if present > 0 && present < len(rows) {
		f.scan(s, column, rows[:present], missing)
	}
}

// scan proposes a split in each gap between rows, with left already on the left.
func (f *exactFinder) scan(s *search, column int, rows []uint32, left pair) {
	missingLeft, last := left.h > 0, len(rows)-1
	for i := 0; i < last; {
		var skipped int
		skipped, left = skip(&s.sieve, f.pairs, rows[i:last], left)
		i += skipped
		for end := min(i+skipBlock, last); i < end; i++ {
			left = left.add(f.pairs[rows[i]])
			if s.sieve.passes(left) && f.value(rows[i], column) != f.value(rows[i+1], column) {
				s.consider(left, column, i, missingLeft)
			}
		}
	}
}
