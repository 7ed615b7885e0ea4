package tail

import (
	"iter"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// pollWeight is about the most records that one Poll of a Reader delivers.
	pollWeight = 8192
	// maxPending is how many records a feed runs ahead of its slowest Reader.
	maxPending = 4 * pollWeight
	// patience is how long a feed then waits for a Reader that takes nothing.
	patience = 5 * time.Second
	// maxBadLines is the most that a Batch lists.
	maxBadLines = 8
)

// State is how a set of logs stood at some point. It must not be changed.
type State struct {
	Positions Positions
	// Health and Warnings are as a Follower gives them.
	Health, Warnings []Health
}

// Batch is what one look at the logs found. It must not be changed.
type Batch struct {
	Requests []source.Request
	mistakes []mistake
	// Skipped counts the bad lines, and Bad lists the first few and the last.
	Skipped int
	Bad     []BadLine
	// Absent is a time at which the logs did not hold these lines yet, and Found
	// one at which they did. Absent is zero for a past that was there already.
	Absent, Found time.Time
	State

	caughtUp bool
	next     *Batch // Guarded by the group's mutex.
}

// mistake is a gateway's attempt that ended as its caller's mistake, and the number
// of the Batch's Requests that came before it.
type mistake struct {
	attempt source.Request
	place   int
}

// Records yields the Requests with true, and with false the attempts that
// requestlog.Options.OnMistake would be given, all in the order of their lines.
func (b *Batch) Records() iter.Seq2[*source.Request, bool] {
	return func(yield func(*source.Request, bool) bool) {
		mistakes := b.mistakes
		for i := 0; i <= len(b.Requests); i++ {
			for ; len(mistakes) > 0 && mistakes[0].place == i; mistakes = mistakes[1:] {
				if !yield(&mistakes[0].attempt, false) {
					return
				}
			}
			if i < len(b.Requests) && !yield(&b.Requests[i], true) {
				return
			}
		}
	}
}

// weight stands for the memory that a Batch holds.
func (b *Batch) weight() int {
	return 1 + len(b.Requests) + len(b.mistakes) + len(b.Bad) + len(b.Positions.Logs)
}

func (b *Batch) skip(line BadLine) {
	b.Skipped++
	b.Bad = append(b.Bad[:min(len(b.Bad), maxBadLines-1)], line)
}

// cursor is a place in a chain of Batches.
type cursor struct {
	last    *Batch // The one that was taken last.
	pending int    // The weight of those after it.
}

func (c *cursor) step() *Batch {
	c.last = c.last.next
	c.pending -= c.last.weight()
	return c.last
}

// feed is a Follower, and the Readers of what it has delivered.
type feed struct {
	follower *Follower
	newest   *Batch
	filling  *Batch // The one that follower is delivering into.
	readers  []*Reader
	// origin keeps the feed's beginning for Readers that have yet to start.
	origin cursor
	// live is set once the feed has caught up. absent is when it last had, with
	// every log in sight.
	live   bool
	absent time.Time
	looked time.Time // By the monotonic clock.
	// merges counts the attempts to merge, which go round the other feeds.
	merges int
}

// join puts r on a feed that has passed its Positions, or else on a new one.
func (g *group) join(r *Reader) error {
	for _, f := range g.feeds {
		for c := f.oldest(); ; c.step() {
			if c.last.Positions.equal(r.state.Positions) {
				f.add(r, c)
				return nil
			}
			if c.last.next == nil {
				break
			}
		}
	}
	start := cursor{last: &Batch{State: r.state}}
	f := &feed{newest: start.last, origin: start}
	cfg := g.cfg
	cfg.Now, cfg.Options.OnMistake = g.now, f.noteMistake
	var err error
	if f.follower, err = New(cfg, r.state.Positions); err != nil {
		return err
	}
	f.add(r, start)
	g.feeds = append(g.feeds, f)
	return nil
}

func (f *feed) noteMistake(attempt source.Request) {
	b := f.filling
	b.mistakes = append(b.mistakes, mistake{attempt, len(b.Requests)})
}

