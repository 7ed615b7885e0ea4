package queue

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// State is the queue at one moment. It never changes, so any number of goroutines
// may read and project it. Unless it is Known, it has only the fields down to Known.
type State struct {
	Time      time.Time
	Deadlines []Deadline
	// Background is the present rate of the failures that load does not explain,
	// and Usual the steady rate of stopped streams and rate limits.
	Background, Usual float64
	// Outage is set from when everything fails until something succeeds.
	Outage bool
	// UnknownUpstreams counts the recent requests whose upstream no scrape names.
	UnknownUpstreams float64
	// Unscraped is set without recent scrapes of the running and waiting gauges.
	// The queue is then not Known, unless the log still shows a backlog that was seen.
	Unscraped, Known bool

	// Hidden is set if the requests that lately timed out were mostly not inside
	// the scraped replicas or the gateway.
	Hidden bool
	// Uncounted is set if a replica hangs with its scrapes, and no log shows what fails there.
	Uncounted bool
	Replicas  []Replica
	// GatewayWaiting is NaN without a gateway.
	GatewayWaiting float64
	// Stretch is the length of the latest answers over the usual one.
	Stretch float64
	// Prompt is the mean length of the latest prompts, and Prefill the part of it
	// that the cache did not have. Both are in tokens, and 0 without a counter.
	Prompt, Prefill float64

	// interval, elapsed and step are in seconds: the length of an interval, the
	// part of the open one that has passed, and the length of a timeline's step.
	interval, elapsed, step float64
	// now is the timeline's last boundary, from which the cohorts' starts count back.
	now      int
	outcomes []outcomes

	engine
	patience   patience
	clients    []client
	gateway    backlog
	stretches  stretches
	background background
	traffic    traffic
	drained    Future
	// firstToken is the seconds from admission to the first token, and retry the
	// share of the failed attempts that are made again.
	firstToken, retry float64
	leastLoaded       bool
	// usualReplicas is the size of the pool when all is calm, or 0.
	usualReplicas float64
	// suspects is what differs from the usual state.
	suspects []Cause

	prospects     []Prospect
	prospectsOnce sync.Once
}

// client is a kind of request as a projection treats it.
type client struct {
	Kind
	// favoured is the share that goes ahead of a queue.
	favoured  float64
	sheddable bool
}

// Replica is one replica's part of a State.
type Replica struct {
	Name string
	// Running, Waiting and Cache are the last gauges. The first two are estimated
	// for a replica that hangs.
	Running, Waiting, Cache float64
	// Share is its part of the arrivals.
	Share float64
	// Speed is what it gets done, as a share of what its load would lead to expect.
	Speed float64
	// Errors is the share of its requests that fail with an error. It is NaN unless
	// the replicas clearly differ in that.
	Errors float64
	// Stalled is set if it has requests and has made no progress for Silence.
	Stalled bool
	Silence time.Duration

	backlog backlog
}

