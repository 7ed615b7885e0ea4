package incident

import (
	"cmp"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
)

// RecordKind is the kind of the records that a Learner stores.
const RecordKind = 'w'

// Which examples are kept. Where the prior rightly saw no danger there is little
// to learn, so one example in quietStride stands for the rest.
const (
	maxExamples = 1000
	quietStride = 16
	// quietMargin is a probability of about 5%, in log-odds.
	quietMargin = -3
)

// example is what was known at one cut. Its outcome stays in the History, where
// late records amend it.
type example struct {
	cut        int64
	definition Definition
	// weight is the number of cuts that it stands for, and 0 while its window is open.
	weight uint32
	row    []float32
	// margin is the prior's. It is derived, and not stored.
	margin float64
}

// Learner forecasts the incidents of one target, and learns from its past.
type Learner struct {
	history *history.History
	journal *history.Journal
	prior   *gbdt.Model

	examples []example // Sorted by cut.
	// definition and evidence are those of the last cut.
	definition Definition
	evidence   Evidence
}

// NewLearner returns a Learner that has seen nothing. The journal may be nil.
func NewLearner(h *history.History, j *history.Journal) (*Learner, error) {
	model, err := prior()
	return &Learner{history: h, journal: j, prior: model}, err
}

// margin returns the prior's log-odds.
func (l *Learner) margin(row []float32) float64 { return shareMargin(row) + l.prior.Margin(row) }

// Observe takes in the evidence at a cut, which must cover the Reach of d. It
// forgets what it learnt under any other Definition.
func (l *Learner) Observe(d Definition, e Evidence) {
	l.definition, l.evidence = d, e
	first, _, _ := l.history.Bounds()
	l.drop(func(old example) bool { return old.definition != d || old.cut >= e.Cut || old.cut <= first })
	if len(l.history.Details(e.Cut-1, e.Cut)) == 0 {
		return // A start-up that reads the past would not come by this cut.
	}
	row := d.appendRow(nil, &e, d.pastLevels(l.history, e.Cut))
	l.examples = append(l.examples, example{cut: e.Cut, definition: d, row: row, margin: l.margin(row)})
	l.touch(e.Cut)
	l.thin(e.Cut)
}

// thin weighs the examples whose window has closed, and drops those not needed.
func (l *Learner) thin(cut int64) {
	for i := range l.examples {
		if e := &l.examples[i]; e.weight == 0 && e.cut+int64(e.definition.Reach()) <= cut {
			e.weight = 1
			if e.margin < quietMargin && e.definition.Outcome(l.history, e.cut) != 1 {
				e.weight = quietStride
			}
			l.touch(e.cut)
		}
	}
	l.drop(func(e example) bool { return e.weight > 1 && e.cut%quietStride != 0 })
	if excess := len(l.examples) - maxExamples; excess > 0 {
		oldest := l.examples[excess].cut
		l.drop(func(e example) bool { return e.cut < oldest })
	}
}

func (l *Learner) touch(cut int64) { l.journal.Touch(history.Key{Kind: RecordKind, Index: cut}) }

func (l *Learner) drop(unwanted func(example) bool) {
	l.examples = slices.DeleteFunc(l.examples, func(e example) bool {
		gone := unwanted(e)
		if gone {
			l.touch(e.cut)
		}
		return gone
	})
}

// Signals appends the user's own features at a cut to a row.
type Signals func(row []float32, cut int64) []float32

// Forecast learns from the examples since the cut from, and forecasts from the
// last cut that was observed.
func (l *Learner) Forecast(from int64, signals Signals) (*Forecast, error) {
	d, cut := l.definition, l.evidence.Cut
	past := d.pastLevels(l.history, cut)
	row := d.appendRow(nil, &l.evidence, past)
	shift, err := l.correction(from, signals(slices.Clone(row), cut), signals)
	if err != nil {
		return nil, err
	}
	// A shorter window can be no likelier to hold an incident.
	within, limit := make([]float64, d.Window), 1.0
	for part := d; part.Window > 0; part.Window-- {
		limit = min(limit, sigmoid(l.margin(part.appendRow(nil, &l.evidence, past))+shift))
		within[part.Window-1] = limit
	}
	f := &Forecast{Definition: d, Probability: within[d.Window-1], Prior: sigmoid(l.margin(row)), Ongoing: reached(past[0])}
	f.Onset, err = onset(within, l.history.Grid().Interval())
	return f, err
}

// correction returns the log-odds that the target's own past adds to the prior's
// for a row. A leaf needs the evidence of several uncertain windows.
func (l *Learner) correction(from int64, row []float32, signals Signals) (float64, error) {
	data := gbdt.Dataset{Columns: len(row)}
	for _, e := range l.examples {
		if outcome := e.definition.Outcome(l.history, e.cut); e.weight > 0 && e.cut >= from && !math.IsNaN(outcome) {
			data.Features = signals(append(data.Features, e.row...), e.cut)
			data.Labels, data.Weights = append(data.Labels, outcome), append(data.Weights, float64(e.weight))
			data.BaseMargin = append(data.BaseMargin, e.margin)
		}
	}
	if len(data.Labels) == 0 {
		return 0, nil
	}
	p := gbdt.DefaultParams()
	p.Objective, p.Threads = gbdt.Logistic, 1
	p.Trees, p.MaxDepth, p.LearningRate = 20, 2, 0.1
	p.Lambda, p.MinChildWeight, p.ColumnSample = 40, 5, 0.6
	booster, err := gbdt.Train(data, p)
	if err != nil {
		return 0, err
	}
	return booster.Margin(row), nil
}

// stored is the fixed part of a record. Its fields are exported for encoding/binary.
type stored struct {
	FailureRate, QueueLength float64
	Window, Delay, Weight    uint32
}

// Encode returns the record of the example at a cut, or nil if it is gone.
func (l *Learner) Encode(cut int64) []byte {
	i, found := slices.BinarySearchFunc(l.examples, cut, func(e example, cut int64) int { return cmp.Compare(e.cut, cut) })
	if !found {
		return nil
	}
	e, d := l.examples[i], l.examples[i].definition
	return history.AppendSlice(history.Append(nil, stored{d.FailureRate, d.QueueLength, uint32(d.Window), uint32(d.Delay), e.weight}), e.row)
}

// Restore takes back a record that Encode made; call it in the order of the cuts.
// Features that did not exist when the record was stored are missing.
func (l *Learner) Restore(cut int64, d *history.Decoder) {
	s := history.Read[stored](d)
	row := slices.Repeat([]float32{float32(math.NaN())}, len(features)+len(ConditionNames))
	copy(row, history.ReadSlice[float32](d))
	definition := Definition{s.FailureRate, s.QueueLength, int(s.Window), int(s.Delay)}
	l.examples = append(l.examples, example{cut, definition, s.Weight, row, l.margin(row)})
}
