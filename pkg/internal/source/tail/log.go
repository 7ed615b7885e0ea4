package tail

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

const (
	// chunk is how much is read at once, unless a line is longer.
	chunk = 64 << 10
	// maxPiece is the longest line that is parsed, with its line break.
	maxPiece = requestlog.MaxLineBytes + len("\r\n")
)

var (
	// errReplaced means that a file was truncated while it was being read.
	errReplaced    = errors.New("the file's content was replaced")
	errBareReturns = errors.New("the lines end in a carriage return alone; save the file with line feeds")
)

// log is a sequence of lines, in whichever files it is found.
type log struct {
	Position
	parser *requestlog.Parser // nil until primed
	// heir has the header of the log before this one. After copytruncate a table
	// goes on without its own, and heir then takes parser's place.
	heir *requestlog.Parser
}

// sink is where the lines of the file at path are delivered.
type sink struct {
	path string
	emit func(source.Request)
	bad  func(BadLine)
}

// prime gives the log a parser: at its start a new one, and after a restart one
// that has seen the log's header and the record that was left unfinished.
func (l *log) prime(opts requestlog.Options, t text, buf *buffer) error {
	parser := requestlog.NewParser(opts)
	if l.Offset > 0 {
		head, err := buf.read(t, 0, requestlog.HeadBytes)
		if int64(len(head)) < min(l.Offset, requestlog.HeadBytes) {
			return shortRead(err)
		}
		// The header in force may be missing from head, or may replace head's.
		parser.Prime(append([]byte(l.Header+"\n"), head...))
		_, _, _ = parser.Parse([]byte(l.Header))
	}
	if n := int(min(l.Unfinished, int64(2*maxPiece))); n > 0 {
		lines, err := buf.read(t, l.Offset-int64(n), n)
		if len(lines) < n {
			return shortRead(err)
		}
		for line := range bytes.Lines(lines) {
			_, _, _ = parser.Parse(line) // What they gave was delivered the first time.
		}
	}
	l.parser = parser
	return nil
}

// inherit offers a log that has shown no format yet the header of another.
func (l *log) inherit(opts requestlog.Options, header string) {
	if header != "" {
		l.heir = requestlog.NewParser(opts)
		_, _, _ = l.heir.Parse([]byte(header)) // If it lacks a column, each row says so.
	}
}

// read delivers the complete lines of t after Offset, and takes their length
// from budget. It returns nil if that runs out, and io.EOF if the lines do.
func (l *log) read(t text, buf *buffer, budget *int64, out sink) (err error) {
	for err == nil && *budget > 0 {
		err = l.readChunk(t, buf, budget, out)
	}
	return err
}

func (l *log) readChunk(t text, buf *buffer, budget *int64, out sink) error {
	data, err := l.next(t, buf, chunk)
	for err == nil && len(data) < maxPiece && bytes.IndexByte(data, '\n') < 0 {
		data, err = l.next(t, buf, min(4*len(data), maxPiece))
	}
	if l.Offset == 0 && bytes.IndexByte(data, '\n') < 0 && bytes.Count(data, []byte("\r")) > 1 {
		return errBareReturns
	}
	final := t.stamp != "" && errors.Is(err, io.EOF)

	var last []byte
	for piece := range bytes.Lines(data) {
		complete := piece[len(piece)-1] == '\n'
		if !complete && !final && len(piece) < maxPiece && !l.isWholeObject(piece) {
			break
		}
		if *budget <= 0 {
			err = nil
			break
		}
		l.take(piece, complete, out)
		last, *budget, data = piece, *budget-int64(len(piece)), data[len(piece):]
		if header := l.parser.Header(); header != l.Header {
			if l.Header = header; !l.parser.Pending() {
				l.parser.Prime(data) // The rows ahead show what a comma in a number means.
			}
		}
	}
	if last != nil {
		l.markLast(last)
	}
	return err
}

// isWholeObject reports whether a line is certain to lack nothing but its line
// break, which the last line of a saved file may never get.
func (l *log) isWholeObject(line []byte) bool {
	return line[0] == '{' && line[len(line)-1] == '}' && !l.Skipping && !l.parser.Pending() && json.Valid(line)
}

// next returns up to n bytes after Offset. It reads the last line along with
// them, which shows whether the file has been truncated and refilled meanwhile.
func (l *log) next(t text, buf *buffer, n int) ([]byte, error) {
	data, err := buf.read(t, l.Last.Offset, l.Last.Len+n)
	if !l.Last.fits(data) {
		return nil, shortRead(err)
	}
	return data[l.Last.Len:], err
}

// shortRead explains why a read did not give the lines that were there before.
func shortRead(err error) error {
	if err == nil || errors.Is(err, io.EOF) {
		return errReplaced
	}
	return err
}

// take delivers one line, or skips one piece of a line that is too long.
func (l *log) take(piece []byte, complete bool, out sink) {
	if l.Skipping {
		l.advance(piece, false)
		l.Skipping = !complete
		return
	}
	l.Lines++
	if !complete && len(piece) == maxPiece {
		out.bad(BadLine{out.path, l.Lines, table.ErrTooLong})
		l.advance(piece, false)
		l.Skipping, l.Unfinished = true, 0
		return
	}
	request, ok, err := l.parse(piece)
	if err != nil {
		out.bad(BadLine{out.path, l.Lines, err})
	}
	if ok {
		out.emit(request)
	}
	l.advance(piece, ok)
	l.Skipping = !complete
	if l.Unfinished += int64(len(piece)); !l.parser.Pending() {
		l.Unfinished = 0
	}
}

func (l *log) parse(line []byte) (source.Request, bool, error) {
	request, ok, err := l.parser.Parse(line)
	if ok || l.parser.Header() != "" {
		l.heir = nil
	}
	if l.heir != nil {
		if request, ok, heirErr := l.heir.Parse(line); ok || err != nil && heirErr == nil {
			l.parser, l.heir = l.heir, nil
			return request, ok, heirErr
		}
	}
	return request, ok, err
}
