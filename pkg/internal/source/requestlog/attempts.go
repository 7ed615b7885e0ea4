package requestlog

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// maxBackoff is the longest that LiteLLM waits between two attempts.
	maxBackoff = time.Minute
	// overlap is how long after the next attempt began a failure may be stamped.
	overlap = time.Second
	// flushDelay is how long LiteLLM gathers records before it pushes them.
	flushDelay = 5 * time.Second
	// usualBackoff covers its wait between attempts when no server asks for more.
	usualBackoff = 10 * time.Second
	// answerMemory is how long a slow answer makes Attempts more patient, and
	// how long Release leaves a success remembered, at the least.
	answerMemory = 5 * time.Minute
	// maxTraces bounds the failures that are held, and half the successes that are
	// remembered.
	maxTraces = 20_000
)

// Attempts folds the attempts that a gateway made for one request into the one
// outcome that its client saw. Attempts belong together if they share a Trace and
// one follows on the other's failure, so a Trace may also span a conversation.
//
// No record says that it is the last, so a failure is held back until a later
// attempt replaces it or none is to be expected. Attempts is not safe for
// concurrent use, and its zero value is ready for use.
type Attempts struct {
	// Deadlines are the clients' total time-outs. No failure is held beyond the longest.
	Deadlines []time.Duration

	held map[traceKey]call
	// answered and answeredBefore remember successes, for a failure that is read
	// after the attempt that made up for it.
	answered, answeredBefore map[traceKey]span
	// aged is when Release last forgot the older of the two.
	aged time.Time
	// slowest is the longest recent answer, which came at slowestAt.
	slowest   time.Duration
	slowestAt time.Time
}

// traceKey stands for a Trace, which is not to be stored.
type traceKey uint64

func keyOf(trace string) traceKey {
	digest := sha256.Sum256([]byte(trace))
	return traceKey(binary.BigEndian.Uint64(digest[:]))
}

// span is the time from a request's first attempt to the end of its last.
type span struct{ start, lastStart, end time.Time }

// call is a request that has failed so far.
type call struct {
	key     traceKey
	request source.Request
	span    span
	due     time.Time
}

func newCall(r source.Request) call {
	return call{key: keyOf(r.Trace), request: r, span: span{r.Start, r.Start, r.End}}
}

// retries reports whether s holds an attempt that was made because of failure. Some
// versions of LiteLLM give every attempt the start of the first.
func (s span) retries(failure span) bool {
	follows := s.lastStart.After(failure.end.Add(-overlap)) || s.lastStart.Equal(failure.start)
	return follows && !s.end.Before(failure.end) && s.start.Before(failure.end.Add(maxBackoff))
}

// after returns c as the last attempt of a request that began with earlier. The
// request keeps the model that its client asked for, whichever one it fell back to.
func (c call) after(earlier call) call {
	wait := c.span.start.Sub(earlier.span.start)
	if wait >= 0 {
		c.request.Model = cmp.Or(earlier.request.Model, c.request.Model)
	}
	if wait > 0 {
		c.span.start, c.request.Start = earlier.span.start, earlier.span.start
		if c.request.FirstToken > 0 {
			c.request.FirstToken += wait
		}
	}
	return c
}

// Add takes a record that arrived at now, and passes the requests that are
// thereby complete to emit. It reports whether two records became one.
func (a *Attempts) Add(r source.Request, now time.Time, emit func(source.Request)) (folded bool) {
	if r.Trace == "" {
		emit(r)
		return false
	}
	c := newCall(r)
	if earlier, ok := a.held[c.key]; ok {
		switch {
		case c.span.retries(earlier.span):
			c, folded = c.after(earlier), true
			delete(a.held, c.key)
		case r.Outcome.Failed() && earlier.span.retries(c.span):
			a.held[c.key] = earlier.after(c)
			return true
		case r.Outcome.Failed():
			delete(a.held, c.key)
			emit(earlier.request)
		}
	}
	switch {
	case !r.Outcome.Failed():
		a.remember(c, now)
		emit(c.request)
	case !folded && a.wasAnswered(c):
		return true
	default:
		a.hold(c, now, emit)
	}
	return folded
}

