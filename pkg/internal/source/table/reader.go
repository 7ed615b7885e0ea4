// Package table reads files as people save them: compressed or not, in UTF-8 or
// UTF-16, with a title above the header, with any common delimiter, and with
// numbers and times in local spellings. It streams, and it does not guess: a
// value with two readings is an error that wraps ErrAmbiguous.
//
// Its errors never quote a cell's text, which could be a prompt or a key.
package table

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// ErrUnclosedQuote means that a row was broken off inside a quoted cell.
var ErrUnclosedQuote = errors.New("a quoted cell is never closed")

// Options says what is known of a table beforehand. The zero value is usable.
type Options struct {
	// Names are columns of which any one marks the header. Failing that, the
	// header is told by its shape, and a table without one has empty names.
	Names []string
	// Zone applies to times that state none. Nil means UTC.
	Zone *time.Location
}

// Reader reads a table row by row. Its errors name the file and the line.
type Reader struct {
	Names
	text  *Text
	rows  *Decoder
	units []time.Duration // that each column's name states
	line  int
}

// Open opens the table at path and finds its header.
func Open(path string, opts Options) (*Reader, error) {
	text, err := OpenText(path)
	if err != nil {
		return nil, err
	}
	r, err := NewReader(text, opts)
	if err != nil {
		text.Close()
	}
	return r, err
}

// NewReader finds the header of the table in text, of which nothing may have
// been read.
func NewReader(text *Text, opts Options) (*Reader, error) {
	rows, skip := findHeader(text.Head(), opts)
	if rows == nil {
		return nil, fmt.Errorf("%s: the file has no rows", text.Name())
	}
	rows.Preview(text.Head())
	for range skip {
		if _, err := text.ReadLine(); err != nil {
			return nil, err
		}
	}
	r := &Reader{Names: rows.Names, text: text, rows: rows, line: max(skip, 1)}
	for _, name := range r.Header() {
		r.units = append(r.units, Unit(name))
	}
	return r, nil
}

// Next moves to the next row, or returns io.EOF. After an *Error, which stands
// for one bad row, it may be called again.
func (r *Reader) Next() error {
	for {
		if !r.rows.Pending() {
			r.line = r.text.Line() + 1
		}
		line, err := r.text.ReadLine()
		if err != nil {
			if r.rows.Pending() && errors.Is(err, io.EOF) {
				err = r.wrap(ErrUnclosedQuote)
			}
			r.rows = r.rows.Fork()
			return err
		}
		switch ready, err := r.rows.Feed(CleanLine(line)); {
		case err != nil:
			return r.wrap(err)
		case ready && r.text.unended && r.rows.Short():
			return r.Errorf("the last row is cut short")
		case ready:
			return nil
		}
	}
}

// Line returns the line on which the row starts, or before the first row that
// of the header.
func (r *Reader) Line() int { return r.line }

// Text returns cell i of the row, or "" if there is none.
func (r *Reader) Text(i int) string { return string(r.rows.Cell(i)) }

// Number returns cell i as a finite number, or NaN if it is missing.
func (r *Reader) Number(i int) (float64, error) {
	v, err := r.rows.Notation.Number(r.rows.Cell(i))
	return v, r.inColumn(i, err)
}

// Time returns cell i as Notation.Time reads it. A missing time is an error.
func (r *Reader) Time(i int) (time.Time, error) {
	t, err := r.rows.Notation.Time(r.rows.Cell(i), r.unit(i))
	return t, r.inColumn(i, err)
}

// Duration returns cell i as Notation.Duration reads it. A missing duration is
// an error.
func (r *Reader) Duration(i int) (time.Duration, error) {
	d, err := r.rows.Notation.Duration(r.rows.Cell(i), r.unit(i))
	return d, r.inColumn(i, err)
}

// Errorf returns an *Error about the row.
func (r *Reader) Errorf(format string, args ...any) error {
	return r.wrap(fmt.Errorf(format, args...))
}

// Close closes the file.
func (r *Reader) Close() error { return r.text.Close() }

func (r *Reader) unit(i int) time.Duration {
	if i < 0 || i >= len(r.units) {
		return 0
	}
	return r.units[i]
}

func (r *Reader) wrap(err error) error {
	return &Error{Path: r.text.Name(), Line: r.line, Err: err}
}

func (r *Reader) inColumn(i int, err error) error {
	switch {
	case err == nil:
		return nil
	case i >= 0 && i < len(r.written) && r.written[i] != "":
		return r.Errorf("%.80s: %w", r.written[i], err)
	}
	return r.Errorf("column %d: %w", i+1, err)
}
