// Package requestlog turns the logs of clients, proxies and load generators into
// source.Requests. It recognises the format by itself.
//
// A Parser takes a growing log line by line, ReadFile reads a finished one, and
// ReadBatch reads pushed records. None of them keeps or quotes the prompts,
// responses and keys that a log may hold.
//
// A line is first taken out of what a container runtime or a log shipper put around
// it. A format, which is mostly a table of names, then says where it keeps each
// field. A judge decides from the fields how the request ended, and a Draft checks
// the result.
package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

const (
	// MaxLineBytes is the limit on a line, and on a record that spans lines.
	MaxLineBytes = table.MaxLineBytes
	// HeadBytes is how much of a file Prime makes use of.
	HeadBytes = table.HeadBytes
)

var errUnknownLine = errors.New("the line is not JSON, not the access log of a known gateway, " +
	"and not under a CSV header with request_start, request_end or request_duration; " +
	"other columns need a field mapping (fields, in the configuration), and other text needs a mapping with a pattern")

var errArrayAmongLines = errors.New("a JSON array is read only as a whole file; " +
	"delete what stands before it, such as a comment or a code fence, or write one record on each line")

// Options holds what a log does not say about itself. The zero value is usable.
type Options struct {
	// Deadlines are the clients' time-outs for a whole request. They reveal the
	// time-outs that a proxy logs as 200 or 500, and are imposed on the results of
	// vllm bench serve.
	Deadlines []time.Duration
	// IdleDeadlines are the longest silences that clients or a proxy accept. They
	// serve in the same ways.
	IdleDeadlines []time.Duration
	// Zone applies to times that state none, such as HAProxy's. Nil means UTC.
	Zone *time.Location
	// Now is the clock, for a log that is still being written, and otherwise nil. It
	// helps to place a time in the hour that repeats when the clocks of Zone go back.
	Now func() time.Time
	// Mapping, if not nil, describes one more format. It must be valid.
	Mapping *Mapping
	// OnMistake, if not nil, is given each attempt with a Trace that is left out as
	// its caller's mistake. It is for Attempts.AddUncounted.
	OnMistake func(source.Request)
}

// Parser reads one log, line by line. It is not safe for concurrent use.
type Parser struct {
	opts    Options
	formats []*format // with named fields, in the order in which they are tried
	pattern *pattern  // of the mapping, or nil
	pushed  bool      // the lines come from a push, not from a file
	record  record

	last  *format // of the last request
	blind bool    // whether the last request would have hidden a broken stream
	units unitCheck
	tally tally

	notation table.Notation // of JSON and text; a table has its own
	envelope envelope
	objects  objectReader
	indented indentedObject
	tokens   []token
	statuses statusFinder
	table    *csvTable // nil until a header is seen
	// recordDepth is the number of envelopes around the lines of an unfinished record.
	recordDepth int
}

// NewParser returns a Parser for the start of a log.
func NewParser(opts Options) *Parser {
	p := &Parser{opts: opts, formats: namedFormats, notation: table.Notation{Zone: opts.Zone, Now: opts.Now}}
	p.record.opts = &p.opts
	if opts.Mapping != nil {
		var mapped *format
		mapped, p.pattern = opts.Mapping.compile()
		p.formats = append([]*format{mapped}, namedFormats...)
	}
	return p
}

// Parse takes the next line, which the caller may then reuse. If ok, the line
// completed the request r. If err is not nil, a record was unreadable. With
// neither, there is nothing to count: a header, a probe, a 404, or a piece of a
// record. With both, the line showed that the record before it was broken off.
//
// A request with a Trace may be one of several attempts: see Attempts.
func (p *Parser) Parse(line []byte) (r source.Request, ok bool, err error) {
	v, err := p.parse(line)
	if v == leftOut {
		p.noteMistake()
	}
	if v != counted {
		return source.Request{}, false, err
	}
	return p.record.request.Request, true, err
}

// noteMistake follows a record that was left out. If that was a caller's mistake
// with a Trace, it passes the attempt to OnMistake and returns it.
func (p *Parser) noteMistake() (source.Request, bool) {
	q := &p.record.request.Request
	if !p.record.mistaken || q.Trace == "" || len(q.Trace) > maxNameBytes {
		return source.Request{}, false
	}
	if p.opts.OnMistake != nil {
		p.opts.OnMistake(*q)
	}
	return *q, true
}

// Prime prepares a new Parser to resume in the middle of a file, given the
// file's first HeadBytes, or all of it if it is shorter.
func (p *Parser) Prime(head []byte) {
	head = head[:bytes.LastIndexByte(head, '\n')+1]
	for line := range bytes.Lines(head) {
		// These lines were counted, or reported, when they were first read.
		if v, _ := p.parse(line); v == counted || v == leftOut {
			break
		}
	}
	p.envelope, p.indented, p.record.notices = envelope{}, indentedObject{}, notices{}
	if p.table != nil {
		p.table.rows = p.table.rows.Fork()
		p.table.rows.Preview(head)
	}
}

// Pending reports whether the Parser holds the first lines of a record. A reader
// that stops now must resume from the last line after which it was false.
func (p *Parser) Pending() bool {
	return p.envelope.open > 0 || p.insideRecord()
}

func (p *Parser) insideRecord() bool {
	return p.indented.text != nil || p.table != nil && p.table.rows.Pending()
}

// Problem says why no line so far has been a request. It is nil once one was, and
// also while the log is empty or shows only probes and callers' mistakes.
func (p *Parser) Problem() error {
	if t := &p.tally; t.counted || t.cause == nil || t.leftOut && !t.failed {
		return nil
	}
	return fmt.Errorf("no line is a readable request: %w", p.tally.cause)
}

