package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// documentStart matches an array of objects, and an object spread over lines.
var documentStart = regexp.MustCompile(`^\s*(?:\[\s*(?:\{|\]\s*$)|\{[ \t\r]*\n\s*")`)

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
		return key == "benchmarks" || key == "num_prompts" || isBenchList(key) || key == "requests" && bytes.HasPrefix(m.value, []byte("["))
	})
}

// readDocument reads JSON values to the end of the text.
func (r *reader) readDocument() error {
	s := &stream{r: r.text.Reader, line: 1}
	for {
		c, err := s.peek()
		switch {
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
		line, v := s.line, nothing
		text, err := s.value()
		if err == nil {
			v, err = r.parser.parseObject(text)
		} else if !errors.Is(err, table.ErrTooLong) {
			return err
		}
		if err != nil {
			err = fmt.Errorf("record %d: %w", index, err)
		}
		return r.take(line, v, err)
	})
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
		case key == "requests" && next == '[':
			isReport = true
			return r.readRecords(s)
		case isBenchList(key) && next == '[':
			return bench.readList(s, key)
		}
		value, err := s.value()
		if errors.Is(err, table.ErrTooLong) {
			return nil // Nothing that is needed is so long.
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
	v, err := r.parser.parseObject(append(bytes.TrimSuffix(record, []byte(",")), '}'))
	return r.take(line, v, err)
}
