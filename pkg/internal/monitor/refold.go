package monitor

import (
	"context"
	"strconv"
	"time"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

// refolder folds a gateway's attempts in both readings of a replay, so that a
// correction compares requests as the history has them. A request's two readings
// are paired by the record of its last attempt, whose number stands in for its ID.
type refolder struct {
	// live holds the failures that have been read, but are not in the history yet.
	live          *requestlog.Attempts
	before, after refolding

	visit   func(before, after *source.Request)
	records int
	// halves has the requests that only one reading has completed so far.
	halves map[string]readings
	// held has those that live holds, which are not visited.
	held []readings
}

// readings is a request under the old and the new settings. Either may be nil.
type readings struct{ before, after *source.Request }

// refolding is the attempts of one reading.
type refolding struct{ requestlog.Attempts }

func (f *refolding) addMistake(r source.Request) { f.AddUncounted(r, r.End) }

func (f *refolding) add(r source.Request, id string, emit func(source.Request)) {
	r.ID = id
	f.Add(r, r.End, emit)
}

// compare is replay.Compare for whole requests.
func (f *refolder) compare(ctx context.Context, replay *tail.Replay, old requestlog.Options, visit func(before, after *source.Request)) error {
	*f = refolder{live: f.live, visit: visit, halves: map[string]readings{}}
	old.OnMistake = f.before.addMistake
	if err := replay.Compare(ctx, old, f.take); err != nil {
		return err
	}
	f.before.Flush(f.completeBefore)
	f.after.Flush(f.completeAfter)
	for _, half := range f.halves {
		f.pass(half)
	}
	return nil
}

func (f *refolder) take(before, after *source.Request) {
	if (before == nil || before.Trace == "") && (after == nil || after.Trace == "") {
		f.visit(before, after)
		return
	}
	f.records++
	id := strconv.Itoa(f.records)
	// A reading that has no request here is not to be waited for.
	switch {
	case before == nil:
		f.after.add(*after, "", f.completeAfter)
	case after == nil:
		f.before.add(*before, "", f.completeBefore)
	default:
		f.before.add(*before, id, f.completeBefore)
		f.after.add(*after, id, f.completeAfter)
	}
}

func (f *refolder) completeBefore(r source.Request) {
	f.pair(r.ID, readings{&r, f.halves[r.ID].after})
}

func (f *refolder) completeAfter(r source.Request) {
	f.pair(r.ID, readings{f.halves[r.ID].before, &r})
}

func (f *refolder) pair(id string, r readings) {
	if id != "" && (r.before == nil || r.after == nil) {
		f.halves[id] = r
		return
	}
	delete(f.halves, id)
	f.pass(r)
}

func (f *refolder) pass(r readings) {
	if r.before != nil && f.live.Holds(*r.before) {
		f.held = append(f.held, r)
	} else {
		f.visit(r.before, r.after)
	}
}

// correctHeld gives the failures that are still held their new reading. It follows
// the last compare.
func (f *refolder) correctHeld(now time.Time, retention config.Duration, emit func(source.Request)) {
	for _, r := range f.held {
		if r.after != nil && !alike(r.before, r.after) {
			f.live.Drop(r.before.Trace)
			if timely(r.after, now, retention) {
				f.live.Add(*r.after, now, emit)
			}
		}
	}
}
