package monitor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// MaxBatch is the most records in one push.
	MaxBatch = 50_000
	// maxReasons is the most rejections that a Receipt explains.
	maxReasons = 10
	// maxWarnings is the most warnings about pushed formats that a target logs.
	maxWarnings = 16
	// maxGroup is the most pushes that share a commit.
	maxGroup = 256
	// pushMemory is how long after the last pushed record a target without a
	// log goes back to estimating outcomes from the engine's counters.
	pushMemory = time.Hour

	pushName = "pushed records"
)

// Batch is the content of a push. Targets only read it, so several may share one.
type Batch struct {
	Records []Record
	// Mistakes are the attempts that requestlog.Options.OnMistake was given.
	Mistakes []source.Request
	// ByMatch makes the target take only the records that meet its match.
	ByMatch bool
	// Unreadable, Warning and Problem are for the target's health and log. The
	// last two are as in requestlog.Summary.
	Unreadable Rejections
	Warning    string
	Problem    error
}

// Record is one request of a push.
type Record struct {
	// Number is the record's place in its batch, from 1, or 0 if that is not known.
	Number  int
	Request source.Request
	// Retry says that it follows on a failure that some target holds.
	Retry bool
}

// Rejection says why the record of a Number was not counted.
type Rejection struct {
	Number int
	Err    error
}

// Rejections counts records that were not counted, and explains the first few.
type Rejections struct {
	Count int
	First []Rejection
}

// Add counts n records that were rejected for one reason.
func (r *Rejections) Add(n int, reason Rejection) {
	if r.Count += n; len(r.First) < maxReasons {
		r.First = append(r.First, reason)
	}
}

// Merge adds other's records, whose reasons go first.
func (r *Rejections) Merge(other Rejections) {
	r.Count, r.First = r.Count+other.Count, slices.Concat(other.First, r.First)
	r.First = r.First[:min(len(r.First), maxReasons)]
}

// Receipt says what became of a Batch's Records.
type Receipt struct {
	Accepted, Duplicates int
	Rejected             Rejections
	// Durable says that the accepted records and the duplicates are on disk.
	Durable bool
}

// Merge adds another target's receipt.
func (r *Receipt) Merge(other Receipt) {
	r.Accepted, r.Duplicates, r.Durable = r.Accepted+other.Accepted, r.Duplicates+other.Duplicates, r.Durable && other.Durable
	r.Rejected.Merge(other.Rejected)
}

type push struct {
	Batch
	reply chan Receipt
}

// Push counts records, each id once, and with a store returns when they are
// on disk. After an error they may or may not have been counted.
func (t *Target) Push(ctx context.Context, b Batch) (Receipt, error) {
	p := push{b, make(chan Receipt, 1)}
	ended := t.life.Load().ended
	select {
	case t.pushes <- p:
	case <-ended:
		return Receipt{}, errFailed
	case <-t.done:
		return Receipt{}, ErrStopped
	case <-ctx.Done():
		return Receipt{}, ctx.Err()
	}
	select {
	case receipt := <-p.reply:
		return receipt, nil
	case <-ended:
		return Receipt{}, errFailed
	case <-t.done:
		select {
		case receipt := <-p.reply:
			return receipt, nil
		default:
			return Receipt{}, ErrStopped
		}
	case <-ctx.Done():
		return Receipt{}, ctx.Err()
	}
}

// takePushes answers first, and the pushes that wait behind it, with one commit.
func (l *loop) takePushes(first push) {
	now := l.target.Now()
	group := []push{first}
	for waiting := true; waiting && len(group) < maxGroup; {
		select {
		case p := <-l.target.pushes:
			group = append(group, p)
		default:
			waiting = false
		}
	}
	receipts := make([]Receipt, len(group))
	for i, p := range group {
		for _, attempt := range p.Mistakes {
			l.pushed.attempts.AddUncounted(attempt, now)
		}
		for _, r := range p.Records {
			if !p.ByMatch || l.cfg.Match.Picks(r.Request) {
				l.takeRecord(now, r, &receipts[i])
			} else if r.Retry {
				l.yieldRetry(now, r.Request)
			}
		}
		l.noteFaults(now, &p.Batch)
	}
	l.configureCore(now)
	durable := l.save(now)
	l.publish(now)
	for i, p := range group {
		receipts[i].Durable = durable
		p.reply <- receipts[i]
	}
}

// noteFaults accounts for what could not be read of b. A batch of nothing but
// remarks is trouble only while no request has come, since a shipper sends many.
func (l *loop) noteFaults(now time.Time, b *Batch) {
	for _, fault := range b.Unreadable.First {
		l.pushed.malformed(now, pushName, fmt.Errorf("record %d: %w", fault.Number, fault.Err))
	}
	l.counts.Pushed.Malformed += b.Unreadable.Count - len(b.Unreadable.First)
	if b.Problem != nil && b.Unreadable.Count == 0 && l.counts.Pushed.Accepted == 0 {
		l.pushed.refuse(now, pushName, b.Problem)
	}
	if b.Warning != "" && !slices.Contains(l.pushed.warned, b.Warning) && len(l.pushed.warned) < maxWarnings {
		l.pushed.warned = append(l.pushed.warned, b.Warning)
		l.logger.Warn("Pushed records do not show every failure", zap.String("reason", b.Warning))
	}
}

func (l *loop) takeRecord(now time.Time, r Record, receipt *Receipt) {
	switch err := l.pushed.screen(r.Request, now, l.retention(now), pushName); {
	case err != nil:
		receipt.Rejected.Add(1, Rejection{r.Number, err})
		l.pushed.lag.observe(r.Request.End, now, now, l.cfg.Interval)
	case r.Request.ID != "" && !l.keeper.state.IDs.Add(r.Request.ID):
		receipt.Duplicates++
		l.counts.Pushed.Duplicate++
	default:
		receipt.Accepted++
		l.counts.Pushed.Accepted++
		l.keeper.state.LastPush = now
		l.pushed.lag.observe(r.Request.End, now, now, l.cfg.Interval)
		l.pushed.attempts.Add(r.Request, now, l.addRequest)
	}
}

func (l *loop) pushHealth(now time.Time) []Source {
	if l.counts.Pushed == (RecordCounts{}) && l.pushed.latest.err == nil {
		return nil
	}
	_, late := l.pushed.lag.measure(now, l.cfg)
	return []Source{{Push, pushName, cmp.Or(late, l.pushed.latest.lately(now, l.cfg.Interval), l.pushed.expired)}}
}
