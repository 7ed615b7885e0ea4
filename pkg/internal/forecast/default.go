package forecast

import (
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/learn"
	"github.com/failcast/failcast/pkg/internal/queue"
)

// defaultModel projects the queue, corrects that estimate by a booster that learns
// on this very target, and weighs both against the recent rates.
type defaultModel struct {
	history  *history.History
	opts     Options
	features []Feature
	learner  *learn.Learner
	// start is the booster that corrections begin from, and plain the one that gives
	// the queue's estimate as it is.
	start, plain *gbdt.Model

	// outlook is the last one, and views has its inputs in the order of opts.Horizons.
	outlook outlook
	views   []view
}

func newDefaultModel(h *history.History, j *history.Journal, opts Options) (*defaultModel, error) {
	// The booster's start is held within 0.5% of 0 and 1, since no correction could
	// bring it back from much further out.
	const limit = 5.3
	m := &defaultModel{history: h, opts: opts}
	m.features = slices.Concat(inputFeatures(), m.signals().Features())
	var err error
	if m.start, err = learn.Estimate(columnNames(m.features), limit); err != nil {
		return nil, err
	}
	if m.plain, err = learn.Estimate(columnNames(m.features), -learn.Logit(certain)); err != nil {
		return nil, err
	}
	// Lambda makes a leaf need the evidence of several intervals, so a short history
	// leaves the estimate as it is. MinChildWeight cannot do that job: intervals that
	// the estimate is sure of have next to no hessian, and they have most to teach.
	p := gbdt.DefaultParams()
	p.Objective, p.Start, p.Threads = gbdt.Logistic, m.start, 1
	p.Trees, p.MaxDepth, p.LearningRate = 25, 3, 0.15
	p.Lambda, p.MinChildWeight, p.ColumnSample = 3, 1e-3, 0.8
	m.learner = learn.New(learn.Task{
		Kind: history.KindRateExample, Names: columnNames(m.features), Signals: m.signals().AppendRow, Params: p, Quiet: eventfulRate,
		Outcome: func(cut int64, q learn.Question) (label, weight float64) {
			o := h.Outcomes(cut + int64(q.Delay))
			return o.FailureRate(), reliability(o.Requests())
		},
	}, h, j)
	return m, nil
}

func (m *defaultModel) signals() Lagged {
	return Lagged{m.history, history.SignalAggregates(m.opts.Signals), 2}
}

func (*defaultModel) warmUp() int { return 2 }

func questionOf(horizon int) learn.Question { return learn.Question{Delay: horizon - 1, Window: 1} }

// look projects the queue, and makes the inputs of each horizon.
func (m *defaultModel) look(cut int64, q *queue.State) {
	m.outlook = newOutlook(q, queue.Change{}, m.opts.reach(), recentRequests(m.history, cut))
	v := view{queue: q, last: m.history.At(cut - 1), before: m.history.At(cut - 2), interval: m.opts.Interval.Seconds()}
	v.deadline, v.capacity = math.NaN(), math.NaN()
	if n := len(q.Deadlines); n > 0 {
		v.deadline = q.Deadlines[n-1].After.Seconds()
	}
	if q.Known {
		v.capacity = q.Capacity()
	}
	m.views = m.views[:0]
	for _, horizon := range m.opts.Horizons {
		v.horizon, v.estimate = horizon, m.outlook.at(horizon)
		v.miss, v.bias = m.pastErrors(cut, questionOf(horizon))
		v.row = v.values()
		m.views = append(m.views, v)
	}
}

// pastErrors returns by how much the last interval exceeded the queue's estimate
// for it under a question, or NaN, and a moving mean of that.
func (m *defaultModel) pastErrors(cut int64, q learn.Question) (miss, bias float64) {
	const memory = 6
	for index := cut - 3*memory; index < cut; index++ {
		row, o := m.learner.Example(index-int64(q.Delay)).Row(q), m.history.Outcomes(index)
		if miss = math.NaN(); row != nil && o.Requests() > 0 {
			miss = o.FailureRate() - float64(row[0])
			bias += reliability(o.Requests()) * (miss - bias) / memory
		}
	}
	return miss, bias
}

// remember keeps the last inputs as the example of a cut.
func (m *defaultModel) remember(cut int64) {
	views := make([]learn.View, len(m.views))
	for i, v := range m.views {
		views[i] = learn.View{Question: questionOf(v.horizon), Row: v.row}
	}
	m.learner.Observe(cut, views...)
}

func (m *defaultModel) predict(cut int64, horizon int) (prediction, error) {
	v, q := m.views[slices.Index(m.opts.Horizons, horizon)], questionOf(horizon)
	fit, err := m.learner.Fit(q, m.opts.windowStart(cut), cut)
	if err != nil {
		return prediction{}, err
	}
	p := prediction{
		booster: fit.Booster, rows: fit.Rows, features: m.features, row: m.learner.Row(cut, learn.View{Row: v.row}), requests: v.requests, spread: v.spread,
		training: func() gbdt.Dataset { return m.learner.Dataset(q, fit.From, fit.To) },
		opinions: recentOpinions(m.history, cut, horizon), weighed: true,
	}
	if v.queue.Outage || v.queue.Uncounted {
		// Outages are too rare to learn from, and leave nothing to correct or weigh.
		// Nor do recent rates that miss a replica's failures.
		p.booster, p.opinions = m.start, noOpinions()
	}
	if p.opinions[OfQueue], p.opinions[Corrected] = v.rate, v.rate; p.booster == m.start {
		p.booster = m.plain
	} else {
		p.opinions[Corrected] = learn.Sigmoid(p.booster.Margin(p.row))
	}
	p.opinions = p.opinions.filled()
	return p, nil
}
