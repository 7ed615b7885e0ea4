package forecast

import (
	"iter"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/learn"
	"github.com/failcast/failcast/pkg/internal/queue"
)

// Record is one piece of a Core's state. The Key's Kind says which one field is
// set. Among changes, a Record with none deletes its Key.
type Record struct {
	Key history.Key
	history.Record
	Learnt  *Learnt
	Example *learn.Example
	Round   *Round
}

// Learnt is what a Core has derived from the intervals before Cut.
type Learnt struct {
	Cut   int64
	Queue *queue.Learnt
}

// Changes yields, in key order, the records that differ from what was last Saved.
// They are valid until the Core next changes. It yields nothing unless
// Options.Stored is set.
func (c *Core) Changes() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		for _, k := range c.journal.Keys() {
			if !yield(c.record(k)) {
				return
			}
		}
	}
}

// Saved tells the Core that all its Changes are on disk. Until then they
// accumulate, so a failed write loses nothing.
func (c *Core) Saved() { c.journal.Clear() }

func (c *Core) record(k history.Key) Record {
	r := Record{Key: k}
	switch k.Kind {
	case history.KindLearnt:
		r.Learnt = &Learnt{c.learnt, c.tracker.Learnt()}
	case history.KindRateExample:
		r.Example = c.byDefault.learner.Example(k.Index)
	case history.KindIncidentExample:
		r.Example = c.warner.Example(k.Index)
	case history.KindRound:
		r.Round = c.board.round(k.Index)
	default:
		r.Record = c.history.Record(k)
	}
	return r
}

// Restore takes back a stored record. Call it on a new Core with the same interval,
// for the records of each kind in the order of their keys. An error means that the
// record is damaged. Without a Learnt record, the Core learns again from the details
// that it has.
func (c *Core) Restore(r Record) error {
	switch {
	case r.Learnt != nil:
		c.learnt = r.Learnt.Cut
		c.tracker.Restore(r.Learnt.Queue)
	case r.Example != nil && r.Key.Kind == history.KindRateExample:
		c.byDefault.learner.Restore(*r.Example)
	case r.Example != nil:
		c.warner.Restore(*r.Example)
	case r.Round != nil:
		c.board.rounds = append(c.board.rounds, *r.Round)
	default:
		return c.history.Restore(r.Record)
	}
	return nil
}