func (f *feed) add(r *Reader, at cursor) {
	r.feed, r.cursor, r.took = f, at, time.Now()
	f.readers = append(f.readers, r)
}

// oldest returns the earliest place in the chain that is still held.
func (f *feed) oldest() cursor {
	oldest := cursor{last: f.newest}
	if f.origin.last != nil {
		oldest = f.origin
	}
	for _, r := range f.readers {
		if r.pending > oldest.pending {
			oldest = r.cursor
		}
	}
	return oldest
}

// drop takes r off its feed, and closes a feed that is left without Readers.
func (g *group) drop(r *Reader) {
	f := r.feed
	if f == nil {
		return
	}
	r.feed, r.cursor = nil, cursor{}
	if f.readers = slices.DeleteFunc(f.readers, func(other *Reader) bool { return other == r }); len(f.readers) == 0 {
		g.remove(f)
	}
}

func (g *group) remove(f *feed) {
	f.follower.Close()
	g.feeds = slices.DeleteFunc(g.feeds, func(other *feed) bool { return other == f })
}

func (f *feed) fresh(maxAge time.Duration) bool {
	return len(f.readers) > 1 && f.newest.caughtUp && time.Since(f.looked) < maxAge
}

// advance adds a Batch to f, unless it has to wait for a Reader. On the way it
// tries to merge f into another feed.
func (g *group) advance(f *feed) bool {
	if !g.makeRoom(f) {
		return false
	}
	f.merges++
	other := g.feeds[f.merges%len(g.feeds)]
	// The other looks first, so that it has seen no file that f has yet to see.
	both := other != f && f.newest.caughtUp && other.newest.caughtUp && other.oldest().pending < maxPending
	if both {
		g.poll(other)
	}
	g.poll(f)
	if both && other.newest.settled() && f.newest.settled() && other.newest.Positions.covers(f.newest.Positions) {
		g.merge(f, other)
	}
	return true
}

func (b *Batch) settled() bool { return b.caughtUp && len(b.Health) == 0 }

// makeRoom reports whether f may run further ahead. It lets go of whoever has
// held it back for too long: they will parse for themselves.
func (g *group) makeRoom(f *feed) bool {
	room := true
	switch {
	case g.awaited.Load() == 0:
		f.origin = cursor{}
	case f.origin.pending < maxPending:
	case f.live || time.Since(g.started) >= patience:
		f.origin = cursor{}
	default:
		room = false
	}
	for _, r := range slices.Backward(f.readers) {
		switch {
		case r.pending < maxPending:
		case time.Since(r.took) >= patience:
			g.drop(r)
		default:
			room = false
		}
	}
	return room
}

func (g *group) poll(f *feed) {
	finished := false
	defer func() {
		// After a panic the Follower is ahead of its Batches, and of no further use.
		for !finished && len(f.readers) > 0 {
			g.drop(f.readers[0])
		}
	}()
	began := g.now()
	b := &Batch{Absent: f.absent}
	f.filling, f.looked = b, time.Now()
	b.caughtUp = f.follower.Poll(func(r source.Request) { b.Requests = append(b.Requests, r) }, b.skip)
	b.Found, b.State = g.now(), State{f.follower.Positions(), f.follower.Health(), f.follower.Warnings()}
	if b.Absent.After(b.Found) {
		b.Absent = time.Time{} // The clock was set back.
	}
	if b.caughtUp {
		if f.live, f.absent = true, began; len(b.Health) > 0 && len(b.Requests) == 0 {
			f.absent = time.Time{} // A log that was out of sight comes back with its past.
		}
	}
	f.append(b)
	finished = true
}

func (f *feed) append(b *Batch) {
	f.newest.next, f.newest = b, b
	if f.origin.last != nil {
		f.origin.pending += b.weight()
	}
	for _, r := range f.readers {
		r.pending += b.weight()
	}
}

// merge leads both chains to one empty Batch, from which they go on as into's.
func (g *group) merge(f, into *feed) {
	junction := &Batch{State: into.newest.State, caughtUp: true}
	f.append(junction)
	into.append(junction)
	for _, r := range f.readers {
		r.feed = into
	}
	into.readers = append(into.readers, f.readers...)
	g.remove(f)
}
