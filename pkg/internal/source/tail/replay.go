package tail

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
)

// Replay goes over lines that have been delivered already, to show what other
// options would have made of them. It keeps its files open, so that rotation
// does not come between one pass and the next. It is not safe for concurrent use.
type Replay struct {
	// Missing holds the logs that no readable file holds whole any more.
	Missing []Position

	follower  *Follower
	stretches []stretch
}

// stretch is the lines of a file's log that come after the first skip of them.
type stretch struct {
	file *file
	skip int
}

// NewReplay finds the lines that lie past settled and within read. The Replay must be closed.
func NewReplay(cfg Config, settled []Position, read Positions) (*Replay, error) {
	earlier, err := New(cfg, Positions{Logs: settled})
	if err != nil {
		return nil, err
	}
	f, err := New(cfg, read)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	f.discover(now)
	for _, file := range f.files {
		_ = file.identify(f.index, &f.buf) // A file that cannot be read stays unrelated.
	}
	f.search(now)

	r, found := &Replay{follower: f}, make(map[*log]bool)
	for _, file := range f.files {
		if file.relation != whole || found[file.log] {
			continue
		}
		s, probe := stretch{file: file}, *file
		probe.log, probe.relation = nil, unrelated
		if err := probe.identify(earlier.index, &f.buf); err != nil && !errors.Is(err, io.EOF) {
			continue
		}
		if probe.log != nil {
			s.skip = probe.log.Lines
		}
		r.stretches, found[file.log] = append(r.stretches, s), true
	}
	for _, l := range f.logs {
		if !found[l] {
			r.Missing = append(r.Missing, l.clone())
		}
	}
	return r, nil
}

// Compare calls visit with what a record is under the options old, and under those
// of the Config. Either is nil if its options find no request there.
func (r *Replay) Compare(ctx context.Context, old requestlog.Options, visit func(before, after *source.Request)) error {
	old.Now = r.follower.cfg.Now
	for _, s := range r.stretches {
		if err := r.compare(ctx, s, old, visit); err != nil {
			return fmt.Errorf("%s: %w", s.file.path, err)
		}
	}
	return nil
}

func (r *Replay) compare(ctx context.Context, s stretch, old requestlog.Options, visit func(before, after *source.Request)) error {
	a, errA := newRereader(s.file, old)
	b, errB := newRereader(s.file, r.follower.cfg.Options)
	if err := errors.Join(errA, errB); err != nil {
		return err
	}
	for end := s.file.log.Offset; a.Offset < end; {
		to := min(a.Offset+chunk, end)
		if err := errors.Join(ctx.Err(), a.readTo(to, s.skip, &r.follower.buf), b.readTo(to, s.skip, &r.follower.buf)); err != nil {
			return err
		}
		for len(a.found)+len(b.found) > 0 {
			line := min(a.nextLine(), b.nextLine())
			visit(a.pop(line), b.pop(line))
		}
	}
	return nil
}

// Close closes the files.
func (r *Replay) Close() { r.follower.Close() }

// rereader reads a file's log from its start.
type rereader struct {
	log
	text  text
	found []numbered
}

// numbered is a request, and the number of the line that completed it.
type numbered struct {
	line    int
	request source.Request
}

func newRereader(f *file, opts requestlog.Options) (*rereader, error) {
	t, err := openText(f.handle, f.info.Size())
	r := &rereader{log: log{parser: requestlog.NewParser(opts)}, text: t}
	r.inherit(opts, f.log.Header)
	return r, err
}

// readTo finds the requests up to the line that holds the byte before offset,
// but for those in the first skip lines.
func (r *rereader) readTo(offset int64, skip int, buf *buffer) error {
	emit := func(q source.Request) {
		if r.Lines > skip {
			r.found = append(r.found, numbered{r.Lines, q})
		}
	}
	budget := offset - r.Offset
	if err := r.read(r.text, buf, &budget, sink{emit: emit, bad: func(BadLine) {}}); budget > 0 {
		return shortRead(err)
	}
	return nil
}

// nextLine returns the line of the first request found, or math.MaxInt if none is left.
func (r *rereader) nextLine() int {
	if len(r.found) == 0 {
		return math.MaxInt
	}
	return r.found[0].line
}

// pop removes and returns the request of a line, or nil if it has none.
func (r *rereader) pop(line int) *source.Request {
	if r.nextLine() != line {
		return nil
	}
	q := &r.found[0].request
	r.found = r.found[1:]
	return q
}
