package cli

import (
	"bytes"
	"io"
	"sync/atomic"
	"time"
)

// spoolLines is how many lines wait for an output that is slow. It has room for
// what the largest fleet says when it starts.
const spoolLines = 8192

// spool is a Writer of lines that never waits: what finds no room is dropped.
// Its goroutine runs until flush, or until the write that is then blocked ends.
type spool struct {
	lines      chan []byte
	dropped    atomic.Int64
	stop, done chan struct{}
}

// newSpool returns a spool to out. It calls mention, which may write to out, after lines were dropped.
func newSpool(out io.Writer, mention func(dropped int64)) *spool {
	s := &spool{lines: make(chan []byte, spoolLines), stop: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(s.done)
		for line := s.next(); line != nil; line = s.next() {
			_, _ = out.Write(line) // There is nowhere else to say that it failed.
			if len(s.lines) == 0 && s.dropped.Load() > 0 {
				mention(s.dropped.Swap(0))
			}
		}
	}()
	return s
}

// next waits for a line. It returns nil once the spool is flushed and empty.
func (s *spool) next() []byte {
	select {
	case line := <-s.lines:
		return line
	case <-s.stop:
	}
	if len(s.lines) == 0 {
		return nil
	}
	return <-s.lines
}

func (s *spool) Write(line []byte) (int, error) {
	select {
	case s.lines <- bytes.Clone(line):
	default:
		s.dropped.Add(1)
	}
	return len(line), nil
}

// flush waits for the lines to be written, but no longer than blockedAfter. It is called once.
func (s *spool) flush() {
	close(s.stop)
	select {
	case <-s.done:
	case <-time.After(blockedAfter):
	}
}
