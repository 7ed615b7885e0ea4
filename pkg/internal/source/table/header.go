package table

import (
	"bytes"
	"slices"
)

const (
	// sampleRows is how many rows are looked at to find the header.
	sampleRows = 200
	// titleRows is how many rows a title may have if it is as wide as the table.
	titleRows = 5
)

// findHeader returns a Decoder for the table that starts in head, and the number
// of lines above its first row. It returns nil if head has no rows.
func findHeader(head []byte, opts Options) (d *Decoder, skip int) {
	head = wholeLines(head)
	if len(opts.Names) > 0 {
		for line := range bytes.Lines(head) {
			if skip++; skip > sampleRows {
				break
			}
			d := MatchHeader(CleanLine(line), opts.Zone, func(n Names) bool { return n.Column(opts.Names...) >= 0 })
			// A lone name may be a title.
			if d != nil && len(d.written) >= min(2, bestSample(head).width) {
				return d, skip
			}
		}
	}
	s := bestSample(head)
	if len(s.rows) == 0 {
		return nil, 0
	}
	header, skip := s.header()
	return newDecoder(header, s.delimiter, opts.Zone), skip
}

// sample is the start of a file as one delimiter cuts it.
type sample struct {
	delimiter byte
	rows      []sampleRow
	width     int // the most frequent number of cells
	agreeing  int // rows of that width
	values    int // cells that are numbers or times
}

type sampleRow struct {
	cells          []string
	first, last    int // line numbers
	filled, values int // cells that are not empty, and that are numbers or times
}

// bestSample picks the delimiter that cuts the most rows into the same number
// of cells. Decimal commas are as regular as delimiters but are not in the
// header, and without a header they leave fewer cells that make sense.
func bestSample(head []byte) sample {
	best := takeSample(head, delimiters[0])
	for _, delimiter := range delimiters[1:] {
		s := takeSample(head, delimiter)
		if s.width > 1 && (best.width == 1 || s.agreeing > best.agreeing || s.agreeing == best.agreeing && s.values >= best.values) {
			best = s
		}
	}
	return best
}

func takeSample(head []byte, delimiter byte) sample {
	s := sample{delimiter: delimiter}
	split := splitter{delimiter: delimiter}
	widths := map[int]int{}
	number, first := 0, 0
	for line := range bytes.Lines(head) {
		if number++; !split.open {
			first = number
		}
		if done, _ := split.feed(CleanLine(line)); !done || split.width() == 0 {
			continue
		}
		row := sampleRow{cells: split.strings(), first: first, last: number, values: split.values()}
		for _, cell := range split.cells {
			row.filled += min(len(cell), 1)
		}
		s.values += row.values
		n := len(row.cells)
		if widths[n]++; widths[n] >= s.agreeing {
			s.width, s.agreeing = n, widths[n]
		}
		if s.rows = append(s.rows, row); len(s.rows) == sampleRows {
			break
		}
	}
	return s
}

// header returns the fullest row of names that stands right above a row with
// values, and its last line. A table of text alone has its header in its first
// full row, and a table of values alone has empty names.
func (s sample) header() (names []string, skip int) {
	var best *sampleRow
	for i := range len(s.rows) - 1 {
		row, next := &s.rows[i], &s.rows[i+1]
		if row.values > 0 || next.values == 0 || len(row.cells) < s.width-1 || 2*row.filled <= next.filled {
			continue
		}
		// Of two equally full rows the first wins, unless it looks like a part of the title.
		if best == nil || row.filled > best.filled || row.filled == best.filled && i < titleRows &&
			row.first > s.rows[i-1].last+1 && !slices.Equal(row.cells, best.cells) {
			best = row
		}
	}
	if best == nil {
		most := slices.MaxFunc(s.rows, func(a, b sampleRow) int { return a.filled - b.filled }).filled
		i := slices.IndexFunc(s.rows, func(r sampleRow) bool { return r.filled >= min(most, s.width, 2) })
		if best = &s.rows[i]; best.values > 0 {
			return make([]string, s.width), best.first - 1
		}
	}
	return append(best.cells, make([]string, max(s.width-len(best.cells), 0))...), best.last
}

// values counts the cells that are numbers or times.
func (s *splitter) values() int {
	n := 0
	for _, cell := range s.cells {
		if isValue(cell) {
			n++
		}
	}
	return n
}

// isValue reports whether a cell is a number or a time, and so is not a name.
func isValue(cell []byte) bool {
	if len(cell) > maxValueBytes || !bytes.ContainsAny(cell, "0123456789") {
		return false
	}
	if _, ok := scanNumber(cell); ok {
		return true
	}
	if _, ok := scanISO(cell); ok {
		return true
	}
	_, ok := scanSpelled(cell)
	return ok
}
