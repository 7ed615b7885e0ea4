package monitor

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/tail"
	"github.com/failcast/failcast/pkg/internal/store"
)

// reading returns the settings that are in force, as the store notes them.
func (l *loop) reading(now time.Time) store.Reading {
	return store.Reading{
		Zone: l.cfg.TimeZone.Location.String(), Fields: l.cfg.Fields,
		Model: l.cfg.Match.Model.String(), Upstream: l.cfg.Match.Upstream.String(),
		Retention: time.Duration(l.retention(now)), Settled: l.keeper.state.Reading.Settled,
	}
}

// readsOtherwise reports whether the settings in force may count more of the lines
// that have been read, or count them differently.
func (l *loop) readsOtherwise(now time.Time) bool {
	was, is := l.keeper.state.Reading, l.reading(now)
	was.Retention = min(was.Retention, is.Retention)
	return was.Zone != "" && len(l.keeper.state.Positions.Logs) > 0 && !reflect.DeepEqual(was, is)
}

// reread brings the history into line with a change in how the logs are read. It
// must come before any line is taken under the new settings. Nothing is committed
// while it runs, so after a crash it begins anew. After an error the history may
// be half corrected, and must not be saved.
func (l *loop) reread(ctx context.Context, now time.Time) error {
	state := &l.keeper.state
	was, needed := state.Reading, l.readsOtherwise(now)
	state.Reading = l.reading(now)
	if was.Zone == "" {
		// An older release noted no settings, so what it read cannot be told from what these would.
		state.Reading.Settled = state.Positions.Logs
	}
	if !needed {
		return nil
	}

	folds := &refolder{live: l.logs.intake.attempts}
	opts := l.cfg.LogOptions()
	opts.OnMistake = folds.after.addMistake
	replay, err := tail.NewReplay(tail.Config{Patterns: l.cfg.RequestLogs, Options: opts, Now: l.target.Now}, was.Settled, state.Positions)
	if err != nil {
		return err
	}
	defer replay.Close()
	c, err := l.newCorrection(was, replay, now)
	if err == nil {
		err = folds.compare(ctx, replay, c.options, c.survey)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		state.Reading.Settled = state.Positions.Logs
		l.warnOfOldReading(zap.Error(err))
		return nil
	}
	if c.forget(); c.changed > 0 || c.cleared > 0 {
		if err := folds.compare(ctx, replay, c.options, c.recount); err != nil {
			return fmt.Errorf("reading the logs again: %w", err)
		}
	}

	folds.correctHeld(now, l.retention(now), l.addLogged)

	// Lines that stay as the old settings read them are out of any later correction's reach.
	if state.Reading.Settled = slices.Concat(was.Settled, replay.Missing); c.kept > 0 {
		state.Reading.Settled = state.Positions.Logs
	}
	if c.recounted > 0 {
		l.logger.Info("Read the logs again under the new settings", zap.Int("requests", c.recounted))
	}
	// Logs that could not be compared are worth a word unless all the others read as before.
	if unseen := len(state.Reading.Settled); c.kept > 0 || unseen > 0 && (c.changed > 0 || len(c.intervals) == 0) {
		l.warnOfOldReading(zap.Int("requests", c.kept), zap.Int("logs_gone", len(replay.Missing)))
	}
	l.logs.intake.forgetTimes()
	return nil
}

func (l *loop) warnOfOldReading(fields ...zap.Field) {
	remedy := "restart the daemon"
	if l.keeper.path != "" {
		remedy = fmt.Sprintf("stop the daemon, move %s away, and start it again", l.keeper.path)
	}
	l.logger.Warn("Some of the history stays as earlier settings read it", append(fields,
		zap.String("if_those_were_wrong", remedy+"; that reads the logs anew, and drops pushed records and scrapes"))...)
}

// correction moves requests from where old settings put them to where the new ones do.
//
// An interval holds sums, from which no one request can be taken out. So a first
// pass over the logs finds the intervals that hold nothing but what the old
// settings make of those lines. They are emptied, and a second pass fills them again.
type correction struct {
	loop *loop
	now  time.Time
	// options, match and retention are the old settings.
	options   requestlog.Options
	match     config.Match
	retention time.Duration
	// mixed says that the history may hold requests that the passes do not see.
	mixed bool

	intervals map[int64]*share
	// changed counts the records that read differently now, and kept those of them
	// that stay as they were. cleared counts intervals, and recounted the requests added.
	changed, kept, cleared, recounted int
}