// verdict is what became of a line.
type verdict uint8

const (
	nothing verdict = iota // blank, a header, a part of a record, or an error
	skipped                // a line about something other than a request
	leftOut                // a request that says nothing about the server
	counted                // a request, which is in the Parser's record
)

// tally is what kinds of lines a log has had.
type tally struct {
	counted, leftOut, failed bool
	// mistakes counts the requests for work that were left out.
	mistakes int
	// cause is the most telling reason why a line was no request, and causes the
	// number of times that it has changed.
	cause  error
	causes int
}

// blame offers a reason why a line was no request.
func (t *tally) blame(reason error) {
	if !t.counted && (t.cause == nil || weight(reason) > weight(t.cause)) {
		t.cause = reason
		t.causes++
	}
}

// weight says how much a reason tells of a whole log.
func weight(reason error) int {
	switch {
	case errors.Is(reason, errOnlyMessages):
		return 0
	case errors.Is(reason, errUnknownLine), errors.Is(reason, errFilteredOut):
		return 1
	case errors.As(reason, new(wrongLogError)):
		return 2
	}
	return 3
}

// skip passes over a line. The reason is shown if the log has no requests.
func (p *Parser) skip(reason error) (verdict, error) {
	p.tally.blame(reason)
	return skipped, nil
}

// note adds the result of a line, or of a record in a document, to the tally.
func (p *Parser) note(v verdict, err error) (verdict, error) {
	t := &p.tally
	if err != nil {
		t.failed = true
		t.blame(err)
	}
	t.counted, t.leftOut = t.counted || v == counted, t.leftOut || v == leftOut
	p.envelope.stamp, p.envelope.id = nil, nil
	return v, err
}

func (p *Parser) parse(line []byte) (verdict, error) {
	if line = table.CleanLine(line); len(line) > MaxLineBytes {
		return p.note(nothing, table.ErrTooLong)
	}
	return p.note(p.parseLine(line))
}

// parseLine reads a line that may still be inside envelopes.
func (p *Parser) parseLine(line []byte) (verdict, error) {
	if piece, ok := cutRuntimePrefix(line); ok {
		return p.parsePiece(piece)
	}
	text := bytes.TrimSpace(line)
	isObject := len(text) > 1 && text[0] == '{' && (p.table == nil || text[len(text)-1] == '}')
	switch {
	case isObject && p.envelope.depth < p.recordDepth:
		return p.parseObject(bytes.TrimSuffix(text, []byte(",")))
	case p.indented.text != nil:
		return p.continueObject(line)
	case p.insideRecord():
		return p.continueRow(line)
	case len(text) == 0:
		return nothing, nil
	case isObject:
		return p.parseObject(bytes.TrimSuffix(text, []byte(",")))
	case string(text) == "{":
		p.recordDepth = p.envelope.depth
		p.beginObject(line)
		return nothing, nil
	case p.table != nil:
		p.recordDepth = p.envelope.depth
		return p.parseRow(line)
	}
	return p.parseText(line)
}

// parseText reads a line that is neither JSON nor a row of a table.
func (p *Parser) parseText(line []byte) (verdict, error) {
	text := bytes.TrimSpace(line)
	if p.pattern != nil {
		if v, err := p.parsePattern(text); !errors.Is(err, errUnknownLine) {
			return v, err
		}
	}
	if v, err := p.parseAccessLine(text); !errors.Is(err, errUnknownLine) {
		return v, err
	}
	// An object may stand behind the prefix of syslog or the like.
	object := bytes.Index(text, []byte(` {"`))
	hasObject := object >= 0 && text[len(text)-1] == '}'
	if !hasObject {
		if v, err := p.parseLogfmt(text); !errors.Is(err, errUnknownLine) {
			return v, err
		}
		if ok, err := p.parseHeader(line); ok {
			return nothing, err
		}
	}
	if reason := messageReason(text); reason != nil {
		p.noteNginxBreak(text)
		return p.skip(reason)
	}
	if stamp, rest, ok := cutStamp(text); ok {
		return p.parsePiece(piece{text: rest, stamp: stamp}) // as kubectl logs --timestamps writes it
	}
	switch {
	case hasObject:
		return p.parseObject(text[object+1:])
	case bytes.HasPrefix(text, []byte(`[{"`)):
		return nothing, errArrayAmongLines
	case p.pattern != nil:
		return nothing, errNoMatch
	}
	return nothing, errUnknownLine
}

var (
	stampSlot = &slot{field: fieldEnd, name: "the time before the line"}
	idSlot    = &slot{field: fieldID, name: fallbackIDKey}
)

// finish judges the record that a line has filled.
func (p *Parser) finish(f *format) (verdict, error) {
	r := &p.record
	if e := &p.envelope; e.stamp != nil && !r.has(fieldStart) && r.has(fieldDuration) {
		r.fill(stampSlot, e.stamp)
	}
	for _, d := range p.envelope.details {
		r.fill(d.slot, d.value)
	}
	if p.envelope.id != nil {
		r.fill(idSlot, p.envelope.id)
	}
	if f.notice {
		r.keepAsNotice(f)
		return p.skip(errOnlyMessages)
	}
	v, err := r.build(f)
	if v == counted {
		p.units.add(r)
	}
	if r.mistaken {
		p.tally.mistakes++
	}
	if v == counted || v == leftOut && !p.tally.counted {
		p.last, p.blind = f, r.isBlind()
	}
	return v, err
}