// AddUncounted takes an attempt that does not count, such as one that ended as its
// caller's mistake. If it was a retry, then that is all the client saw, and the
// failure before it is dropped. It reports whether one was.
func (a *Attempts) AddUncounted(r source.Request, now time.Time) (dropped bool) {
	c := newCall(r)
	if earlier, ok := a.held[c.key]; ok && c.span.retries(earlier.span) {
		c, dropped = c.after(earlier), true
		delete(a.held, c.key)
	}
	a.remember(c, now)
	return dropped
}

func (a *Attempts) remember(c call, now time.Time) {
	if len(a.answered) == maxTraces {
		a.answered, a.answeredBefore = nil, a.answered
	}
	if a.answered == nil {
		a.answered = make(map[traceKey]span)
	}
	a.answered[c.key] = c.span
	if took := c.span.end.Sub(c.span.lastStart); took > a.slowest || now.Sub(a.slowestAt) > answerMemory {
		a.slowest, a.slowestAt = took, now
	}
}

// wasAnswered reports whether a success that was read earlier made up for c.
func (a *Attempts) wasAnswered(c call) bool {
	for _, answered := range [...]map[traceKey]span{a.answered, a.answeredBefore} {
		if s, ok := answered[c.key]; ok && s.retries(c.span) {
			if c.span.start.Before(s.start) {
				s.start = c.span.start
				answered[c.key] = s
			}
			return true
		}
	}
	return false
}

// hold keeps c for as long as another attempt would take to show up, but not after
// its client has given up.
func (a *Attempts) hold(c call, now time.Time, emit func(source.Request)) {
	if len(a.held) == maxTraces {
		a.release(emit, func(calls []call) []call { return calls[:len(calls)/2] })
	}
	patience := usualBackoff + flushDelay
	if now.Sub(a.slowestAt) <= answerMemory {
		patience += a.slowest
	}
	if len(a.Deadlines) > 0 {
		deadline := slices.Max(a.Deadlines)
		if left := deadline - c.request.Duration(); left > deadline/100 {
			patience = min(patience, left+flushDelay)
		} else {
			patience = 0
		}
	}
	if a.held == nil {
		a.held = make(map[traceKey]call)
	}
	c.due = now.Add(patience)
	a.held[c.key] = c
}

// Release passes on the failures for which no further attempt is expected at now,
// and forgets old successes.
func (a *Attempts) Release(now time.Time, emit func(source.Request)) {
	if now.Sub(a.aged).Abs() >= answerMemory {
		a.answered, a.answeredBefore, a.aged = nil, a.answered, now
	}
	a.release(emit, func(calls []call) []call {
		return slices.DeleteFunc(calls, func(c call) bool { return c.due.After(now) })
	})
}

// Holds reports whether r is a failure that is being held.
func (a *Attempts) Holds(r source.Request) bool {
	c, ok := a.held[keyOf(r.Trace)]
	return ok && c.span.end.Equal(r.End)
}

// Drop forgets the failure that is held for a trace.
func (a *Attempts) Drop(trace string) { delete(a.held, keyOf(trace)) }

// Flush passes on every failure that is held.
func (a *Attempts) Flush(emit func(source.Request)) {
	a.release(emit, func(calls []call) []call { return calls })
}

// release passes on those that pick returns of the held calls, which it is given
// in the order of their ends.
func (a *Attempts) release(emit func(source.Request), pick func([]call) []call) {
	if len(a.held) == 0 {
		return
	}
	calls := slices.SortedFunc(maps.Values(a.held), func(x, y call) int {
		return cmp.Or(x.span.end.Compare(y.span.end), cmp.Compare(x.request.Trace, y.request.Trace), cmp.Compare(x.key, y.key))
	})
	for _, c := range pick(calls) {
		delete(a.held, c.key)
		emit(c.request)
	}
}