// share is what the old settings make of the lines in one interval.
type share struct {
	requests int
	seconds  float64
	// changed says that one of them now reads differently, and cleared that the interval was emptied.
	changed, cleared bool
}

func (l *loop) newCorrection(was store.Reading, replay *tail.Replay, now time.Time) (*correction, error) {
	c := &correction{
		loop: l, now: now, options: l.cfg.LogOptions(), retention: was.Retention, intervals: map[int64]*share{},
		mixed: !l.keeper.state.LastPush.IsZero() || len(was.Settled)+len(replay.Missing) > 0,
	}
	var err error
	c.options.Mapping = was.Fields
	c.options.Zone, err = time.LoadLocation(was.Zone)
	if was.Model != "" {
		err = errors.Join(err, c.match.Model.UnmarshalText([]byte(was.Model)))
	}
	if was.Upstream != "" {
		err = errors.Join(err, c.match.Upstream.UnmarshalText([]byte(was.Upstream)))
	}
	return c, err
}

// pick leaves out the readings of a record that are not for the target.
func (c *correction) pick(before, after *source.Request) (_, _ *source.Request) {
	if before != nil && !c.match.Picks(*before) {
		before = nil
	}
	if after != nil && !c.loop.cfg.Match.Picks(*after) {
		after = nil
	}
	return before, after
}

func (c *correction) shareOf(r *source.Request) *share {
	index := c.loop.keeper.grid.Index(r.End)
	if c.intervals[index] == nil {
		c.intervals[index] = new(share)
	}
	return c.intervals[index]
}

// survey is the first pass.
func (c *correction) survey(before, after *source.Request) {
	before, after = c.pick(before, after)
	changed := !alike(before, after)
	if changed {
		c.changed++
	}
	if before != nil {
		s := c.shareOf(before)
		s.requests, s.seconds = s.requests+1, s.seconds+before.Duration().Seconds()
		s.changed = s.changed || changed && after != nil
	}
}

// forget empties the intervals that need it, where that loses nothing.
func (c *correction) forget() {
	h := c.loop.core.History()
	for index, s := range c.intervals {
		iv := h.At(index)
		if iv.Estimated {
			iv.Outcomes = history.Outcomes{}
		}
		// An interval is short of requests if some were refused for their time.
		short := iv.Requests() < s.requests
		expired := short && c.now.Sub(iv.Start) > c.retention && c.now.Sub(iv.Start) <= time.Duration(c.loop.retention(c.now))+h.Grid().Interval()
		if (s.changed || expired) && (iv.Requests() == 0 || short && !c.mixed || s.explains(iv)) {
			c.loop.core.ForgetRequests(iv.Start, iv.Start)
			s.cleared = true
			c.cleared++
		}
	}
}

// explains reports whether iv holds just these requests, going by their number and their mean duration.
func (s *share) explains(iv history.Interval) bool {
	const tolerance = 1e-4 // It allows for rounding in the sums.
	return iv.Requests() == s.requests && math.Abs(iv.RequestDuration*float64(s.requests)-s.seconds) <= tolerance*s.seconds
}

// recount is the second pass.
func (c *correction) recount(before, after *source.Request) {
	before, after = c.pick(before, after)
	stays := before != nil && !c.shareOf(before).cleared
	if before != nil && after == nil {
		// The traffic or the format may have changed along with the settings, so the old reading stands.
		after = before
		c.kept++
	} else if stays && !alike(before, after) {
		c.kept++
	}
	if after == nil || stays {
		return
	}
	if timely(after, c.now, c.loop.retention(c.now)) {
		c.loop.core.AddRequest(*after)
		c.recounted++
	}
}

// alike reports whether two readings of a record agree. Either may be nil.
func alike(a, b *source.Request) bool {
	if a == nil || b == nil {
		return a == b
	}
	plain := func(r source.Request) source.Request {
		r.Start, r.End = r.Start.UTC(), r.End.UTC()
		for _, tokens := range []*float64{&r.PromptTokens, &r.ResponseTokens} {
			if math.IsNaN(*tokens) {
				*tokens = -1
			}
		}
		return r
	}
	return plain(*a) == plain(*b)
}
