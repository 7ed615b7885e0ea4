// Package forecast is the core of failcast: samples go in, and a Snapshot comes
// out whenever an interval closes. It is deterministic, has no clock or I/O, and
// leaves no goroutine running, so the daemon and a backtest drive it alike.
package forecast

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast/incident"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/learn"
	"github.com/failcast/failcast/pkg/internal/queue"
	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// liveDetails is how many intervals of a past that is read at start-up keep
	// their detail: half a day at one minute.
	liveDetails = 720
	// noCut is the cut of a Core that has closed no interval.
	noCut = math.MinInt64
)

// model is one way to forecast. A cut is the number of the first interval that
// is still open: a model may use only what lies before it.
type model interface {
	// warmUp is the number of intervals with traffic that the model needs.
	warmUp() int
	// predict fits what needs fitting and forecasts one horizon.
	predict(cut int64, horizon int) (prediction, error)
}

// Core forecasts for one target. It is not safe for concurrent use, but its
// Snapshots are, and so is reading its History.
type Core struct {
	opts    Options
	journal *history.Journal
	history *history.History
	tracker *queue.Tracker
	// byDefault is model Default, whose memory is kept even while another is in use.
	byDefault  *defaultModel
	thesisFits learn.Fits
	warner     *incident.Warner
	board      *scoreboard

	cut int64
	// learnt is the last cut that was learnt from, and late holds the requests
	// that have come in since then for earlier intervals.
	learnt   int64
	late     *history.History
	snapshot *Snapshot
	// current is set while the snapshot reflects the cut and the options.
	current bool
	pulse   pulse
}

// New returns a Core without any history.
func New(opts Options) (*Core, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	c := &Core{opts: opts.withDefaults(), cut: noCut, learnt: noCut}
	if opts.Stored {
		c.journal = new(history.Journal)
	}
	historyOpts := history.Options{Interval: c.opts.Interval, Signals: opts.Signals, Estimated: !opts.HasLog, Journal: c.journal}
	if opts.Live {
		historyOpts.MaxDetails = liveDetails
		// What is too old to replay may still show the clients' deadlines.
		historyOpts.Evicted = func(d *history.Detail) {
			if d.Index >= c.learnt {
				c.tracker.LearnClients(d)
			}
		}
	}
	c.history = history.New(historyOpts)
	c.board = &scoreboard{history: c.history, journal: c.journal}
	c.tracker = queue.NewTracker(c.history, c.opts.ofQueue())
	var err error
	if c.byDefault, err = newDefaultModel(c.history, c.journal, c.opts); err != nil {
		return nil, err
	}
	if c.warner, err = incident.NewWarner(c.history, c.journal, columnNames(c.byDefault.signals().Features()), c.byDefault.signals().AppendRow); err != nil {
		return nil, err
	}
	c.snapshot = c.newSnapshot(c.history.At(0), c.settledClaims())
	c.snapshot.Time, c.snapshot.Observed.Start = time.Time{}, time.Time{}
	c.snapshot.State, c.snapshot.Reason = WarmingUp, "No interval has closed yet."
	return c, nil
}

// Reconfigure changes the options and keeps all that was recorded and learnt.
// The next Advance forecasts anew. Interval and Signals must stay as they are,
// and so do Live and Stored.
func (c *Core) Reconfigure(opts Options) error {
	if err := opts.Validate(); err != nil {
		return err
	}
	opts = opts.withDefaults()
	if opts.Interval != c.opts.Interval || !slices.Equal(opts.Signals, c.opts.Signals) {
		return errors.New("the interval and the signals cannot change while a target runs")
	}
	opts.Live, opts.Stored = c.opts.Live, c.opts.Stored
	c.opts, c.byDefault.opts, c.current = opts, opts, false
	c.thesisFits = learn.Fits{}
	c.history.SetEstimated(!opts.HasLog)
	c.tracker.Configure(opts.ofQueue())
	return nil
}

func (c *Core) model() model {
	switch c.opts.Model {
	case Last:
		return lastModel{c.history}
	case Thesis:
		return thesisModel{c.history, c.opts, &c.thesisFits}
	}
	return c.byDefault
}

// AddRequest records a request that has ended. It may be late, or ahead of the
// last closed interval: no forecast uses it before its own interval closes.
func (c *Core) AddRequest(r source.Request) {
	c.history.AddRequest(r)
	if c.history.Grid().Index(r.End) < c.learnt {
		if c.late == nil {
			c.late = history.New(history.Options{Interval: c.opts.Interval, MaxDetails: liveDetails})
		}
		c.late.AddRequest(r)
	}
}

// ForgetRequests drops the logged requests of the intervals that hold the times
// from ≤ t ≤ to, so that their log can be read again.
func (c *Core) ForgetRequests(from, to time.Time) {
	first, end := c.history.Grid().Index(from), c.history.Grid().Index(to)+1
	c.history.ForgetRequests(first, end)
	if c.late != nil {
		c.late.ForgetRequests(first, end)
	}
}

// AddSample records a sample of the engine, under the same terms.
func (c *Core) AddSample(s source.Sample) {
	c.history.AddSample(s)
	c.pulse.take(s, c.snapshot.Queue)
}

// History returns the target's past.
func (c *Core) History() *history.History { return c.history }

// Snapshot returns the result of the last Advance, or one that is warming up.
func (c *Core) Snapshot() *Snapshot { return c.snapshot }

