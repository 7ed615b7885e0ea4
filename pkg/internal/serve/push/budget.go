package push

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// sharedBytes is the memory for the pushes that need no more than maxShare
	// each. Beside them, one larger push is read at a time.
	sharedBytes = 12 << 20
	maxShare    = 4 << 20
	// baseBytes is what the buffers of a push take, whatever its size. It is also
	// the step by which a push's share grows.
	baseBytes = 384 << 10

	// maxWait is how long a push waits for memory. It is below the 5 s for which
	// the OpenTelemetry Collector waits for an answer.
	maxWait = 3 * time.Second
	// RetryAfter is how long a sender is asked to wait after a refusal that will pass.
	RetryAfter = time.Second
)

// ErrBusy means that a push found no memory. Nothing of it has been counted.
var ErrBusy = errors.New("too many pushes are being read; send this one again shortly")

// budget bounds the memory of the pushes that are under way.
//
// A push's size is known only once it is read, so each takes memory as it goes.
// If all drew on one pool, large ones could each get a part and none finish. A
// push that outgrows its share therefore takes the one place for a large push,
// in which it never waits again.
type budget struct {
	shared, large *semaphore.Weighted
	// waiting counts the pushes that wait to be admitted to the shared part.
	waiting atomic.Int64
}

func newBudget() *budget {
	return &budget{shared: semaphore.NewWeighted(sharedBytes), large: semaphore.NewWeighted(1)}
}

// Ticket is one push's part of the budget. It is not safe for concurrent use.
type Ticket struct {
	ctx    context.Context
	budget *budget
	// used is the memory that has been accounted for, of which reserved is held
	// in the shared part, unless the push has the place for a large one.
	used, reserved int64
	large          bool
	// largestRecord is the size of the largest that has been made room for.
	largestRecord int
}

// admit returns a Ticket with room for so many bytes of body.
func (b *budget) admit(ctx context.Context, bodyBytes int64) (*Ticket, error) {
	t := &Ticket{ctx: ctx, budget: b, used: baseBytes}
	need := baseBytes + max(bodyBytes, 0)
	if need > maxShare {
		return t, t.becomeLarge()
	}
	if !b.shared.TryAcquire(need) {
		b.waiting.Add(1)
		defer b.waiting.Add(-1)
		if err := t.await(b.shared, need); err != nil {
			return t, err
		}
	}
	t.reserved = need
	return t, nil
}

// use accounts for more memory.
func (t *Ticket) use(bytes int) error {
	t.used += int64(bytes)
	if t.large || t.used <= t.reserved {
		return nil
	}
	// It must not wait for the shared part while it holds some of it.
	if more := t.used - t.reserved + baseBytes; t.used <= maxShare && t.budget.shared.TryAcquire(more) {
		t.reserved += more
		return nil
	}
	return t.becomeLarge()
}

func (t *Ticket) becomeLarge() error {
	if err := t.await(t.budget.large, 1); err != nil {
		return err
	}
	t.large = true
	t.keep(0)
	return nil
}

func (t *Ticket) await(s *semaphore.Weighted, n int64) error {
	ctx, cancel := context.WithTimeout(t.ctx, maxWait)
	defer cancel()
	if s.Acquire(ctx, n) == nil {
		return nil
	}
	if err := t.ctx.Err(); err != nil {
		return err
	}
	return ErrBusy
}

// keep gives back all but so many bytes of the shared part.
func (t *Ticket) keep(bytes int64) {
	if surplus := t.reserved - bytes; surplus > 0 {
		t.budget.shared.Release(surplus)
		t.reserved = bytes
	}
}

// Release gives back all that the Ticket holds.
func (t *Ticket) Release() {
	if t.keep(0); t.large {
		t.budget.large.Release(1)
		t.large = false
	}
}
