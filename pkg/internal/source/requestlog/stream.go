package requestlog

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

var (
	errCutShort  = errors.New("the JSON document is cut short")
	errMalformed = errors.New("the JSON document is malformed")
	errRemark    = fmt.Errorf("%w: JSON has no comments or Markdown code fences; delete this one", errMalformed)
)

// stream walks through a JSON document that may be larger than the memory. Unlike
// json.Decoder it counts lines, bounds what it holds, and accepts the NaN and
// Infinity that Python writes.
type stream struct {
	r    *bufio.Reader
	line int
	held []byte
}

// peek returns the next byte that is not space.
func (s *stream) peek() (byte, error) {
	for {
		c, err := s.r.ReadByte()
		if errors.Is(err, io.EOF) {
			return 0, errCutShort
		}
		if err != nil {
			return 0, err
		}
		if c == '#' || c == '/' || c == '`' || c == '~' {
			return 0, cmp.Or(s.r.UnreadByte(), errRemark)
		}
		if !isSpace(c) {
			return c, s.r.UnreadByte()
		}
		if c == '\n' {
			s.line++
		}
	}
}

// accept takes c if it comes next.
func (s *stream) accept(c byte) (bool, error) {
	next, err := s.peek()
	if err != nil || next != c {
		return false, err
	}
	_, err = s.r.Discard(1)
	return true, err
}

func (s *stream) expect(c byte) error {
	ok, err := s.accept(c)
	if err == nil && !ok {
		return errMalformed
	}
	return err
}

// each calls item for each item between open and closing. The call must consume it.
func (s *stream) each(open, closing byte, item func() error) error {
	if err := s.expect(open); err != nil {
		return err
	}
	for {
		if done, err := s.accept(closing); done || err != nil {
			return err
		}
		if err := item(); err != nil {
			return err
		}
		more, err := s.accept(',')
		if err != nil {
			return err
		}
		if !more {
			return s.expect(closing)
		}
	}
}

// elements calls element at the start of each element of an array.
func (s *stream) elements(element func() error) error { return s.each('[', ']', element) }

// members calls member at the start of each value of an object.
func (s *stream) members(member func(key string) error) error {
	return s.each('{', '}', func() error {
		quoted, err := s.value()
		if err != nil {
			return err
		}
		key := string(unquote(quoted))
		if err := s.expect(':'); err != nil {
			return err
		}
		return member(key)
	})
}

// skip passes over a value of any size.
func (s *stream) skip() error {
	if _, err := s.value(); !errors.Is(err, table.ErrTooLong) {
		return err
	}
	return nil
}

// value returns the next value's text, valid until the next call. A value above
// MaxLineBytes is passed over, and reported as table.ErrTooLong.
func (s *stream) value() ([]byte, error) {
	if _, err := s.peek(); err != nil {
		return nil, err
	}
	s.held = s.held[:0]
	var scan valueScan
	for done := false; !done; {
		if _, err := s.r.Peek(1); err != nil {
			if errors.Is(err, io.EOF) {
				err = errCutShort
			}
			return nil, err
		}
		chunk, _ := s.r.Peek(s.r.Buffered()) // What is buffered is there.
		var n int
		n, done = scan.advance(chunk)
		if len(s.held) <= MaxLineBytes {
			s.held = table.AppendLong(s.held, chunk[:n])
		}
		if _, err := s.r.Discard(n); err != nil {
			return nil, err
		}
	}
	s.line += scan.lines
	switch {
	case len(s.held) == 0:
		return nil, errMalformed
	case len(s.held) > MaxLineBytes:
		return nil, table.ErrTooLong
	}
	return s.held, nil
}

// valueScan finds the end of a value that arrives in chunks.
type valueScan struct {
	depth, lines      int
	inString, escaped bool
}

// advance returns how much of chunk belongs to the value, and whether it ends there.
func (v *valueScan) advance(chunk []byte) (int, bool) {
	for i, c := range chunk {
		switch {
		case v.escaped:
			v.escaped = false
		case v.inString:
			v.escaped, v.inString = c == '\\', c != '"'
			if !v.inString && v.depth == 0 {
				return i + 1, true
			}
		case c == '"':
			v.inString = true
		case c == '{', c == '[':
			v.depth++
		case v.depth == 0 && endsScalar[c]:
			return i, true
		case c == '}', c == ']':
			if v.depth--; v.depth == 0 {
				return i + 1, true
			}
		case c == '\n':
			v.lines++
		}
	}
	return len(chunk), false
}
