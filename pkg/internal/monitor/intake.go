package monitor

import (
	"fmt"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/time/rate"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
)

const (
	// maxAhead is how far past the daemon's clock a record may end.
	maxAhead = 10 * time.Minute

	// An event stays in a source's health for so many intervals, and for no
	// less than minLately.
	latelyIntervals = 5
	minLately       = 10 * time.Second
)

// event is something that went wrong once, and is of interest for a while.
type event struct {
	at  time.Time
	err error
}

// lately returns the event's error while it is recent, and then nil.
func (e event) lately(now time.Time, interval config.Duration) error {
	if now.Sub(e.at).Abs() > max(latelyIntervals*time.Duration(interval), minLately) {
		return nil
	}
	return e.err
}

// throttled logs five lines at once, and then one in ten seconds.
type throttled struct {
	logger  *zap.Logger
	limiter *rate.Limiter
	skipped int
}

func throttle(logger *zap.Logger) *throttled {
	return &throttled{logger: logger, limiter: rate.NewLimiter(rate.Every(10*time.Second), 5)}
}

func (t *throttled) warn(msg string, fields ...zap.Field) { t.at(zap.WarnLevel, msg, fields...) }

func (t *throttled) at(level zapcore.Level, msg string, fields ...zap.Field) {
	if !t.limiter.Allow() {
		t.skipped++
		return
	}
	if t.skipped > 0 {
		fields = append(fields, zap.Int("unlogged_before", t.skipped))
	}
	t.skipped = 0
	t.logger.Log(level, msg, fields...)
}

// intake screens the records of one kind of source, and accounts for those
// that it refuses.
type intake struct {
	counts *RecordCounts
	log    *throttled
	// latest is the latest refusal, and where the name of its source.
	latest event
	where  string
	// expired is set while the latest record was too old. An old past that is
	// followed by a present is no trouble.
	expired error
	lag     lagMeter
	// warned holds what the parsers have said of the formats.
	warned []string
	// attempts holds the failures that a gateway may yet retry.
	attempts *requestlog.Attempts
}

func newIntake(counts *RecordCounts, logger *zap.Logger) intake {
	return intake{counts: counts, log: throttle(logger), attempts: new(requestlog.Attempts)}
}

// timely reports whether r ends within the retention, and not too far ahead of now.
func timely(r *source.Request, now time.Time, retention config.Duration) bool {
	age := now.Sub(r.End)
	return -maxAhead <= age && age <= time.Duration(retention)
}

// screen returns the reason to refuse a record for its time, or nil.
func (in *intake) screen(r source.Request, now time.Time, retention config.Duration, where string) error {
	switch {
	case timely(&r, now, retention):
		in.expired = nil
		return nil
	case r.End.After(now):
		err := fmt.Errorf("a request ends in the future, at %s; check its clock and time zone", r.End.UTC().Format(time.RFC3339))
		in.counts.Future++
		in.refuse(now, where, err)
		return err
	default:
		first := in.expired == nil
		in.expired = fmt.Errorf("a request ended at %s, longer ago than the retention of %v (--retention)", r.End.UTC().Format(time.RFC3339), retention)
		if in.counts.Expired++; first {
			in.log.warn("Skipping old records", zap.String("source", where), zap.Error(in.expired))
		}
		return in.expired
	}
}

// forgetTimes drops what is known of the source's clock, which new settings may read otherwise.
func (in *intake) forgetTimes() { in.expired, in.lag = nil, lagMeter{} }

func (in *intake) malformed(now time.Time, where string, err error) {
	in.counts.Malformed++
	in.refuse(now, where, err)
}

func (in *intake) refuse(now time.Time, where string, err error) {
	in.latest, in.where = event{now, err}, where
	in.log.warn("Rejected a record", zap.String("source", where), zap.Error(err))
}

func (l *loop) addRequest(r source.Request) {
	l.core.AddRequest(r)
	l.audit.AddRequest(r)
	l.keeper.touch(r.End)
}

func (l *loop) addSample(s source.Sample) {
	l.core.AddSample(s)
	l.audit.AddSample(s)
	l.scaler.AddSample(s)
	l.keeper.touch(s.Time)
}
