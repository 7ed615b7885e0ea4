package queue

import (
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// State is the queue at one cut. Without Known, only its log-based parts are set.
type State struct {
	Deadlines []Deadline
	// Known is false without a recent run of scrapes of the running and waiting gauges.
	Known bool
	// Running, Waiting, Cache and Replicas are the last gauges.
	Running, Waiting, Cache, Replicas float64
	// Stalled is set when requests are inside and no tokens come out.
	Stalled bool
	// Surprise is ln(successes / expected) over the last interval.
	Surprise float64

	grid        history.Grid
	timeline    *timeline
	now         int
	perInterval int

	line     *line
	pool     *pool
	admitted float64
	// offered counts each step's arrivals, rejected ones too, as far as they are known.
	offered []float64
	traffic traffic
}

func newState(g history.Grid, t *timeline, deadlines []Deadline) *State {
	return &State{Deadlines: deadlines, grid: g, timeline: t, now: t.now(), perInterval: t.perInterval}
}

// blindness says from which step on each source has nothing to tell.
type blindness struct {
	// gauges and log are the first steps that lack them.
	gauges, log int
	// silent and frozen are the results of timeline.silence.
	silent int
	frozen bool
}

// resume carries a replay from the last step that both sources cover to the cut.
func (s *State) resume(r *replay, p *pool, count census, arrivals []float64, blind blindness) {
	t := s.timeline
	last := t.steps[t.scraped]
	s.Known, s.pool = true, p
	s.Running, s.Waiting, s.Cache, s.Replicas = last.running, last.waiting, last.cache, last.replicas
	for k, n := range arrivals {
		s.offered = append(s.offered, n+t.steps[k].rejections)
	}
	expected := 0.0
	for _, at := range r.trace[max(len(r.trace)-t.perInterval, 0):] {
		expected += at.expected
		s.admitted = at.work.admitted * p.scale
	}
	s.Surprise = math.Log((t.sum(len(r.trace)-t.perInterval, len(r.trace), successes) + 5) / (expected + 5))

	s.line = r.line.clone()
	ahead := &replay{timeline: t, conditions: r.conditions, line: *s.line}
	guess, _ := s.Steady()
	if blind.silent < t.scraped {
		s.Stalled, guess = s.stalled(ahead, blind), 0
		if s.Stalled {
			guess, p.speed = s.Offered(2*t.perInterval), func(work) float64 { return 0 }
		}
	}
	for k := blind.gauges; k < s.now; k++ {
		if k < blind.log {
			s.stepByLog(ahead, k, max(guess-t.steps[k].rejections, count.started[k]), blind.frozen)
		} else {
			s.stepByGauges(&ahead.line, k, guess)
		}
	}
	s.line = &ahead.line
}

// stalled tells a hung engine from an idle one whose gauges froze high: in the
// second, the log accounts for everything that was inside.
func (s *State) stalled(r *replay, blind blindness) bool {
	inside, ghosts := r.line.totals()
	if s.timeline.unserved(blind.silent) {
		return true
	}
	if !blind.frozen {
		return inside >= 1
	}
	remaining := inside - ghosts - s.timeline.sum(blind.gauges, s.now, step.left)
	return remaining >= max(1, 0.1*(inside-ghosts))
}

// stepByLog takes a step for which there are ends but no gauges.
func (s *State) stepByLog(r *replay, k int, arrivals float64, frozen bool) {
	p := s.pool
	running, context := r.line.load(p.prompt)
	speed := p.speed(work{running / p.scale, context / p.scale, s.admitted / p.scale})
	if frozen {
		speed = 0
	}
	inside, _ := r.line.totals()
	r.line.arrive(k, min(arrivals, max(orUnlimited(p.limits.Bound)*p.scale-inside, 0)+s.timeline.steps[k].left()))
	r.line.advance(speed/2, p.lengths, false)
	for _, e := range s.timeline.steps[k].ends {
		r.leave(k, e, speed)
	}
	if frozen {
		r.retireOverdue(k, gauges{})
	}
	r.line.fill(p.room(1))
	r.line.advance(speed/2, p.lengths, false)
}

// stepByGauges takes a step whose ends have not been logged yet.
func (s *State) stepByGauges(l *line, k int, guess float64) {
	if k >= s.timeline.scraped {
		s.pool.step(l, k, guess, 1, &s.admitted, new(Tally))
		return
	}
	s.pool.step(l, k, 0, 1, &s.admitted, new(Tally))
	inside, _ := l.totals()
	arrivals := max(s.pool.coverage*s.timeline.steps[k+1].inside()-inside, 0)
	l.arrive(k, arrivals)
	l.fill(s.pool.room(1))
	s.offered = append(s.offered, arrivals)
}

// Ended counts the logged outcomes of the last so many steps.
func (s *State) Ended(steps int) (o history.Outcomes) {
	for _, st := range s.timeline.steps[max(s.now-steps, 0):] {
		for _, e := range st.ends {
			o[e.Outcome] += e.Count
		}
	}
	return o
}

// Scattered counts the failures of the last so many steps that neither a
// deadline nor the queue's bound accounts for.
func (s *State) Scattered(steps int) float64 {
	total := 0.0
	for _, st := range s.timeline.steps[max(s.now-steps, 0):] {
		for _, e := range st.ends {
			switch {
			case e.Outcome == source.Success:
			case s.Known && e.Outcome.GaveUp() && s.atDeadline(e.Age):
			case s.Known && e.Outcome == source.Rejected && s.pool.limits.Bound > 0 && st.inside() > 0 && s.nearBound():
			default:
				total += float64(e.Count)
			}
		}
	}
	return total
}

func (s *State) nearBound() bool {
	for _, st := range s.timeline.steps[max(s.timeline.scraped-2*s.perInterval, 0) : s.timeline.scraped+1] {
		if st.inside()/st.replicas > 0.8*s.pool.limits.Bound {
			return true
		}
	}
	return false
}

func (s *State) atDeadline(age uint16) bool {
	for _, d := range s.Deadlines {
		if age == history.UnknownAge || math.Abs(float64(age)-d.steps) <= 1+0.02*d.steps {
			return true
		}
	}
	return false
}

// Cohort is the requests in flight that arrived in one step.
type Cohort struct {
	Age      time.Duration
	Requests float64
}

// Cohorts returns the requests whose clients are still waiting, oldest first.
func (s *State) Cohorts() []Cohort {
	var cohorts []Cohort
	for _, p := range s.line.parcels {
		if p.ghost || p.requests < negligible {
			continue
		}
		age := s.grid.OfSteps(float64(s.now-p.start) - 0.5)
		if n := len(cohorts); n == 0 || cohorts[n-1].Age != age {
			cohorts = append(cohorts, Cohort{Age: age})
		}
		cohorts[len(cohorts)-1].Requests += p.requests
	}
	return cohorts
}

// OldestAge returns the age of the oldest request. Cohorts hold fractions where
// the sources disagree, so it looks past the first half of a request.
func (s *State) OldestAge() time.Duration {
	total := 0.0
	for _, c := range s.Cohorts() {
		if total += c.Requests; total > 0.5 {
			return c.Age
		}
	}
	return 0
}

// Due returns the requests now in flight that will give up in the interval at a
// horizon, unless they finish first. It is NaN if no deadline is known.
func (s *State) Due(horizon int) float64 {
	if len(s.Deadlines) == 0 {
		return math.NaN()
	}
	due := 0.0
	for _, p := range s.line.parcels {
		for i := 0; i < horizon*s.perInterval && !p.ghost && p.requests > 0; i++ {
			gone := p.requests * expiring(s.Deadlines, s.now+i-p.start)
			if p.requests -= gone; i >= (horizon-1)*s.perInterval {
				due += gone
			}
		}
	}
	return due
}

// InFlight returns the requests whose clients are waiting, and those that the
// engine holds although their clients have left.
func (s *State) InFlight() (live, abandoned float64) {
	inside, ghosts := s.line.totals()
	return inside - ghosts, ghosts
}

// Capacity returns the requests that the pool would finish in a step with a
// full batch: the largest seen with others waiting, or else a larger one than now.
func (s *State) Capacity() float64 {
	p := s.pool
	size := p.prompt + p.lengths.mean/2
	batch := min(p.slots, p.context/size, max(2*hs*p.halfSpeed, p.limits.Slots))
	finished := 0.0
	for range 8 {
		finished = (finished + batch*p.speed(work{batch, batch * size, finished})/p.lengths.mean) / 2
	}
	return finished * p.scale
}

// Headroom returns the share of the queue's bound that is free, or NaN if the
// engine has not been seen to reject.
func (s *State) Headroom() float64 {
	if s.pool.limits.Bound == 0 {
		return math.NaN()
	}
	inside, _ := s.line.totals()
	return 1 - inside/s.pool.scale/s.pool.limits.Bound
}

// ServiceTime returns the steps that a mean request takes at the present load.
func (s *State) ServiceTime() float64 {
	p := s.pool
	running, context := s.line.load(p.prompt)
	return p.lengths.mean / max(p.speed(work{running / p.scale, context / p.scale, s.admitted / p.scale}), 1e-9)
}
