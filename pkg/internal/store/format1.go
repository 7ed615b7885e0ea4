package store

import (
	"bytes"
	"math"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/queue"
)

// fromFormat1 upgrades a record of format 1, which knew no replicas, classes or
// streams. Observations, past forecasts and the evidence on deadlines carry over.
// The rest of what was learnt belongs to another model, and is dropped.
func fromFormat1(old record, grid history.Grid) (value []byte, err error) {
	// These letters begin the keys of the records that only the old model could use.
	const droppedKinds = "ctwx"
	if bytes.IndexAny(old.key, droppedKinds) == 0 {
		return nil, nil
	}
	var r forecast.Record
	if r.Key, err = decodeKey(old.key); err != nil {
		return nil, err
	}
	switch r.Key.Kind {
	case history.KindDetail:
		err = decode(old.value, func(c *coder) { r.Detail = c.detail1(grid) })
	case history.KindRound:
		err = decode(old.value, func(c *coder) { r.Round = c.round1() })
	case history.KindLearnt:
		err = decode(old.value, func(c *coder) { r.Learnt = c.learnt1() })
	default:
		return old.value, nil
	}
	return encodeCore(r).value, err
}

func (c *coder) detail1(grid history.Grid) *history.Detail {
	d := new(history.Detail)
	list(c, &d.Ends, func(e *history.End) {
		fixed(c, 1, &e.Step)
		fixed(c, 1, &e.Outcome)
		fixed(c, 2, &e.Age)
		fixed(c, 4, &e.Count)
	})
	list(c, &d.Scrapes, func(s *history.Scrape) {
		var replicas float32
		c.float32(&s.At, &s.Running, &s.Waiting, &s.KVCacheUsage, &replicas, &s.Span, &s.GenerationTokens, &s.PromptTokens)
		if s.Pooled = 1; replicas > 1 {
			s.Pooled = uint16(min(replicas, math.MaxUint16))
		}
		s.Finished, s.CacheQueries, s.CacheHits, s.FirstTokens, s.FirstTokenSeconds = unknown, unknown, unknown, unknown, unknown
	})
	bin := func(g *history.GiveUp) {
		fixed(c, 4, &g.Bin)
		fixed(c, 4, &g.Count)
	}
	list(c, &d.GiveUps, bin)
	// The responses' lengths were not kept by request. The replay finds them from the counters.
	list(c, new([]history.GiveUp), bin)
	each(d.Ends, func(e *history.End) {
		e.Seconds, e.Tokens = float32(e.Count)*duration1(*e, d.GiveUps, grid), unknown
	})
	return d
}

// duration1 returns the seconds that a request lasted. Format 1 kept that in
// steps, and exactly only in the histogram of give-ups.
func duration1(e history.End, giveUps []history.GiveUp, grid history.Grid) float32 {
	if e.Age == history.UnknownAge {
		return unknown
	}
	step := grid.OfSteps(1).Seconds()
	seconds, tallest := max(float64(e.Age), 0.5)*step, uint32(0)
	for _, g := range giveUps {
		exact := math.Exp(float64(g.Bin) / history.GiveUpResolution)
		if e.Outcome.GaveUp() && math.Abs(exact/step-float64(e.Age)) <= 1 && g.Count > tallest {
			seconds, tallest = exact, g.Count
		}
	}
	return float32(seconds)
}

func (c *coder) round1() *forecast.Round {
	r := new(forecast.Round)
	list(c, &r.Claims, func(claim *forecast.Claim) {
		fixed(c, 4, &claim.Horizon)
		c.float32(&claim.Rate, &claim.Lower, &claim.Upper, &claim.Doubt, &claim.Last)
		each(claim.Opinions[:], func(rate *float32) { *rate = unknown })
	})
	return r
}

func (c *coder) learnt1() *forecast.Learnt {
	// The record begins with what the old model knew of the engine, which has a
	// fixed size and is skipped. The evidence on deadlines follows.
	const engineBytes = 1280
	c.take(engineBytes)
	var clients queue.Clients
	list(c, &clients.Peaks, func(p *queue.Peak) {
		fixed(c, 4, &p.Bin)
		c.float32(&p.Silent, &p.Outlasted)
	})
	return &forecast.Learnt{Cut: math.MinInt64, Queue: &queue.Learnt{Until: math.MinInt64, Kinds: []queue.Clients{clients}}}
}
