package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// documentStart matches an array of objects or lines, and an object spread over lines.
var documentStart = regexp.MustCompile(`^\s*(?:\[\s*(?:[{"]|\]\s*$)|\{[ \t\r]*\n\s*")`)

// isDocument tells a JSON document from a log with a record on each line.
func isDocument(head []byte) bool {
	if documentStart.Match(head) {
		return true
	}
	head = bytes.TrimSpace(head)
	members, _ := scanObject(nil, head) // The head may end inside the object.
	if len(members) == 0 {
		return false
	}
	if whole := head[:valueEnd(head, 0)]; bytes.Contains(whole, []byte("\n")) {
		if _, err := scanObject(nil, whole); err == nil {
			return true
		}
	}
	return slices.ContainsFunc(members, func(m member) bool {
		key := string(m.key)
		return key == "benchmarks" || key == "num_prompts" || isBenchList(key) && key != "latencies" || holdsRecords(key, head) && bytes.HasPrefix(m.value, []byte("["))
	})
}

// holdsRecords reports whether an array under key is the list of records of the
// document that starts with head: a batch, a page of LiteLLM's spend logs, or one
// of Google Cloud's log entries.
func holdsRecords(key string, head []byte) bool {
	switch key {
	case "requests":
		return true
	case "data":
		return bytes.Contains(head, []byte(`"startTime"`)) || bytes.Contains(head, []byte(`"total_pages"`))
	case "entries":
		return bytes.Contains(head, []byte(`"httpRequest"`))
	}
	return false
}

// paging counts the pages of an export that were read, and those that it has.
type paging struct{ read, total int }

func (p paging) warning() string {
	if p.read >= p.total {
		return ""
	}
	return fmt.Sprintf("the export has %d pages, of which this holds %d; the others' requests are missing unless they are given too", p.total, p.read)
}

// readDocument reads JSON values to the end of the text.
func (r *reader) readDocument() error {
	s := &stream{r: r.text.Reader, line: 1}
	for {
		c, err := s.peek()
		switch {
		case errors.Is(err, errCutShort) && r.parser.Pending():
			return r.refuse(s.line, errUnfinished)
		case errors.Is(err, errCutShort):
			return nil
		case err == nil && c == '[':
			err = r.readRecords(s)
		case err == nil:
			err = r.readObject(s)
		}
		switch {
		case errors.Is(err, errCutShort), errors.Is(err, errMalformed), errors.Is(err, table.ErrTooLong) && !isFault(err):
			return r.fault(s.line, err)
		case err != nil:
			return err
		}
	}
}

func isFault(err error) bool {
	_, ok := errors.AsType[*table.Error](err)
	return ok
}

// readRecords reads an array of records.
func (r *reader) readRecords(s *stream) error {
	index := 0
	return s.elements(func() error {
		index++
		r.hasContent = true
		line, v := s.line, nothing
		text, err := s.value()
		if err == nil {
			v, err = r.parser.parseElement(text)
		} else if !errors.Is(err, table.ErrTooLong) {
			return err
		}
		if err != nil {
			err = fmt.Errorf("record %d: %w", index, err)
		}
		v, err = r.parser.note(v, err)
		return r.take(line, v, err)
	})
}

// parseElement reads an element of an array: a record, or a line as a string.
func (p *Parser) parseElement(text []byte) (verdict, error) {
	if text[0] == '"' {
		return p.parseLine(table.CleanLine(unquote(text)))
	}
	return p.parseObject(text)
}

// readObject reads a top-level object: a report that holds records, or one record.
func (r *reader) readObject(s *stream) error {
	line := s.line
	var bench benchResult
	isReport := false
	record := []byte{'{'}
	err := s.members(func(key string) error {
		switch next, _ := s.peek(); { // A fault comes up again below.
		case key == "benchmarks" && next == '[':
			isReport = true
			return r.readGuideLLM(s)
		case next == '[' && holdsRecords(key, r.text.Head()):
			isReport = true
			return r.readRecords(s)
		case isBenchList(key) && next == '[':
			return bench.readList(s, key, r.parser.opts.IdleDeadlines)
		}
		value, err := s.value()
		if errors.Is(err, table.ErrTooLong) {
			return nil // Nothing that is needed is so long.
		}
		if key == "total_pages" {
			total, _ := strconv.Atoi(string(value)) // Anything else says nothing.
			r.paging = paging{read: r.paging.read + 1, total: max(r.paging.total, total)}
		}
		bench.note(key, value)
		if len(record) < MaxLineBytes {
			record = fmt.Appendf(record, "%q:%s,", key, value)
		}
		return err
	})
	switch {
	case err != nil, isReport:
		return err
	case bench.recognised:
		return r.takeBench(line, &bench)
	}
	r.hasContent = true
	v, err := r.parser.note(r.parser.parseObject(append(bytes.TrimSuffix(record, []byte(",")), '}')))
	return r.take(line, v, err)
}