// Advance closes every interval that ended at or before now, retrains, and
// forecasts from there. However many intervals it closes, it trains once. If
// now lies before the last call's, the clock was set back, and the Core follows.
func (c *Core) Advance(now time.Time) *Snapshot {
	cut := c.history.Grid().Index(now)
	if cut == c.cut && c.current {
		return c.snapshot
	}
	q := c.moveCut(cut)
	s := c.report(q)
	c.board.keep(cut, s.Forecasts)
	s.Recent = c.board.recent(cut, c.opts.Horizons[0])
	c.snapshot, c.current = s, true
	return s
}

// report returns what there is to say at the cut, given the queue or nil.
func (c *Core) report(q *queue.State) *Snapshot {
	settled := c.settledClaims()
	s := c.newSnapshot(c.history.At(c.cut-1), settled)
	if q != nil {
		s.Queue, s.Deadlines = c.describeQueue(q), q.Deadlines
	}
	var available bool
	if s.State, s.Reason, available = c.decide(s); available {
		if err := c.forecast(s, settled); err != nil {
			s.Forecasts, s.State, s.Reason = nil, Stale, "Training failed: "+err.Error()+"."
		}
	}
	return s
}

// moveCut learns from the intervals before a new cut, and lets go of what has become
// too old. It returns the queue at the cut, or nil if nobody has a use for it.
func (c *Core) moveCut(cut int64) (q *queue.State) {
	c.cut = cut
	switch needed := c.byDefault.warmUp(); {
	case c.opts.Model != Default && !c.opts.Live:
	case c.intervalsWithRequests(needed) < needed:
		// A log may yet turn up with its past, so learning waits for traffic.
		if q = c.tracker.Peek(c.history.Grid().Start(cut)); q.Stalled() {
			c.byDefault.look(cut, q)
		}
	default:
		q = c.learn(cut)
	}
	c.late = nil
	c.history.DropDetails(math.MinInt64, cut-int64(queue.Kept(c.opts.Interval)))
	c.history.Expire(cut, int(min(c.opts.Retention/c.opts.Interval, MaxRetained)))
	return q
}

// learn takes in all that is new before cut, and returns the queue there.
func (c *Core) learn(cut int64) (q *queue.State) {
	if c.late != nil {
		for _, d := range c.late.Details(math.MinInt64, cut) {
			c.tracker.LearnClients(d)
		}
	}
	for _, next := range c.cutsUpTo(cut) {
		if next == c.learnt {
			q = c.tracker.Peek(c.history.Grid().Start(next))
		} else {
			q = c.tracker.Observe(next)
		}
		if c.opts.Model != Default {
			continue
		}
		// An interval without records makes no example, so that reading the past at
		// once gives the same ones as living through it.
		if c.byDefault.look(next, q); len(c.history.Details(next-1, next)) > 0 {
			c.byDefault.remember(next)
			c.warner.Observe(c.opts.Incident, c.byDefault.evidence(next, c.opts.Incident.Reach(), 1))
		}
	}
	c.learnt = cut
	c.journal.Touch(history.Key{Kind: history.KindLearnt})
	return q
}

// cutsUpTo returns the end of each interval that has a detail and is yet to be
// learnt from, up to and including cut.
func (c *Core) cutsUpTo(cut int64) []int64 {
	var cuts []int64
	for _, d := range c.history.Details(c.learnt, cut-1) {
		cuts = append(cuts, d.Index+1)
	}
	return append(cuts, cut)
}

// settledClaims returns the track record of each horizon.
func (c *Core) settledClaims() [][]settledClaim {
	settled := make([][]settledClaim, len(c.opts.Horizons))
	for i, h := range c.opts.Horizons {
		settled[i] = c.board.settled(c.cut, h)
	}
	return settled
}

func (c *Core) newSnapshot(observed history.Interval, settled [][]settledClaim) *Snapshot {
	s := &Snapshot{
		Time: observed.Start.Add(c.opts.Interval), Interval: c.opts.Interval, Model: c.opts.Model,
		Estimated: !c.opts.HasLog, Observed: observed, Usual: math.NaN(), Trust: math.NaN(),
	}
	for i, h := range c.opts.Horizons {
		s.Scores = append(s.Scores, score(h, settled[i]))
	}
	return s
}

func (c *Core) forecast(s *Snapshot, settled [][]settledClaim) (err error) {
	for i, h := range c.opts.Horizons {
		p, err := c.model().predict(c.cut, h)
		if err != nil {
			return err
		}
		f := p.explain(weights(settled[i], p.opinions))
		f.Horizon, f.Start = h, c.history.Grid().Start(c.cut+int64(h)-1)
		f.doubt = doubt(f, p.spread)
		f.Lower, f.Upper = band(settled[i], f)
		if s.Forecasts = append(s.Forecasts, f); i == 0 {
			s.TrainingRows = p.rows
		}
	}
	if c.opts.Model != Default {
		return nil
	}
	s.basis, s.Usual, s.Trust = c.byDefault.outlook, s.Queue.State.Usual, s.Forecasts[0].Weights.trust()
	s.Diagnosis = c.byDefault.diagnosis(s.Forecasts)
	// An incident of the queue's length can be foreseen only while that is known.
	if d := c.opts.Incident; s.Queue.Known || !d.OfQueue() {
		s.Incident, err = c.warner.Forecast(d, c.byDefault.evidence(c.cut, d.Reach(), s.Trust), c.opts.windowStart(c.cut))
	}
	return err
}

// windowStart returns the first interval that training at cut may use.
func (o Options) windowStart(cut int64) int64 {
	if o.Window == 0 {
		return math.MinInt64
	}
	return cut - int64(o.Window/o.Interval)
}
