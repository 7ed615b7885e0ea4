package incident

import (
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/learn"
)

// Warner forecasts the incidents of one target, and learns from its past.
type Warner struct {
	*learn.Learner
	history *history.History
	start   *gbdt.Model
	// usual is the target's usual failure rate, above which past windows are judged.
	usual float64
}

// NewWarner returns a Warner that has seen nothing. The journal may be nil. The
// user's own features have the given names, and are appended to a row by signals.
func NewWarner(h *history.History, j *history.Journal, names []string, signals func(row []float32, cut int64) []float32) (*Warner, error) {
	// The estimate is held within 1% of 0 and 1. Below quiet it sees no danger.
	const limit, quiet = 4.6, 0.05
	names = slices.Concat(columnNames(), names)
	start, err := learn.Estimate(names, limit)
	if err != nil {
		return nil, err
	}
	// A leaf needs the evidence of several uncertain windows.
	p := gbdt.DefaultParams()
	p.Objective, p.Start, p.Threads = gbdt.Logistic, start, 1
	p.Trees, p.MaxDepth, p.LearningRate = 20, 2, 0.15
	p.Lambda, p.MinChildWeight, p.ColumnSample = 20, 1, 0.6
	p.Monotone = make([]int8, len(names))
	for i, f := range features {
		p.Monotone[i] = f.direction * int8(min(i, 1))
	}
	w := &Warner{history: h, start: start}
	w.Learner = learn.New(learn.Task{
		Kind: history.KindIncidentExample, Names: names, Signals: signals, Params: p, Quiet: quiet, Outcome: w.outcome,
	}, h, j)
	return w, nil
}

func (d Definition) question() learn.Question {
	return learn.Question{Delay: d.Delay, Window: d.Window, FailureRate: d.FailureRate, QueueLength: d.QueueLength}
}

func (w *Warner) outcome(cut int64, q learn.Question) (label, weight float64) {
	d := Definition{FailureRate: q.FailureRate, QueueLength: q.QueueLength, Window: q.Window, Delay: q.Delay}
	if label = d.Above(w.usual).Outcome(w.history, cut); math.IsNaN(label) {
		return 0, 0
	}
	return label, 1
}

// Observe keeps the evidence at a cut as an example. It must cover the Reach of d.
func (w *Warner) Observe(d Definition, e Evidence) {
	w.usual = e.Usual
	full := d.Above(e.Usual)
	w.Learner.Observe(e.Cut, learn.View{Question: d.question(), Row: full.appendRow(nil, &e, full.pastLevels(w.history, e.Cut))})
}

// Forecast learns from the examples since the interval from, and forecasts from the evidence.
func (w *Warner) Forecast(d Definition, e Evidence, from int64) (*Forecast, error) {
	w.usual = e.Usual
	fit, err := w.Fit(d.question(), from, e.Cut)
	if err != nil {
		return nil, err
	}
	d = d.Above(e.Usual)
	past := d.pastLevels(w.history, e.Cut)
	row := w.Row(e.Cut, learn.View{Row: d.appendRow(nil, &e, past)})
	f := &Forecast{Definition: d, Prior: learn.Sigmoid(w.start.Margin(row)), Ongoing: d.Reached(w.history.At(e.Cut - 1))}
	correction := fit.Booster.Margin(row) - w.start.Margin(row)

	// A shorter window can be no likelier to hold an incident.
	within, limit := make([]float64, d.Window), 1.0
	for part := d; part.Window > 0; part.Window-- {
		copy(row, part.appendRow(nil, &e, past))
		limit = min(limit, learn.Sigmoid(w.start.Margin(row)+correction))
		within[part.Window-1] = limit
	}
	if e.Outage && !d.OfQueue() {
		// An outage stays one until something succeeds, whether or not requests come.
		const certain = 0.99
		within[d.Window-1], f.Prior = certain, certain
	}
	f.Probability = within[d.Window-1]
	f.Onset, err = onset(within, w.history.Grid().Interval())
	return f, err
}
