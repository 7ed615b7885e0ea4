package forecast

import (
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/queue"
	"github.com/failcast/failcast/pkg/internal/source"
)

// pulse says whether the queue is worth rebuilding between two intervals. A fleet
// is mostly calm, and cannot afford that for every target at every scrape.
type pulse struct {
	// calmUntil is for how long the last scrape vouches that the queue is as it was.
	calmUntil time.Time
	// step is the grid's step in which the queue was last rebuilt.
	step int64
}

func (p *pulse) take(s source.Sample, known Queue) {
	silent := func(r source.ReplicaSample) bool { return r.Running > 0 && r.GenerationTokens == 0 }
	p.calmUntil = time.Time{}
	if s.Waiting == 0 && !(s.GatewayWaiting > 0) && float64(s.Replicas) == known.Replicas &&
		s.Running <= known.Running+2*math.Sqrt(2*known.Running+1) && !slices.ContainsFunc(s.ByReplica, silent) {
		p.calmUntil = s.Time.Add(2*s.Span + time.Second)
	}
}

// Stirred reports whether Refresh may have news at now: a step has passed since the
// last one, and either the Snapshot or the records since show more than a calm pool.
func (c *Core) Stirred(now time.Time) bool {
	s, grid := c.snapshot, c.history.Grid()
	if s.Queue.State == nil || !c.opts.HasEngine || grid.Step(now) == c.pulse.step {
		return false
	}
	open := c.history.Outcomes(grid.Index(now))
	return now.After(c.pulse.calmUntil) || s.Queue.Waiting > 0 || s.Outage() || open.Failures() > open.Requests()/2
}

// Refresh renews the Snapshot's Queue from the records up to now, which must lie in
// the open interval. The forecasts stay those of the last Advance, unless a replica
// has stalled or recovered since, or an outage has begun or ended: that cannot wait.
// Nothing is learnt or scored, so what Advance returns does not depend on it.
func (c *Core) Refresh(now time.Time) *Snapshot {
	before := c.snapshot
	if !c.current || before.Queue.State == nil || c.history.Grid().Index(now) != c.cut {
		return before
	}
	c.pulse.step = c.history.Grid().Step(now)
	q := c.tracker.Glance(now)
	if c.opts.Model == Default && !sameStalls(q, before.Queue.State) {
		q = c.tracker.Peek(now)
		c.byDefault.look(c.cut, q)
		c.snapshot = c.report(q)
		c.snapshot.Recent = before.Recent
		return c.snapshot
	}
	s := *before
	s.Queue = c.describeQueue(q)
	c.snapshot = &s
	return c.snapshot
}

func sameStalls(a, b *queue.State) bool {
	stalled := func(q *queue.State) (names []string) {
		for _, r := range q.Replicas {
			if r.Stalled {
				names = append(names, r.Name)
			}
		}
		return names
	}
	return a.Outage == b.Outage && slices.Equal(stalled(a), stalled(b))
}
