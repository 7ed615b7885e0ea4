package forecast

import (
	"cmp"
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
)

// How many examples are kept. Together they bound the memory and the time that
// training takes, however long the retention.
const (
	// recentExamples are all kept.
	recentExamples = 720
	// Of older ones, the latest eventfulExamples around failures are kept, and
	// one quiet one in quietStride, with that weight, up to quietExamples.
	eventfulExamples = 1200
	quietStride      = 64
	quietExamples    = 700
	// eventfulRate is the failure rate, seen or estimated, that is not quiet.
	eventfulRate = 0.02
)

// example is what was known at one cut. Its outcomes stay in the History, where
// late records amend them.
type example struct {
	cut int64
	// weight is the number of cuts that it stands for, and 0 while it is recent.
	weight uint32
	views  []sight
}

// sight is an example's inputs for one horizon.
type sight struct {
	horizon int
	row     row
	// margin is the prior's. It is derived, and not stored.
	margin float32
}

func (e example) at(horizon int) *sight {
	if i := slices.IndexFunc(e.views, func(s sight) bool { return s.horizon == horizon }); i >= 0 {
		return &e.views[i]
	}
	return nil
}

// examples is the memory that the booster of model Default learns from.
type examples struct {
	history *history.History
	journal *history.Journal
	kept    []example // Sorted by cut.
}

func (x *examples) touch(cut int64) { x.journal.Touch(history.Key{Kind: kindExample, Index: cut}) }

func (x *examples) drop(unwanted func(example) bool) {
	x.kept = slices.DeleteFunc(x.kept, func(e example) bool {
		gone := unwanted(e)
		if gone {
			x.touch(e.cut)
		}
		return gone
	})
}

// add keeps e in place of any example from its cut or later, and thins out the old.
func (x *examples) add(e example) {
	first, _, _ := x.history.Bounds()
	x.drop(func(old example) bool { return old.cut >= e.cut || old.cut <= first })
	x.kept = append(x.kept, e)
	x.touch(e.cut)

	var eventful, quiet int
	unwanted := map[int64]bool{}
	for i := len(x.kept) - 1 - recentExamples; i >= 0; i-- {
		old := &x.kept[i]
		if old.weight == 0 {
			old.weight = quietStride
			if x.eventful(*old) {
				old.weight = 1
			}
			x.touch(old.cut)
		}
		if old.weight == 1 {
			eventful++
		} else if old.cut%quietStride == 0 {
			quiet++
		}
		// Once either kind is full, all that is older goes, so that the two
		// kinds always cover the same time.
		if eventful > eventfulExamples || quiet > quietExamples || old.weight > 1 && old.cut%quietStride != 0 {
			unwanted[old.cut] = true
		}
	}
	x.drop(func(old example) bool { return unwanted[old.cut] })
}

func (x *examples) eventful(e example) bool {
	return slices.ContainsFunc(e.views, func(s sight) bool {
		return s.row[0] >= eventfulRate || x.history.At(e.cut+int64(s.horizon)-1).FailureRate() >= eventfulRate
	})
}

func (x *examples) encode(cut int64) []byte {
	i, found := slices.BinarySearchFunc(x.kept, cut, func(e example, cut int64) int { return cmp.Compare(e.cut, cut) })
	if !found {
		return nil
	}
	b := history.Append(nil, x.kept[i].weight)
	for _, s := range x.kept[i].views {
		b = history.AppendSlice(history.Append(b, uint32(s.horizon)), s.row[:])
	}
	return b
}

// decodeExample is the inverse of encode, but for the margins. Inputs that did not
// exist when the example was stored are missing.
func decodeExample(cut int64, d *history.Decoder) example {
	e := example{cut: cut, weight: history.Read[uint32](d)}
	for d.More() {
		s := sight{horizon: int(history.Read[uint32](d)), row: missingRow()}
		copy(s.row[:], history.ReadSlice[float32](d))
		e.views = append(e.views, s)
	}
	return e
}
