package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// replay steps a line through the timeline, to learn how far each request in
// flight has come. The gauges say how many were running, the counters how many
// tokens they got, and the log which of them left.
type replay struct {
	*timeline
	*conditions
	line line

	// pace is the speed of a lone request, which stands in for the counters
	// where there are none.
	pace, lag float64
	// trace has an entry for each step replayed.
	trace []traced
	// seen collects the progress at which requests left in the last interval.
	seen lengths
}

var g1, g2, g3 = knob("G1", 0.05), knob("G2", 0.5), knob("G3", 4)
var hs = knob("HS", 4)

// traced is what the replay found in one step.
type traced struct {
	// work is one replica's, and context is what that held at the step's end.
	work    work
	context float64
	// speed is the tokens that each running request got.
	speed float64
	// expected is the number of successes that the lengths called for.
	expected float64
	// ghosts is their number at the step's end.
	ghosts float64
}

// conditions is what a Tracker knows as a replay or a projection begins.
type conditions struct {
	lengths   *survival
	deadlines []Deadline
	// coverage is the share of the engine's load that the log shows. A line
	// holds only that share, so the gauges and limits are scaled by it.
	coverage       float64
	keepsAbandoned bool
	prompt         float64
	// halfSpeed is the batch, on one replica, that is taken to halve the pace.
	halfSpeed float64
}

func newReplay(t *timeline, c *conditions, initial float64) *replay {
	r := &replay{timeline: t, conditions: c}
	// Little's law gives a first pace: tokens delivered over time spent running.
	running := t.sum(0, t.scraped, func(s step) float64 { return c.coverage * s.running * r.slowdown(s.gauges) })
	r.pace = c.lengths.mean * (t.sum(0, t.scraped, successes) + 0.5) / (running + 1)

	// What was running at the start is taken to be anywhere along its way.
	const spread = 8
	batch := min(initial, c.coverage*t.steps[0].running)
	for i := range spread {
		r.line.parcels = append(r.line.parcels, parcel{-1, batch / spread, c.lengths.mean * (spread - float64(i) - 0.5) / spread, false})
	}
	r.line.running = spread
	r.line.arrive(-1, initial-batch)
	return r
}

func (c *conditions) slowdown(g gauges) float64 {
	return 1 / (1 + g.running/g.replicas/c.halfSpeed)
}

// step replays step k, in which arrivals entered, up to the gauges after.
func (r *replay) step(k int, arrivals float64, after gauges) {
	s := r.steps[k]
	mid := gauges{running: (s.running + after.running) / 2, replicas: after.replicas}
	speed := s.generated / max(mid.running, 1)
	if math.IsNaN(speed) {
		speed = r.pace * r.slowdown(mid) * math.Exp(g2*r.lag)
	}

	r.line.arrive(k, arrivals)
	early, _ := r.line.advance(speed/2, r.lengths, false)
	admitted := 0.0
	for _, e := range s.ends {
		admitted += r.leave(k, e, speed)
	}
	r.retireOverdue(k, after)
	admitted += r.line.fill(room{slots: r.coverage * after.running, admissions: math.Inf(1), context: math.Inf(1)})
	_, context := r.line.load(r.prompt)
	late, _ := r.line.advance(speed/2, r.lengths, false)
	expected := early + late

	// Move the pace towards that at which the lengths explain the successes.
	r.lag = min(max((s.successes-expected)/(expected+g3), -1), 1)
	r.pace *= math.Exp(g1 * r.lag)

	perReplica := 1 / (r.coverage * after.replicas)
	_, ghosts := r.line.totals()
	_, held := r.line.load(r.prompt)
	r.trace = append(r.trace, traced{
		work:    work{mid.running / after.replicas, context * perReplica, admitted * perReplica},
		context: held * perReplica, speed: speed, expected: expected, ghosts: ghosts,
	})
}

// leave takes logged requests out of the line. It returns how many of them must
// have been admitted and served within this very step.
func (r *replay) leave(k int, e history.End, speed float64) (admitted float64) {
	if e.Outcome == source.Rejected {
		return 0
	}
	from, to := 0, len(r.line.parcels)
	if e.Age != history.UnknownAge {
		from, to = r.line.cohort(max(k-int(e.Age), -1))
	}
	// Each parcel gives up requests in proportion to its odds; what they cannot
	// give is taken first come, first served.
	odds := func(i int) float64 {
		switch p := r.line.parcels[i]; {
		case p.ghost:
			return 0
		case e.Outcome != source.Success && e.Age == history.UnknownAge:
			return p.requests * expiring(r.deadlines, k-p.start)
		case e.Outcome != source.Success:
			return p.requests
		case i < r.line.running:
			return p.requests * (r.lengths.chanceToFinish(max(p.progress-speed/2, 0), p.progress+speed/2) + 1e-3)
		}
		return 0
	}
	total := 0.0
	for i := from; i < to; i++ {
		total += odds(i)
	}
	left := float64(e.Count)
	for _, byOdds := range []bool{true, false} {
		for i := from; i < to && left > negligible; i++ {
			p := r.line.parcels[i]
			take := min(p.requests, left)
			if byOdds {
				take = min(take, float64(e.Count)*odds(i)/max(total, 1e-12))
			}
			if p.ghost || take <= 0 {
				continue
			}
			left -= take
			if e.Outcome == source.Success && p.progress == 0 {
				admitted += take
				p.progress = speed / 2
			}
			r.note(k, e.Outcome, p.progress, take)
			added := r.line.abandon(i, take, r.keepsAbandoned && e.Outcome.GaveUp())
			i, to = i+added, to+added
		}
	}
	return admitted
}

// note records the progress at which requests left, if that was in the last interval.
func (r *replay) note(k int, o source.Outcome, progress, requests float64) {
	switch {
	case k < r.scraped-r.perInterval || k >= r.scraped || progress == 0:
	case o == source.Success:
		r.seen.Finished[lengthBin(progress)] += float32(requests)
	default:
		r.seen.Cut[lengthBin(progress)] += float32(requests)
	}
}

// retireOverdue turns into ghosts the requests that are past every deadline and
// have not been logged, and drops the ghosts that the gauges have no room for.
func (r *replay) retireOverdue(k int, after gauges) {
	oldest := lastDeadline(r.deadlines) + 1
	for i := range r.line.parcels {
		if float64(k-r.line.parcels[i].start) <= oldest {
			break
		}
		if p := &r.line.parcels[i]; !p.ghost && r.keepsAbandoned {
			p.requests = 0 // Miscounted ghosts are the likelier cause.
		} else {
			p.ghost = true
		}
	}
	_, ghosts := r.line.totals()
	excess := ghosts - r.coverage*after.inside()
	for i := 0; excess > 0 && i < len(r.line.parcels); i++ {
		if p := &r.line.parcels[i]; p.ghost {
			take := min(p.requests, excess)
			p.requests, excess = p.requests-take, excess-take
		}
	}
}
