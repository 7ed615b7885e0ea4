package monitor

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

const (
	// maxSleep is the longest that the loop trusts a timer. Timers know nothing
	// of a clock step or a suspend.
	maxSleep = time.Second
	// maxDrain is how long an interval that is due waits for the logs to be read.
	maxDrain = 10 * time.Second
	// heldSleep is the wait for the other readers of a shared log to catch up.
	heldSleep = 50 * time.Millisecond
	// pollsPerTurn bounds what a target reads of a backlog before it lets the next one read.
	pollsPerTurn = 16
)

// loop is the one goroutine that touches a target's Core.
type loop struct {
	target   *Target
	cfg      config.Target
	logger   *zap.Logger
	stateLog *throttled

	core    *forecast.Core
	keeper  *keeper
	engines *engines
	logs    *logs
	scaler  *scaler
	pushed  intake
	audit   *source.Audit
	counts  Counts
	// configured is what core was last told.
	configured forecast.Options

	snapshot *forecast.Snapshot
	training time.Duration
	lateness time.Duration
	progress tail.Progress // Of the logs.
	// draining is when an interval came due while the logs were behind.
	draining time.Time
}

// newLoop returns a loop that has read nothing yet. It must be closed.
func newLoop(t *Target, cfg config.Target) *loop {
	l := &loop{target: t, cfg: cfg, logger: t.Logger.With(zap.String("target", cfg.Name))}
	l.stateLog, l.audit = throttle(l.logger), newAudit(cfg)
	l.pushed = newIntake(&l.counts.Pushed, l.logger)
	l.logs = newLogs(cfg, t.logs, newIntake(&l.counts.Logged, l.logger))
	return l
}

// load reads the store, and starts the sources from where it says.
func (l *loop) load(ctx context.Context) (err error) {
	if l.core, l.keeper, err = restore(l.cfg, l.target.Options, l.logger); err != nil {
		return err
	}
	now := l.target.Now()
	l.configured, l.snapshot = l.cfg.CoreOptions(), l.core.Snapshot()
	l.setRetention(now)
	l.configureCore(now)
	l.restoreHeld(now)
	if err := l.reread(ctx, now); err != nil {
		return err
	}
	l.scaler = newScaler(l.core.History(), l.cfg, l.logger)
	if err := l.logs.reader.Start(l.keeper.state.Positions); err != nil {
		return err
	}
	engines, err := newEngines(l.cfg, l.target.Now, &l.counts, l.logger)
	if err != nil {
		return err
	}
	l.engines = engines
	l.engines.start(ctx, l.core.History())
	l.publish(now)

	life := l.target.life.Load()
	life.history = l.core.History()
	close(life.loaded)
	return nil
}

// run returns when ctx ends, with the error of the last save, or when the target has failed.
func (l *loop) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var err error
	if l.target.work.do(ctx, loading, func() { err = l.load(ctx) }) != nil || err != nil {
		return unlessStopped(err)
	}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
			if err := cmp.Or(l.engines.workers.fault(), l.scaler.refits.fault()); err != nil {
				return err
			}
			timer.Reset(l.step(ctx))
			l.scaler.refit(ctx, l.target.refits)
		case sample, ok := <-l.engines.past:
			if ok {
				l.addSample(sample)
			} else {
				l.engines.endBackfill()
				timer.Reset(0)
			}
		case p := <-l.target.pushes:
			l.takePushes(p)
		case cfg := <-l.target.configs:
			if err := l.reconfigure(ctx, cfg); err != nil {
				return unlessStopped(err)
			}
			timer.Reset(0)
		case <-ctx.Done():
			return l.saveLast()
		}
	}
}

