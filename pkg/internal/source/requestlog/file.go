package requestlog

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

// maxHeld is how many faults are held back while no request has been read.
const maxHeld = 1000

// Summary says what a file held.
type Summary struct {
	// Format and Warning are as the Parser's.
	Format, Warning string
	// Requests were passed on. LeftOut counts probes, callers' mistakes and the like.
	Requests, LeftOut, BadLines int
}

// ReadFile passes each request in the file at path to emit, in the file's order,
// and each unreadable record to bad, which may be nil. Besides all that a Parser
// reads, it reads compressed files, JSON arrays and the reports of load generators.
//
// It stops at an error from emit, at a damaged stream, and at an ambiguous value.
// It fails if no record is readable, and then leaves bad uncalled unless there
// were very many.
func ReadFile(ctx context.Context, path string, opts Options, emit func(source.Request) error, bad func(*table.Error)) (Summary, error) {
	text, err := table.OpenText(path)
	if err != nil {
		return Summary{}, err
	}
	defer text.Close()

	r := &reader{text: text, parser: NewParser(opts), bad: bad}
	r.emit = func(q source.Request) error {
		if r.summary.Requests%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		return emit(q)
	}
	if err := r.read(); err != nil {
		return r.summary, err
	}
	if r.summary.Requests+r.summary.LeftOut == 0 || r.summary.Requests == 0 && r.summary.BadLines > 0 {
		return r.summary, r.nothingReadable()
	}
	r.release()
	return r.summary, nil
}

// reader reads one whole text.
type reader struct {
	text    *table.Text
	parser  *Parser
	emit    func(source.Request) error
	bad     func(*table.Error)
	summary Summary
	// maxRecords limits the records of all kinds, unless it is 0.
	maxRecords int

	// held are the faults before the first request. They may turn out to be a
	// title, or all to have one cause.
	held []*table.Error
	// reason is the most telling fault so far.
	reason *table.Error
}

func (r *reader) read() error {
	read := r.readLines
	if isDocument(r.text.Head()) {
		read = r.readDocument
	}
	err := read()
	r.summary.Format, r.summary.Warning = r.parser.Format(), r.parser.Warning()
	return err
}

func (r *reader) readLines() error {
	start := 0 // the line on which the record began
	for {
		if !r.parser.Pending() {
			start = r.text.Line() + 1
		}
		line, err := r.text.ReadLine()
		if err != nil {
			if fault, ok := errors.AsType[*table.Error](err); ok {
				r.report(fault)
				continue
			}
			return r.endLines(start, err)
		}
		untitled := r.parser.table == nil
		v, err := r.parser.parse(line)
		if untitled && r.parser.table != nil {
			if err := r.beginTable(err); err != nil {
				return err
			}
		}
		if err := r.take(start, v, err); err != nil {
			return err
		}
	}
}

func (r *reader) endLines(start int, err error) error {
	switch {
	case !errors.Is(err, io.EOF):
		return err
	case r.parser.table != nil && r.parser.table.rows.Pending():
		r.report(r.fault(start, table.ErrUnclosedQuote))
	case r.parser.Pending():
		r.report(r.fault(start, errors.New("the file ends inside this record")))
	}
	return nil
}

// beginTable follows the first header, which err may find fault with.
func (r *reader) beginTable(err error) error {
	if err != nil {
		return r.fault(r.text.Line(), err)
	}
	r.parser.table.rows.Preview(r.text.Head())
	if len(r.held) == r.summary.BadLines {
		r.held, r.reason, r.summary.BadLines = nil, nil, 0
	}
	return nil
}

// take deals with what the parser made of the record that began at line.
func (r *reader) take(line int, v verdict, err error) error {
	if err != nil {
		if errors.Is(err, table.ErrAmbiguous) {
			return r.fault(line, err)
		}
		r.report(r.fault(line, err))
	}
	switch v {
	case leftOut:
		r.summary.LeftOut++
	case counted:
		r.release()
		if err := r.emit(r.parser.record.request); err != nil {
			return err
		}
		r.summary.Requests++
	}
	return r.checkSize()
}

func (r *reader) fault(line int, err error) *table.Error {
	return &table.Error{Path: r.text.Name(), Line: line, Err: err}
}

func (r *reader) report(fault *table.Error) {
	if r.reason == nil || errors.Is(r.reason, errUnknownLine) && !errors.Is(fault, errUnknownLine) {
		r.reason = fault
	}
	r.summary.BadLines++
	if r.held = append(r.held, fault); r.summary.Requests > 0 || r.summary.BadLines > maxHeld {
		r.release()
	}
}

func (r *reader) release() {
	for _, fault := range r.held {
		if r.bad != nil {
			r.bad(fault)
		}
	}
	r.held = r.held[:0]
}

func (r *reader) nothingReadable() error {
	if r.reason == nil {
		return fmt.Errorf("%s: the file holds no requests", r.text.Name())
	}
	return fmt.Errorf("no request is readable: %w", r.reason)
}
