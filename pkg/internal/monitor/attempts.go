package monitor

import (
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/tail"
	"github.com/failcast/failcast/pkg/internal/store"
)

// arrival returns when a logged record is taken to have come. A past goes by its
// own times, as it does in a file that is read offline.
func arrival(r *source.Request, b *tail.Batch, now time.Time) time.Time {
	if b.Absent.IsZero() && r.End.Before(now) {
		return r.End
	}
	return now
}

// foldLogged takes a gateway's attempt from the logs, whether or not it meets the
// match. Only the whole request shows whose it is, since a fallback changes the model.
func (l *loop) foldLogged(r source.Request, counts bool, arrived time.Time) {
	l.logs.reached = r.End
	if counts {
		l.logs.intake.attempts.Add(r, arrived, l.addLogged)
	} else {
		l.logs.intake.attempts.AddUncounted(r, arrived)
	}
}

// addLogged counts a request whose attempts are over, if it is the target's.
func (l *loop) addLogged(r source.Request) {
	if l.cfg.Match.Picks(r) {
		l.addRequest(r)
	}
}

// yieldRetry takes a pushed retry that is another target's to count. Its id is
// noted, because it may meet this target's match when it is sent again.
func (l *loop) yieldRetry(now time.Time, r source.Request) {
	if r.ID == "" || l.keeper.state.IDs.Add(r.ID) {
		l.pushed.attempts.AddUncounted(r, now)
	}
}

// releaseHeld counts the failures for which no retry has come in time. While the
// logs are behind, a retry may be among the lines that are yet to be read.
func (l *loop) releaseHeld(now time.Time) {
	l.pushed.attempts.Release(now, l.addRequest)
	if l.progress == tail.CaughtUp {
		l.logs.intake.attempts.Release(now, l.addLogged)
	}
}

// releaseOvertaken counts the failures that were due by the logs' own times. It is
// for an interval that closes while they are behind, and would otherwise show none.
func (l *loop) releaseOvertaken(now time.Time) {
	if g := l.logs; l.progress != tail.CaughtUp && g.reached.Before(now) {
		g.intake.attempts.Release(g.reached, l.addLogged)
	}
}

// saveHeld readies the held failures for the commit that has their positions and ids.
func (l *loop) saveHeld() {
	l.keeper.state.Held = store.Held{
		Logged: l.logs.intake.attempts.Save(l.addLogged),
		Pushed: l.pushed.attempts.Save(l.addRequest),
	}
	l.publishAwaited()
}

func (l *loop) restoreHeld(now time.Time) {
	l.logs.intake.attempts.Restore(l.keeper.state.Held.Logged, now)
	l.pushed.attempts.Restore(l.keeper.state.Held.Pushed, now)
	l.setDeadlines()
	l.publishAwaited()
}

func (l *loop) setDeadlines() {
	deadlines := l.cfg.LogOptions().Deadlines
	l.logs.intake.attempts.Deadlines, l.pushed.attempts.Deadlines = deadlines, deadlines
}

func (l *loop) publishAwaited() {
	awaited := l.pushed.attempts.Awaited()
	l.target.awaited.Store(&awaited)
}

// Awaited returns the pushed failures that the target holds for a retry. It never
// waits, and knows of every push that has been answered.
func (t *Target) Awaited() requestlog.Awaited {
	if awaited := t.awaited.Load(); awaited != nil {
		return *awaited
	}
	return requestlog.Awaited{}
}