// unlessStopped returns err, or nil if it says only that the target was told to stop.
func unlessStopped(err error) error {
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// step reads what has come in, closes the intervals that are due, and returns
// how long to sleep. It reads a bounded amount, so the loop stays responsive
// while it works through a long past.
func (l *loop) step(ctx context.Context) time.Duration {
	// The clock is read first: all that was logged by then makes the cut.
	now, grid, place := l.target.Now(), l.core.History().Grid(), l.target.place.Load()
	index := grid.Index(now.Add(-l.cfg.Wait()))
	closed := grid.Start(index)
	open := !closed.Equal(l.snapshot.Time)
	l.engines.drain(l.addSample)
	l.pollLogs(ctx, open)
	l.releaseHeld(now)

	// next is when the loop has an interval to close.
	next := closed.Add(grid.Interval() + l.cfg.Wait())
	advanced := false
	if open {
		pr, turn := routine, closed.Add(l.cfg.Wait()+place.delay(grid.Interval()))
		if inTrouble(l.snapshot, l.core.History().At(index-1)) {
			pr = urgent
		}
		if pr == routine && !l.snapshot.Time.IsZero() && now.Before(turn) {
			next = turn
		} else if l.mayAdvance(now, l.progress == tail.CaughtUp) {
			advanced = l.target.work.do(ctx, pr, func() { l.advance(closed) }) == nil
			now = l.target.Now()
		}
	}
	if !open && l.core.Stirred(now) {
		_ = l.target.work.do(ctx, routine, func() { l.snapshot = l.core.Refresh(now) }) // It fails only when the target stops.
	}
	if advanced || l.keeper.due(now, place.saveGap()) {
		l.save(now)
	}
	l.publish(now)
	switch l.progress {
	case tail.Behind:
		return 0
	case tail.Held:
		return heldSleep
	default:
		return min(next.Sub(l.target.Now()), maxSleep)
	}
}

// pollLogs takes in a bounded part of what the logs have gained. If another
// target has just polled the same logs, its result is used and the files are left
// alone. That result must be much fresher when an interval is about to close.
func (l *loop) pollLogs(ctx context.Context, closing bool) {
	maxAge := maxSleep / 2
	if closing {
		maxAge = min(l.cfg.Wait(), maxSleep) / 50
	}
	if l.progress == tail.CaughtUp {
		l.progress = l.logs.reader.Poll(maxAge, l.takeBatch)
	} else {
		_ = l.target.work.do(ctx, catchingUp, func() { l.catchUp(ctx, maxAge) }) // It fails only when the target stops.
	}
	if l.progress == tail.CaughtUp {
		l.logs.doubtMatch()
	}
}

// catchUp polls the logs for one turn in the pool. Hundreds of targets may be
// waiting for theirs, and a log can gain more in a round than one poll reads.
func (l *loop) catchUp(ctx context.Context, maxAge time.Duration) {
	for range pollsPerTurn {
		if l.progress = l.logs.reader.Poll(maxAge, l.takeBatch); l.progress != tail.Behind || ctx.Err() != nil {
			return
		}
	}
}

// mayAdvance holds the first forecast back until the whole past has been read.
// Later ones wait for the logs too, but not for long.
func (l *loop) mayAdvance(now time.Time, caughtUp bool) bool {
	switch {
	case l.engines.past != nil:
		return false
	case caughtUp:
		return true
	case l.snapshot.Time.IsZero():
		return false
	case l.draining.IsZero():
		l.draining = now
	}
	return now.Sub(l.draining).Abs() >= maxDrain
}

// advance closes the intervals up to closed, and publishes the forecast. Any
// other work that is done once an interval belongs before the publishing.
func (l *loop) advance(closed time.Time) {
	l.releaseOvertaken(l.target.Now())
	l.configureCore(l.target.Now())
	previous, began := l.snapshot, time.Now()
	l.snapshot = l.core.Advance(closed)
	l.training, l.draining = time.Since(began), time.Time{}
	l.scaler.Advance(closed)
	now := l.target.Now()
	if !previous.Time.IsZero() { // The first forecast was not due at any set time.
		l.lateness = max(now.Sub(closed)-l.cfg.Wait(), 0)
	}
	l.publish(now)

	if closed.Before(previous.Time) {
		l.logger.Warn("The clock was set back", zap.Time("from", previous.Time), zap.Time("to", closed))
	}
}

func (l *loop) publish(now time.Time) {
	s := &Status{
		Snapshot:     *l.snapshot,
		Config:       l.cfg,
		Sources:      slices.Concat(l.keeper.health(now), l.engines.health(now), l.logs.health(now), l.pushHealth(now)),
		Pods:         l.engines.latest.Pods,
		Counts:       l.counts,
		Training:     l.training,
		StoreDamaged: l.keeper.damage.err != nil,
		RetentionCut: l.retentionCut(),

		lateness:      l.lateness,
		circumstances: circumstances{scrapingBegins: l.engines.tooEarly(l.snapshot.Time), blind: l.blind()},
	}
	s.LogLag, _ = l.logs.intake.lag.measure(now, l.cfg)
	s.PushLag, _ = l.pushed.lag.measure(now, l.cfg)
	l.auditSources(s.Sources, now)
	s.decide()
	s.Recommendation = l.scaler.recommend(now, s)
	if previous := l.target.publish(s); previous.State != s.State {
		l.stateLog.at(zap.InfoLevel, "State changed", zap.String("state", string(s.State)), zap.String("reason", s.Reason))
	}
}

// save reports whether all that has been taken in is now on disk.
func (l *loop) save(now time.Time) bool {
	l.keeper.state.Positions = l.logs.reader.State().Positions
	l.saveHeld()
	if l.keeper.commit(now) != nil {
		l.counts.StoreFailures++
	}
	return l.keeper.durable()
}

// reconfigure swaps the sources and keeps the history. The model's settings
// take effect when the next interval closes. After an error the loop must end
// without saving.
func (l *loop) reconfigure(ctx context.Context, cfg config.Target) error {
	if reflect.DeepEqual(cfg, l.cfg) {
		return nil
	}
	logs := newLogs(cfg, l.target.logs, l.logs.intake)
	engines, err := newEngines(cfg, l.target.Now, &l.counts, l.logger)
	if err == nil {
		err = logs.reader.Start(l.logs.reader.State().Positions)
	}
	if err != nil {
		logs.reader.Close()
		l.logger.Error("The new settings cannot be applied; the old ones stay", zap.Error(err))
		return nil //nolint:nilerr // The target goes on under its old settings.
	}
	l.engines.stop(l.addSample)
	l.logs.reader.Close()
	l.saveHeld() // Held failures that do not fit in the store are counted here, under the old match.
	l.cfg, l.engines, l.logs = cfg, engines, logs
	now := l.target.Now()
	l.setRetention(now)
	l.configureCore(now)
	l.setDeadlines()
	l.scaler.Reconfigure(cfg.Scaling.Options())
	l.engines.start(ctx, l.core.History())

	l.keeper.state.Positions = logs.reader.State().Positions
	if !l.readsOtherwise(now) {
		return l.reread(ctx, now) // It only notes the settings.
	}
	l.save(now) // A stop in the middle of what follows saves nothing.
	if stopped := l.target.work.do(ctx, catchingUp, func() { err = l.reread(ctx, now) }); stopped != nil {
		return stopped
	}
	return err
}

// configureCore brings the Core's options up to date. Pushed records stand in
// for a log for as long as they keep coming.
func (l *loop) configureCore(now time.Time) {
	opts := l.cfg.CoreOptions()
	opts.Retention, opts.Compression = time.Duration(l.retention(now)), l.target.Compression
	opts.HasLog = opts.HasLog || now.Sub(l.keeper.state.LastPush).Abs() < pushMemory
	if reflect.DeepEqual(opts, l.configured) {
		return
	}
	l.configured = opts
	if err := l.core.Reconfigure(opts); err != nil {
		l.logger.Error("The model's new settings cannot be applied", zap.Error(err))
	}
}

// saveLast takes in what has been read already, and saves.
func (l *loop) saveLast() error {
	l.engines.stop(l.addSample)
	l.engines = nil
	l.logs.reader.Drain(l.takeBatch)
	l.save(l.target.Now())
	return l.keeper.err
}

// close releases all that the loop holds, in whichever state run has left it.
func (l *loop) close() error {
	defer l.logs.reader.Close()
	if l.engines != nil {
		defer l.engines.stop(func(source.Sample) {})
	}
	if l.scaler != nil {
		defer l.scaler.refits.Wait()
	}
	if l.keeper == nil {
		return nil
	}
	return l.keeper.close()
}