func newState(grid history.Grid, now int64, t *timeline, p patience) *State {
	per := int64(grid.Steps())
	cut := floorDiv(now, per)
	elapsed := grid.OfSteps(float64(now - cut*per))
	return &State{
		Time: grid.Start(cut).Add(elapsed), Deadlines: p.deadlines, UnknownUpstreams: t.unknownUpstreams, GatewayWaiting: math.NaN(),
		interval: grid.Interval().Seconds(), elapsed: elapsed.Seconds(), step: t.step, now: t.now, outcomes: t.outcomes, patience: p,
	}
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// setQueue takes the requests in flight from a replay.
func (s *State) setQueue(r *replay, l *Learnt, learn bool) {
	// A limit that has only just been met counts at once, though the log may be yet to come.
	ahead := *l
	ahead.learnLimits(r, r.freshTo, r.now)
	s.Known, s.engine, s.gateway = true, ahead.engine(r.timeline), r.gate
	s.coverage, s.keepsAbandoned, s.patience = r.coverage, r.keepsAbandoned, r.patience
	if l.learningLengths(r.timeline) {
		// The requests that are still running are much of what is known so far.
		var all Lengths
		for i := range r.evidence {
			all.add(1, &r.evidence[i], 0)
		}
		if all.count() >= l.Lengths.count()/2 {
			s.lengths = all.law()
		}
	}
	s.stretches = newStretches(s.lengths, r.evidence, r.periodSteps, float64(r.periodSteps)*r.step*r.compression)
	if learn {
		l.learnLengths(r, s.stretches, float64(r.freshTo-r.freshFrom)*r.step*r.compression*indicator(r.waiting(r.freshTo) == 0))
	}
	s.Stretch, s.Prompt, s.Prefill = s.stretches.factor(r.now, 0.5), r.prompt.or(0), r.prefill.or(0)
	s.firstToken, s.retry, s.leastLoaded = l.FirstToken.or(0), min(l.Retry.shrunk(0, 20), 0.8), l.leastLoaded()
	for k := r.now; k >= 0 && !known(s.GatewayWaiting); k-- {
		s.GatewayWaiting = r.gateway[k]
	}
	mostShed := 0.0
	for _, c := range l.Kinds {
		mostShed = max(mostShed, c.Shed.or(0))
	}
	for i, c := range l.Kinds {
		s.clients = append(s.clients, client{c.Kind, r.order.shares[i], c.Shed.shrunk(mostShed, 3) >= mostShed/4})
	}
	s.setReplicas(r)
	s.Uncounted = l.Estimated && slices.ContainsFunc(r.replicas, func(rep *replica) bool { return rep.stalled && rep.asked })

	recent := r.steps(s.interval)
	hidden := sum(window(r.unexplained, r.now-recent, r.now))
	s.Hidden = !l.Estimated && hidden >= 3 && hidden > r.count(r.now-recent, r.now, outcomes.giveUps)/2
}

func (s *State) setReplicas(r *replay) {
	var shares, insides Ratio
	errorRates := r.errorRates()
	for i := range r.servers {
		server := &r.servers[i]
		if server.gone || server.removed {
			continue
		}
		rep := Replica{
			Name: server.name, Running: server.running[server.last], Waiting: server.replica.waiting[server.last], Cache: server.cache[server.last],
			Share: r.share(i, r.sure), Speed: r.effort(server, &s.cost), Errors: math.NaN(), Stalled: server.stalled, backlog: server.backlog,
		}
		if errorRates != nil {
			rep.Errors = errorRates[i]
		}
		if rep.Stalled {
			rep.Speed, rep.Silence = 0, seconds(float64(r.now-server.since)*r.step)
			if !server.seen(r.now - 2 + int(indicator(r.now < 2))*2) {
				rep.Running, rep.Waiting = server.size(inBatch)/r.coverage, server.backlog.waiting()/r.coverage
			}
		}
		shares.add(1, rep.Share, 1)
		insides.add(1, rep.Running+rep.Waiting, 1)
		s.Replicas = append(s.Replicas, rep)
	}
	for i := range s.Replicas {
		rep := &s.Replicas[i]
		rep.Share = Ratio{rep.Share, shares.Top}.or(1 / shares.Bottom)
		// Routing by load would not go on sending so much to a replica so far ahead.
		if rep.Running+rep.Waiting > 1.3*insides.or(0)+3 && rep.Share > 0.8/shares.Bottom {
			s.leastLoaded = false
		}
	}
}

// effort returns what a server has lately got done, against the speed law.
func (r *replay) effort(s *server, c *cost) float64 {
	const priorWeight = 0.25
	var effort Ratio
	for k := max(s.last-r.lately(4*params.SpeedWindow), 0); k < s.last; k++ {
		w, weight := r.work(s, k)
		effort.add(math.Exp(-r.step*r.compression/params.SpeedWindow), orZero(weight*c.effort(w)), weight)
	}
	return clamp(effort.shrunk(1, priorWeight), 0.02, 10)
}

// setBackground finds the failures beside load, and learns from those of the steps
// from ≤ k < to.
func (s *State) setBackground(l *Learnt, t *timeline, scatters []scatter, from, to int) {
	const outage = 0.9
	usual := func() float64 { return l.Routine.or(0) + l.Faults.or(0) }
	l.learnBackground(scatters[from:to], newBackground(scatters, usual(), t.step*t.compression).mean())
	s.background = newBackground(scatters, usual(), t.step*t.compression)
	s.Background, s.Usual = s.background.mean(), l.Routine.or(0)
	if s.Hidden {
		s.Background = max(s.Background, orZero(s.Ended(s.interval).FailureRate()))
	}

	lastSuccess, lastFailure := -1, -1
	for k, o := range t.outcomes {
		if o[source.Success] > 0 || t.total(k, generated) > 0 {
			lastSuccess = k
		}
		if scatters[k].faults > 0 {
			lastFailure = k
		}
	}
	l.Outage = s.Stalled() || l.Outage && lastSuccess < from || s.Background > outage && lastFailure > lastSuccess
	s.Outage, s.usualReplicas = l.Outage, math.Round(l.Usual.Replicas)
}

// Stalled reports whether no replica makes progress.
func (s *State) Stalled() bool {
	return s.Known && !slices.ContainsFunc(s.Replicas, func(r Replica) bool { return !r.Stalled })
}

// Gauges returns the requests that run, and those that wait in the replicas or the gateway.
func (s *State) Gauges() (running, waiting float64) {
	for _, r := range s.Replicas {
		running, waiting = running+r.Running, waiting+r.Waiting
	}
	return running, waiting + orZero(s.GatewayWaiting)
}

// Cache returns the mean use of the replicas' KV caches, or NaN.
func (s *State) Cache() float64 {
	var cache Ratio
	for _, r := range s.Replicas {
		cache.add(1, orZero(r.Cache), indicator(known(r.Cache)))
	}
	return cache.or(math.NaN())
}

// Ended counts the outcomes of the last so many seconds.
func (s *State) Ended(seconds float64) (o history.Outcomes) {
	for _, step := range s.outcomes[max(s.now-max(int(math.Round(seconds/s.step)), 1), 0):] {
		for outcome, n := range step {
			o[outcome] += uint32(n)
		}
	}
	return o
}

// eachCohort visits the requests in flight. Silent is set for those that get no tokens.
func (s *State) eachCohort(visit func(c cohort, silent bool)) {
	each := func(b *backlog, stalled bool) {
		for part, cohorts := range b.cohorts {
			for _, c := range cohorts {
				visit(c, stalled || part != inBatch)
			}
		}
	}
	each(&s.gateway, true)
	for i := range s.Replicas {
		each(&s.Replicas[i].backlog, s.Replicas[i].Stalled)
	}
}

// age returns the mean age of a cohort, in seconds.
func (s *State) age(c cohort) float64 { return (float64(s.now-c.start) - 0.5) * s.step }

// overdue reports whether no client would have waited as long as a cohort has.
func (s *State) overdue(c cohort) bool { return s.patience.staying(s.age(c)-s.step, false) == 0 }

// Cohort is the requests in flight that arrived at about the same time.
type Cohort struct {
	Age      time.Duration
	Requests float64
}

// Cohorts returns the requests whose clients are still waiting, oldest first.
func (s *State) Cohorts() []Cohort {
	byStart := make([]float64, s.now+1)
	s.eachCohort(func(c cohort, _ bool) { byStart[c.start+1] += c.live * indicator(!s.overdue(c)) })
	var cohorts []Cohort
	for i, n := range byStart {
		if n >= negligible {
			cohorts = append(cohorts, Cohort{seconds(s.age(cohort{start: i - 1})), n})
		}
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
// horizon, unless they are served first. It is NaN if no deadline is known.
func (s *State) Due(horizon int) float64 {
	if len(s.Deadlines) == 0 {
		return math.NaN()
	}
	due := 0.0
	s.eachCohort(func(c cohort, silent bool) {
		from, to := max(float64(horizon-1)*s.interval-s.elapsed, 0), float64(horizon)*s.interval-s.elapsed
		staying := func(after float64) float64 { return s.patience.staying(s.age(c)+after, silent) }
		due += c.live * Ratio{staying(from) - staying(to), staying(0)}.or(0)
	})
	return due
}

// InFlight returns the requests whose clients are waiting, and those that the
// engine holds although their clients have left.
func (s *State) InFlight() (live, abandoned float64) {
	s.eachCohort(func(c cohort, _ bool) {
		overdue := c.live * indicator(s.overdue(c))
		live, abandoned = live+c.live-overdue, abandoned+c.abandoned+overdue
	})
	return live, abandoned
}

// Room returns the share of the queue's bound that is free, or NaN if the pool
// has not been seen to reject requests under load.
func (s *State) Room() float64 {
	if math.IsInf(s.bound, 1) {
		return math.NaN()
	}
	running, waiting := s.Gauges()
	return 1 - (running+waiting)/float64(len(s.Replicas))/s.bound
}
