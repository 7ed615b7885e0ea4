// Package scale turns a pool's load into a number of replicas. It follows
// Chamulteon (Bauer, "Automated Hybrid Time Series Forecasting", chapter 9): a
// proactive cycle plans from a demand forecast whenever an interval closes, and
// a reactive cycle checks that plan against the queue. Capacity and backlog are
// the published queue's: the package estimates neither.
//
// A [Planner] is deterministic and has no clock, goroutine or I/O, so the daemon
// and the closed-loop trial drive it alike.
package scale

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/scale/demand"
	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// maxHorizon is as far as demand is forecast, in intervals.
	maxHorizon = 60
	// maxSeed is the most intervals that are read from the past: 30 days of minutes.
	maxSeed = 30 * 24 * 60
	// scoredPast is the number of those, the latest, on which forecasts are scored.
	// The errors of earlier ones would have faded.
	scoredPast = 500
)

// Planner sizes one pool. It is not safe for concurrent use.
type Planner struct {
	opts    Options
	history *history.History
	grid    history.Grid

	// next is the number of the first interval that has not been taken in.
	next int64
	// lastRate is the arrivals a second in the interval before that.
	lastRate         float64
	size             requestSize
	requests, tokens *demand.Forecaster
	// expected[h−1] is for the h-th interval from next.
	expected []expectation

	// scraped is the time of the last scrape, which reached so many engines.
	scraped time.Time
	serving int
	search  search
	advised pastAdvice
}

type expectation struct{ requests, tokens Estimate }

// New returns a Planner that reads h. The options must be valid.
func New(h *history.History, opts Options) *Planner {
	p := &Planner{opts: opts, history: h, grid: h.Grid()}
	p.forget()
	return p
}

func (p *Planner) forget() {
	opts := demand.Options{Model: demand.Default, Step: p.grid.Interval(), Horizon: min(p.intervalsIn(maxLookAhead), maxHorizon)}
	p.requests, _ = demand.New(opts) // The options are valid for any Grid.
	p.tokens, _ = demand.New(opts)
	p.next, p.lastRate, p.size, p.expected, p.advised = math.MinInt64, math.NaN(), requestSize{}, nil, pastAdvice{}
}

// intervalsIn rounds up.
func (p *Planner) intervalsIn(d time.Duration) int {
	return int((d + p.grid.Interval() - 1) / p.grid.Interval())
}

// Reconfigure changes the options, which must be valid, and keeps what was learnt.
func (p *Planner) Reconfigure(opts Options) { p.opts = opts }

// AddSample tells the Planner of the newest scrape.
func (p *Planner) AddSample(s source.Sample) { p.scraped, p.serving = s.Time, s.Replicas }

// Advance takes in the History's intervals that ended at or before now, and
// forecasts demand from there. The first call reads the past, and so does one
// after the clock was set back.
func (p *Planner) Advance(now time.Time) {
	cut := p.grid.Index(now)
	if cut < p.next {
		p.forget()
	}
	if cut == p.next {
		return
	}
	for index := range p.history.Recorded(max(p.next, cut-maxSeed), cut-1) {
		p.observe(index, p.next == math.MinInt64 && index < cut-scoredPast)
	}
	p.observe(cut-1, false)
	p.next = cut

	requests, tokens := p.requests.Forecast(), p.tokens.Forecast()
	p.expected = p.expected[:0]
	for i := range requests {
		p.expected = append(p.expected, expectation{
			requests: Estimate{requests[i], p.requests.MASE(i + 1)},
			tokens:   Estimate{tokens[i], p.tokens.MASE(i + 1)},
		})
	}
}

// observe counts the tokens that the arrivals ask for. Those that the engine
// made would fall short just when the pool does.
func (p *Planner) observe(index int64, distant bool) {
	add := (*demand.Forecaster).Observe
	if distant {
		add = (*demand.Forecaster).Recall
	}
	before, iv := p.history.At(index-1), p.history.At(index)
	p.size.observe(iv)
	p.lastRate = arrivalsIn(before, iv) / p.grid.Interval().Seconds()
	add(p.requests, p.grid.Start(index), p.lastRate)
	add(p.tokens, p.grid.Start(index), p.lastRate*p.size.tokens/p.size.requests)
}

// Refit returns nil unless the demand models are due to be fitted again.
// Otherwise the caller must run the work once, on any goroutine. Until it ends
// the previous fit serves, so a slow one delays no decision.
func (p *Planner) Refit() func(context.Context) error {
	requests, tokens := p.requests.Refit(), p.tokens.Refit()
	switch {
	case requests == nil:
		return tokens
	case tokens == nil:
		return requests
	}
	return func(ctx context.Context) error { return errors.Join(requests(ctx), tokens(ctx)) }
}
