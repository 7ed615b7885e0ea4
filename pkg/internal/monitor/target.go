// Package monitor runs the forecast of one target against the wall clock: it
// feeds a forecast.Core from the target's sources, closes intervals, saves, and
// publishes a Status. Targets share a bounded pool to compute on, and the parsing
// of a log that they have in common. One that hangs or panics stops no other.
package monitor

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

// ErrStopped is the answer of a target that was removed, or whose daemon is stopping.
var ErrStopped = errors.New("the target has stopped")

var errFailed = fmt.Errorf("%w after a failure, and will be started again", ErrStopped)

// Options is what all targets of a daemon have in common.
type Options struct {
	// DataDir is empty to keep history in memory only.
	DataDir string
	Logger  *zap.Logger
	// Now reads the wall clock, which may step.
	Now func() time.Time
	// Compression is as in forecast.Options.
	Compression float64
}

// fleet is what the targets of a Set share.
type fleet struct {
	Options
	// work bounds retraining and the reading of the past. refits bounds the
	// fits of demand models, which are long and never urgent.
	work, refits *pool
	logs         *tail.Hub
}

// Target is the side of a running target that other goroutines see. It is safe
// for concurrent use.
type Target struct {
	*fleet
	name   string
	status atomic.Pointer[Status]
	life   atomic.Pointer[life]
	place  atomic.Pointer[place]
	// awaited is the pushed failures that were held at the last save.
	awaited atomic.Pointer[requestlog.Awaited]

	pushes  chan push
	configs chan config.Target
	// cfg is the latest that the Set has given, and is for the Set alone.
	cfg      config.Target
	restarts int // For the target's own goroutine.

	stop context.CancelFunc
	done chan struct{}
	err  error // Of the last save; set before done is closed.
}

// life is one run of a target's loop, from its store until it stops or fails.
type life struct {
	history *history.History // Set before loaded is closed.
	loaded  chan struct{}
	ended   chan struct{} // Closed if the loop fails.
}

func newLife() *life { return &life{loaded: make(chan struct{}), ended: make(chan struct{})} }

// newTarget returns a target that answers at once, and the function that sets
// it running. It calls prepare, and then reads its store when its turn comes.
func newTarget(cfg config.Target, f *fleet, prepare func()) (t *Target, start func()) {
	ctx, stop := context.WithCancel(context.Background())
	t = &Target{
		fleet: f, name: cfg.Name, cfg: cfg, stop: stop,
		pushes: make(chan push), configs: make(chan config.Target, 1), done: make(chan struct{}),
	}
	t.life.Store(newLife())
	t.standBy(cfg, circumstances{loading: true})
	l := newLoop(t, cfg)
	return t, func() {
		go func() {
			defer close(t.done)
			if err := contain(func() error { prepare(); return nil }); err != nil {
				l.logger.Error("The target starts without the history of its former name", zap.Error(err))
			}
			t.err = t.supervise(ctx, l)
		}()
	}
}

// standBy publishes the Status of a target that has no Core.
func (t *Target) standBy(cfg config.Target, c circumstances) {
	opts := cfg.CoreOptions()
	s := &Status{Config: cfg, circumstances: c}
	s.Interval, s.Model, s.Estimated = opts.Interval, opts.Model, !opts.HasLog
	s.Usual, s.Trust = math.NaN(), math.NaN()
	s.decide()
	t.publish(s)
}

// publish replaces the target's Status, and tells the watchers if an interval has closed,
// or a stall has begun or ended.
func (t *Target) publish(s *Status) (previous *Status) {
	s.Restarts, s.now = t.restarts, t.Now
	previous = t.status.Load()
	if previous != nil && previous.Time.Equal(s.Time) && previous.Queue.Stalled == s.Queue.Stalled {
		s.superseded = previous.superseded
	} else {
		s.superseded = make(chan struct{})
	}
	t.status.Store(s)
	if previous != nil && previous.superseded != s.superseded {
		close(previous.superseded)
	}
	return previous
}

// Name returns the target's name.
func (t *Target) Name() string { return t.name }

// History waits until the store has been read, and returns the target's past,
// of which only the reading methods may be called.
func (t *Target) History(ctx context.Context) (*history.History, error) {
	l := t.life.Load()
	select {
	case <-l.ended:
		return nil, errFailed
	default:
	}
	select {
	case <-l.loaded:
		return l.history, nil
	case <-l.ended:
		return nil, errFailed
	case <-t.done:
		return nil, ErrStopped
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Done is closed when the target has stopped.
func (t *Target) Done() <-chan struct{} { return t.done }

// Status returns the latest that the target has published. It never waits. If
// the target has fallen far behind the clock, the forecasts are left out: they
// are about the past.
func (t *Target) Status() *Status { return t.status.Load().at(t.Now()) }

// Watch calls send with the present Status, and again whenever an interval has
// closed, until ctx ends, the target stops or send fails. What is published
// while send is busy is skipped, but for the latest.
func (t *Target) Watch(ctx context.Context, send func(*Status) error) error {
	for {
		s := t.Status()
		if err := send(s); err != nil {
			return err
		}
		select {
		case <-s.superseded:
		case <-t.done:
			return ErrStopped
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// checkChange reports why a running target cannot take on cfg.
func (t *Target) checkChange(cfg config.Target) error {
	switch old := t.cfg; {
	case old.Interval != cfg.Interval && t.DataDir != "":
		return fmt.Errorf("target %q: a change of interval needs a new history: stop the daemon, move %s away, and start it again",
			cfg.Name, t.storePath(cfg.Name))
	case old.Interval != cfg.Interval:
		return fmt.Errorf("target %q: a change of interval needs a restart", cfg.Name)
	case !slices.Equal(old.CoreOptions().Signals, cfg.CoreOptions().Signals):
		return fmt.Errorf("target %q: a change of signals needs a restart", cfg.Name)
	}
	return nil
}

// reconfigure hands cfg to the loop without waiting for it, in place of any
// that it has not yet taken. Only the Set calls it.
func (t *Target) reconfigure(cfg config.Target) {
	t.cfg = cfg
	select {
	case <-t.configs:
	default:
	}
	t.configs <- cfg
}
