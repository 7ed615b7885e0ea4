// Package learn corrects an estimate by what it has got wrong on one target. A
// Learner remembers what was known at each cut, and trains a booster on the
// examples whose outcome the history has shown since.
package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
)

// How many examples are kept. Together they bound the memory and the time that
// training takes, however long the retention.
const (
	// recentExamples are all kept.
	recentExamples = 240
	// Of older ones, the latest eventfulExamples are kept, and one quiet one in
	// quietStride, with that weight, up to quietExamples.
	eventfulExamples = 600
	quietStride      = 128
	quietExamples    = 340
)

// Question is what an example's row was used to forecast: a window of intervals
// that begins Delay intervals after the cut, and the thresholds of an incident.
type Question struct {
	Delay, Window            int
	FailureRate, QueueLength float64
}

// View is the inputs for one Question.
type View struct {
	Question
	Row []float32
}

// Example is what was known at one cut. Its outcomes stay in the History, where
// late records amend them.
type Example struct {
	Cut int64
	// Weight is the number of cuts that it stands for, and 0 while it is recent.
	Weight uint32
	Views  []View
}

// Row returns the inputs for a question, or nil. The Example may be nil.
func (e *Example) Row(q Question) []float32 {
	for i := 0; e != nil && i < len(e.Views); i++ {
		if e.Views[i].Question == q {
			return e.Views[i].Row
		}
	}
	return nil
}

// Task says what a Learner learns.
type Task struct {
	// Kind is that of the examples' records.
	Kind history.Kind
	// Names names the columns: those of a View's row, and then the signals.
	Names []string
	// Signals appends the user's own features at a cut to a row.
	Signals func(row []float32, cut int64) []float32
	// Params are the booster's. Their Start is the estimate that it corrects.
	Params gbdt.Params
	// Outcome returns how a question turned out, and the weight of that. The
	// weight is 0 if it is not known.
	Outcome func(cut int64, q Question) (label, weight float64)
	// Quiet is the estimate and the outcome below which an example teaches little.
	// The estimate is a row's first value.
	Quiet float64
}

// Learner holds one target's examples of a Task.
type Learner struct {
	task     Task
	history  *history.History
	journal  *history.Journal
	examples []Example // Sorted by cut.
	fits     Fits
}

// New returns a Learner that has seen nothing. The journal may be nil.
func New(task Task, h *history.History, j *history.Journal) *Learner {
	return &Learner{task: task, history: h, journal: j}
}

// Observe keeps the views of a cut, in place of any from then or later, and thins
// out the old.
func (l *Learner) Observe(cut int64, views ...View) {
	first, _, _ := l.history.Bounds()
	l.drop(func(old Example) bool { return old.Cut >= cut || old.Cut <= first })
	l.examples = append(l.examples, Example{Cut: cut, Views: views})
	l.touch(cut)

	var eventful, quiet int
	oldest := int64(math.MinInt64)
	for i := len(l.examples) - 1 - recentExamples; i >= 0 && oldest == math.MinInt64; i-- {
		old := &l.examples[i]
		if old.Weight == 0 {
			if old.Weight = quietStride; l.eventful(*old) {
				old.Weight = 1
			}
			l.touch(old.Cut)
		}
		if old.Weight == 1 {
			eventful++
		} else if old.Cut%quietStride == 0 {
			quiet++
		}
		// Once either kind is full, all that is older goes, so that the two kinds
		// always cover the same time.
		if eventful > eventfulExamples || quiet > quietExamples {
			oldest = old.Cut
		}
	}
	l.drop(func(old Example) bool { return old.Cut <= oldest || old.Weight > 1 && old.Cut%quietStride != 0 })
}

func (l *Learner) eventful(e Example) bool {
	return slices.ContainsFunc(e.Views, func(v View) bool {
		label, weight := l.task.Outcome(e.Cut, v.Question)
		return float64(v.Row[0]) >= l.task.Quiet || weight > 0 && label >= l.task.Quiet
	})
}

func (l *Learner) touch(cut int64) { l.journal.Touch(history.Key{Kind: l.task.Kind, Index: cut}) }

func (l *Learner) drop(unwanted func(Example) bool) {
	l.examples = slices.DeleteFunc(l.examples, func(e Example) bool {
		gone := unwanted(e)
		if gone {
			l.touch(e.Cut)
		}
		return gone
	})
}

// Row returns a View's row with the signals at a cut.
func (l *Learner) Row(cut int64, v View) []float32 { return l.task.Signals(slices.Clone(v.Row), cut) }

// Dataset has a row for each example of a question whose window lies in the
// intervals numbered from ≤ index < to, and has a known outcome.
func (l *Learner) Dataset(q Question, from, to int64) gbdt.Dataset {
	data := gbdt.Dataset{Columns: len(l.task.Names), Names: l.task.Names}
	for _, e := range l.examples {
		row := e.Row(q)
		if start := e.Cut + int64(q.Delay); row == nil || start < from || start+int64(q.Window) > to {
			continue
		}
		if label, weight := l.task.Outcome(e.Cut, q); weight > 0 {
			data.Features = l.task.Signals(append(data.Features, row...), e.Cut)
			data.Labels, data.Weights = append(data.Labels, label), append(data.Weights, weight*float64(max(e.Weight, 1)))
		}
	}
	return data
}

// Fit returns the estimate with its correction, as trained on the Dataset.
func (l *Learner) Fit(q Question, from, to int64) (Fit, error) {
	return l.fits.Get(l.history, q, from, to, Trainer{
		Dataset: func(from, to int64) gbdt.Dataset { return l.Dataset(q, from, to) },
		Train: func(data gbdt.Dataset) (*gbdt.Model, error) {
			if !l.teaches(data) {
				return l.task.Params.Start, nil
			}
			return gbdt.Train(data, l.task.Params)
		},
	})
}

// teaches reports whether any row was not quiet. A booster on the others would
// change nothing that matters.
func (l *Learner) teaches(data gbdt.Dataset) bool {
	for i, label := range data.Labels {
		if max(label, float64(data.Row(i)[0])) >= l.task.Quiet {
			return true
		}
	}
	return false
}

// Example returns the example of a cut, or nil if there is none.
func (l *Learner) Example(cut int64) *Example {
	if i, found := slices.BinarySearchFunc(l.examples, cut, func(e Example, cut int64) int { return cmp.Compare(e.Cut, cut) }); found {
		return &l.examples[i]
	}
	return nil
}

// Restore takes back an example; call it in the order of the cuts. One whose rows
// have other columns than the Task is left out.
func (l *Learner) Restore(e Example) {
	columns := len(l.task.Names) - len(l.task.Signals(nil, e.Cut))
	if slices.ContainsFunc(e.Views, func(v View) bool { return len(v.Row) != columns }) {
		l.touch(e.Cut)
		return
	}
	l.examples = append(l.examples, e)
}
