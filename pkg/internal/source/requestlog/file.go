package requestlog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

// maxHeld is how many faults are held back while no request has been read.
const maxHeld = 1000

var errUnfinished = errors.New("the file ends inside this record; if it is a piece of a long line, have the shipper join the pieces")

// Summary says what a file or a batch held.
type Summary struct {
	// Format names the format of the last request, and Warning is as the Parser's.
	Format, Warning string
	// Requests were passed on. LeftOut counts probes, callers' mistakes and the
	// attempts that a gateway repeated. Skipped counts the lines that are about
	// something other than a request.
	Requests, LeftOut, Skipped, BadLines int
	// Doubts counts the requests with a Doubt, of which FirstDoubt is the first.
	Doubts     int
	FirstDoubt *table.Error
	// Problem says why there was no request, unless there was nothing at all or only
	// such as are left out.
	Problem error
}

// ReadFile passes each request in the file at path to emit, and each unreadable
// record to bad, which may be nil. Requests come in the file's order, except for
// failures that a later attempt could have made up for. Besides all that a Parser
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
	return ReadText(ctx, text, opts, emit, bad)
}

// ReadText is ReadFile for a text that is open, and of which nothing has been read.
func ReadText(ctx context.Context, text *table.Text, opts Options, emit func(source.Request) error, bad func(*table.Error)) (Summary, error) {
	r := &reader{text: text, parser: NewParser(opts)}
	r.emit = func(q source.Request) error {
		if r.summary.Requests%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		return emit(q)
	}
	r.bad = func(fault *table.Error) error {
		if bad != nil {
			bad(fault)
		}
		return nil
	}
	switch err := r.read(); {
	case err != nil:
		return r.summary, err
	case r.summary.Problem != nil:
		return r.summary, r.summary.Problem
	case r.summary.Requests+r.summary.LeftOut == 0:
		return r.summary, fmt.Errorf("%s: the file holds no requests", text.Name())
	}
	r.release()
	return r.summary, nil
}

// reader reads one whole text.
type reader struct {
	text     *table.Text
	parser   *Parser
	attempts Attempts
	emit     func(source.Request) error
	bad      func(*table.Error) error
	// stopped is the first error of emit or bad.
	stopped error
	summary Summary
	// records counts the readable ones, and maxRecords limits them together with the
	// bad ones, unless it is 0.
	records, maxRecords int
	paging              paging
	// hasContent means that there was a line that is not blank, or a record in a document.
	hasContent bool

	// held are the faults before the first request. They may turn out to be a
	// title, or all to have one cause.
	held []*table.Error
	// causeLine is the line of the parser's cause number causes.
	causeLine, causes int
}

func (r *reader) read() error {
	read := r.readLines
	if isDocument(r.text.Head()) {
		read = r.readDocument
	}
	if err := read(); err != nil {
		return err
	}
	r.attempts.Flush(r.pass)
	p := r.parser
	if p.last != nil {
		r.summary.Format, r.summary.Warning = p.last.name, cmp.Or(r.paging.warning(), p.Warning())
	}
	if p.Problem() != nil {
		r.summary.Problem = fmt.Errorf("no request is readable: %w", r.fault(r.causeLine, p.tally.cause))
	}
	return r.stopped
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
				if err := r.refuse(fault.Line, fault.Err); err != nil {
					return err
				}
				continue
			}
			return r.endLines(start, err)
		}
		r.hasContent = r.hasContent || len(bytes.TrimSpace(line)) > 0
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
		return r.refuse(start, table.ErrUnclosedQuote)
	case r.parser.Pending():
		return r.refuse(start, errUnfinished)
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
		r.held, r.summary.BadLines, r.summary.Skipped = nil, 0, 0
		r.parser.tally.failed, r.parser.tally.cause = false, nil
	}
	return nil
}

// refuse reports a record that the parser has not seen.
func (r *reader) refuse(line int, reason error) error {
	v, err := r.parser.note(nothing, reason)
	return r.take(line, v, err)
}

// take deals with what the parser made of the record that began at line.
func (r *reader) take(line int, v verdict, err error) error {
	if t := &r.parser.tally; t.causes != r.causes {
		r.causeLine, r.causes = line, t.causes
	}
	if err != nil {
		if errors.Is(err, table.ErrAmbiguous) {
			return r.fault(line, err)
		}
		r.report(r.fault(line, err))
	}
	switch v {
	case nothing:
	case skipped:
		r.summary.Skipped++
	case leftOut:
		r.records++
		r.summary.LeftOut++
		if q, ok := r.parser.noteMistake(); ok && r.attempts.AddUncounted(q, q.End) {
			r.summary.LeftOut++
		}
	case counted:
		r.records++
		r.takeRequest(line, &r.parser.record.request.Request)
	}
	if r.stopped != nil {
		return r.stopped
	}
	return r.checkSize()
}

func (r *reader) takeRequest(line int, q *source.Request) {
	r.release()
	if q.Doubt != source.NoDoubt {
		if r.summary.Doubts++; r.summary.FirstDoubt == nil {
			r.summary.FirstDoubt = r.fault(line, errors.New(q.Doubt.String()))
		}
	}
	if q.Trace == "" {
		r.pass(*q)
	} else if r.attempts.Add(*q, q.End, r.pass) {
		r.summary.LeftOut++
	}
}

func (r *reader) pass(q source.Request) {
	if r.stopped == nil {
		r.stopped = r.emit(q)
		r.summary.Requests++
	}
}

func (r *reader) fault(line int, err error) *table.Error {
	return &table.Error{Path: r.text.Name(), Line: line, Err: err}
}

func (r *reader) report(fault *table.Error) {
	r.summary.BadLines++
	if r.held = append(r.held, fault); r.parser.tally.counted || r.summary.BadLines > maxHeld {
		r.release()
	}
}

func (r *reader) release() {
	for _, fault := range r.held {
		if r.stopped == nil {
			r.stopped = r.bad(fault)
		}
	}
	r.held = r.held[:0]
}
