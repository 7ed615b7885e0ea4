package forecast

import (
	"fmt"
	"iter"
	"slices"

	"github.com/failcast/failcast/pkg/internal/forecast/incident"
	"github.com/failcast/failcast/pkg/internal/history"
)

// The kinds of record that a Core stores beside those of its History.
const (
	kindCut       = 'c'
	kindKnowledge = 'k'
	kindTrack     = 't'
	kindExample   = 'x'
	kindRound     = 'r'
	kindWarning   = incident.RecordKind
)

// Changes yields, in key order, the records that differ from what was last
// Saved. It yields nothing unless Options.Stored is set.
func (c *Core) Changes() iter.Seq[history.Record] {
	return func(yield func(history.Record) bool) {
		for _, k := range c.journal.Keys() {
			if !yield(history.Record{Key: k.Bytes(), Value: c.encode(k)}) {
				return
			}
		}
	}
}

// Saved tells the Core that all its Changes are on disk. Until then they
// accumulate, so a failed write loses nothing.
func (c *Core) Saved() { c.journal.Clear() }

func (c *Core) encode(k history.Key) []byte {
	switch k.Kind {
	case kindCut:
		return history.Append(nil, c.learnt)
	case kindKnowledge:
		return c.tracker.Encode()
	case kindTrack:
		return history.Append(nil, c.learner.track)
	case kindExample:
		return c.learner.examples.encode(k.Index)
	case kindWarning:
		return c.warner.Encode(k.Index)
	case kindRound:
		if i := slices.IndexFunc(c.board.rounds, func(r round) bool { return r.cut == k.Index }); i >= 0 {
			return history.AppendSlice(nil, c.board.rounds[i].claims)
		}
		return nil
	}
	return c.history.Encode(k)
}

// Restore takes back a stored record. Call it on a new Core with the same
// interval, for every record, in key order. An error means that the record is
// damaged. The Core keeps no reference to the record's bytes.
func (c *Core) Restore(r history.Record) error {
	k, err := history.ParseKey(r.Key)
	if err == nil {
		err = c.restore(k, r.Value)
	}
	if err != nil {
		return fmt.Errorf("record %x: %w", r.Key, err)
	}
	return nil
}

func (c *Core) restore(k history.Key, value []byte) error {
	d := history.NewDecoder(value)
	switch k.Kind {
	case kindCut:
		c.learnt = history.Read[int64](d)
	case kindKnowledge:
		c.tracker.Restore(d)
	case kindTrack:
		c.learner.track = history.Read[trackRecord](d)
	case kindExample:
		c.learner.examples.kept = append(c.learner.examples.kept, c.learner.withMargins(decodeExample(k.Index, d)))
	case kindWarning:
		c.warner.Restore(k.Index, d)
	case kindRound:
		c.board.rounds = append(c.board.rounds, round{k.Index, history.ReadSlice[claim](d)})
	default:
		return c.history.Restore(k, value)
	}
	return d.Err()
}
