package table

import (
	"bytes"
	"errors"
	"fmt"
)

// maxCells bounds the memory that one row's index takes.
const maxCells = 100_000

var (
	errManyCells  = fmt.Errorf("the row has more than the limit of %d cells", maxCells)
	errAfterQuote = errors.New(`a quoted cell runs over several lines and ends in the middle of a cell; inside quotes, write " as ""`)
)

// splitter cuts lines into cells as RFC 4180 says. Unlike encoding/csv it is
// handed its lines, so it can wait in the middle of a row of a growing file.
type splitter struct {
	delimiter byte
	cells     [][]byte // of the last whole row, trimmed

	text []byte // the unquoted cells of a row with quotes, end to end
	ends []int  // where each of them ends
	open bool   // the last line ended inside quotes
}

// feed takes a line and reports whether it completed a row. The cells may
// point into line.
func (s *splitter) feed(line []byte) (bool, error) {
	s.cells = s.cells[:0]
	switch {
	case s.open:
		s.text = append(s.text, '\n')
	case bytes.IndexByte(line, '"') < 0:
		err := s.splitPlain(line)
		return err == nil, err
	default:
		s.text, s.ends = s.text[:0], s.ends[:0]
	}
	if len(s.text)+len(line) > MaxLineBytes {
		s.open = false
		return false, ErrTooLong
	}
	if err := s.splitQuoted(line); err != nil || s.open {
		return false, err
	}
	start := 0
	for _, end := range s.ends {
		s.cells = append(s.cells, bytes.TrimSpace(s.text[start:end]))
		start = end
	}
	return true, nil
}

func (s *splitter) splitPlain(line []byte) error {
	for len(s.cells) < maxCells {
		i := bytes.IndexByte(line, s.delimiter)
		if i < 0 {
			s.cells = append(s.cells, bytes.TrimSpace(line))
			return nil
		}
		s.cells = append(s.cells, bytes.TrimSpace(line[:i]))
		line = line[i+1:]
	}
	return errManyCells
}

// splitQuoted lets text follow a closing quote, as spreadsheets do, but not in a
// cell that began on an earlier line: that quote may belong to another row.
func (s *splitter) splitQuoted(line []byte) error {
	resumed := s.open
	for more := true; more; {
		if !s.open {
			line, s.open = bytes.CutPrefix(bytes.TrimLeft(line, " "), []byte{'"'})
		}
		if s.open {
			if line = s.readQuoted(line); s.open {
				return nil
			}
		}
		var cell []byte
		cell, line, more = bytes.Cut(line, []byte{s.delimiter})
		if resumed && len(bytes.TrimSpace(cell)) > 0 {
			return errAfterQuote
		}
		if len(s.ends) == maxCells {
			return errManyCells
		}
		resumed = false
		s.text = append(s.text, cell...)
		s.ends = append(s.ends, len(s.text))
	}
	return nil
}

// readQuoted takes text up to the closing quote and returns what follows it.
func (s *splitter) readQuoted(line []byte) []byte {
	for {
		text, rest, found := bytes.Cut(line, []byte{'"'})
		s.text = append(s.text, text...)
		if !found {
			return nil
		}
		if len(rest) == 0 || rest[0] != '"' {
			s.open = false
			return rest
		}
		s.text = append(s.text, '"')
		line = rest[1:]
	}
}

func (s *splitter) strings() []string {
	out := make([]string, len(s.cells))
	for i, cell := range s.cells {
		out[i] = string(cell)
	}
	return out
}

// width is the number of cells up to the last that is not empty.
func (s *splitter) width() int {
	n := len(s.cells)
	for n > 0 && len(s.cells[n-1]) == 0 {
		n--
	}
	return n
}
