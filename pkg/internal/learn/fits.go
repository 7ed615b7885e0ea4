package learn

import (
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
)

// Fit is a booster, with the intervals From ≤ index < To that it was trained on
// and the number of rows that they gave.
type Fit struct {
	Booster  *gbdt.Model
	From, To int64
	Rows     int
	// familiar is the highest label that enough rows have reached for one more to
	// change little.
	familiar float64
}

// Trainer says how to make a Fit.
type Trainer struct {
	// Dataset returns the rows of the intervals from ≤ index < to.
	Dataset func(from, to int64) gbdt.Dataset
	Train   func(gbdt.Dataset) (*gbdt.Model, error)
}

func (t Trainer) fit(from, to int64) (f Fit, err error) {
	const enough = 30
	data := t.Dataset(from, to)
	f = Fit{From: from, To: to, Rows: len(data.Labels), familiar: math.Inf(-1)}
	if f.Rows >= enough {
		f.familiar = slices.Sorted(slices.Values(data.Labels))[f.Rows-enough]
	}
	f.Booster, err = t.Train(data)
	return f, err
}

// Fits lets short intervals share one training among the cuts of half a minute, so
// that their number does not multiply its cost. The zero value is ready for use.
type Fits struct {
	shared map[Question]Fit
}

// Get returns a Fit on the intervals from ≤ index < to, or on a range up to half a
// minute earlier. That will not do if the last interval's failure rate is far above
// what it has learnt from.
func (fs *Fits) Get(h *history.History, q Question, from, to int64, t Trainer) (Fit, error) {
	const every, mostCuts, far = 30 * time.Second, 10, 0.1
	cuts := min(int64(every/h.Grid().Interval()), mostCuts)
	if cuts <= 1 {
		return t.fit(from, to)
	}
	earlier := func(index int64) int64 {
		if index == math.MinInt64 {
			return index
		}
		return index - (index%cuts+cuts)%cuts
	}
	f, found := fs.shared[q]
	if !found || f.From != earlier(from) || f.To != earlier(to) {
		var err error
		if f, err = t.fit(earlier(from), earlier(to)); err != nil {
			return f, err
		}
		if fs.shared == nil {
			fs.shared = map[Question]Fit{}
		}
		fs.shared[q] = f
	}
	if f.To != to && (math.IsInf(f.familiar, -1) || h.Outcomes(to-1).FailureRate() > f.familiar+far) {
		return t.fit(from, to)
	}
	return f, nil
}
