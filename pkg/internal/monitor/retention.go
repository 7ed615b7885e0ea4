package monitor

import (
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/store"
)

const (
	// retentionGrace is how long a shorter retention waits before it cuts the history.
	retentionGrace = 24 * time.Hour
	// retentionSlack is how many intervals a history may hold beyond its
	// retention: those that came after the last cut.
	retentionSlack = 16
)

// setRetention takes on the configured retention, unless that would cut the
// history. Then it warns, and leaves the old one in force for retentionGrace.
func (l *loop) setRetention(now time.Time) {
	r, h, wanted := &l.keeper.state.Retention, l.core.History(), time.Duration(l.cfg.Retention)
	if r.InForce != 0 && wanted >= r.InForce {
		*r = store.Retention{InForce: wanted}
		return
	}
	interval, held := h.Grid().Interval(), recorded(h, now)
	excess := len(held) - int(wanted/interval)
	if excess <= 0 || r.InForce == 0 && excess <= retentionSlack {
		*r = store.Retention{InForce: wanted}
		return
	}
	if r.InForce == 0 { // An older release did not note it.
		r.InForce = time.Duration(len(held))*interval + retentionGrace
	}
	if r.Shortened.IsZero() || r.Shortened.After(now) {
		r.Shortened = now
	}
	l.logger.Warn("The retention is shorter than the history, which will be cut unless the retention is raised again",
		zap.Stringer("retention", l.cfg.Retention), zap.Stringer("was", config.Duration(r.InForce)),
		zap.Int("intervals_to_go", excess), zap.Time("from", h.Grid().Start(held[0])), zap.Time("to", h.Grid().Start(held[excess-1]+1)),
		zap.Time("cut_at", l.retentionCut()))
}

// recorded returns the numbers of the intervals before now that hold data.
func recorded(h *history.History, now time.Time) (indexes []int64) {
	for index := range h.Recorded(math.MinInt64, h.Grid().Index(now)) {
		indexes = append(indexes, index)
	}
	return indexes
}

// retentionCut returns when a shorter retention takes effect, or the zero time if none waits.
func (l *loop) retentionCut() time.Time {
	if since := l.keeper.state.Retention.Shortened; !since.IsZero() {
		return since.Add(retentionGrace)
	}
	return time.Time{}
}

// retention returns the retention that is in force at now.
func (l *loop) retention(now time.Time) config.Duration {
	r := &l.keeper.state.Retention
	if !r.Shortened.IsZero() && !now.Before(l.retentionCut()) {
		l.logger.Info("The shorter retention is now in force", zap.Stringer("retention", l.cfg.Retention))
		*r = store.Retention{InForce: time.Duration(l.cfg.Retention)}
		l.keeper.state.Reading.Retention = r.InForce
	}
	return config.Duration(r.InForce)
}
