package queue

import (
	"math"
	"math/rand/v2"
)

// simulator draws futures of a State, request by request. It advances in ticks,
// within which each replica's speed is constant. Times are seconds from the State's.
type simulator struct {
	*State
	change Change
	// tick is in seconds. A future has so many ticks and intervals.
	tick                   float64
	ticks, intervals, runs int
	// grain is the number of logged requests that a simulated one stands for, and
	// weight the number of the engine's.
	grain, weight float64

	// The rest belongs to the future that is being drawn.
	draw
	source   rand.PCG
	requests []request
	machines []machine
	gate     queues
	// expiring holds, for each tick, the first of a list of requests with a deadline in it.
	expiring []int32
	retries  []attempt
	future   Future
	// unanswered counts the requests of the State whose clients still wait.
	unanswered int
	// stretch is the factor on the lengths of new requests.
	stretch float64
	// exposure is the factor by which the Change has moved the errors.
	exposure float64
	// changed is set once the Change's replicas have started or stopped.
	changed bool
	// probes and until, which ends a future early, are set only for Prospects.
	probes []probe
	until  func(now float64) bool
	// refused is the share of a step's arrivals that found the pool full. It leaves out
	// the first tick, in which nothing has been served yet.
	refused Ratio
}

type phase uint8

const (
	queued phase = iota
	running
	gone
)

// request is one simulated request.
type request struct {
	arrived float64
	// total is the time at which its client gives up, and silence that at which it
	// does so unless tokens come. Either may be +Inf.
	total, silence float64
	// length, prompt and mark are in tokens, and mark is as in cohort.
	length, prompt, mark float64
	// machine is -1 in the gateway. Next continues a list of simulator.expiring.
	machine, next       int32
	kind                uint8
	phase               phase
	favoured, abandoned bool
	// old is as in attempt.
	old bool
}

// attempt is a request that is about to arrive.
type attempt struct {
	at   float64
	kind int
	// old is set if the first attempt came before the State, and so before any Change.
	old bool
}

const noRequest = -1

// A future has about mostRequests at most, unless a batch would then have too few.
// Whatever the data, it has no more than requestLimit in flight or in an interval,
// and batchLimit in a batch.
const (
	mostRequests = 25_000
	requestLimit = 2 * mostRequests
	batchLimit   = 2048
)

func (s *State) newSimulator(change Change, intervals int) *simulator {
	// A tick is at most so many seconds, and such a share of the shortest deadline.
	const longestTick, ofDeadline = 2, 1.0 / 15
	const smallestBatch, fewestRuns = 8, 4
	shortest, _ := s.patience.bounds()
	m := &simulator{State: s, change: change, intervals: intervals}
	m.tick = s.interval / clamp(math.Ceil(s.interval/min(longestTick, ofDeadline*shortest)), 4, 120)
	m.ticks = int(math.Ceil((float64(intervals)*s.interval-s.elapsed)/m.tick - 1e-6))

	// The size is that of the least reach, so that the near horizons do not depend on the far ones.
	live, abandoned := s.InFlight()
	size := live + abandoned + (1+max(change.Growth, 0))*s.traffic.rate/s.step*LeastReach*s.interval + 1
	m.grain = clamp(size/mostRequests, 1, max(s.coverage*s.fullBatch()/smallestBatch, size/requestLimit, 1))
	for _, r := range s.Replicas {
		m.grain = max(m.grain, r.backlog.size(inBatch)/batchLimit)
	}
	m.weight = m.grain / s.coverage
	m.runs = int(clamp(params.RunBudget*m.grain/size, fewestRuns, float64(params.Runs)))
	return m
}

func (m *simulator) uniform() float64 { return (float64(m.source.Uint64()>>11) + 0.5) / (1 << 53) }

// whole rounds a number up or down at random, so that its mean stays.
func (m *simulator) whole(n float64) int { return int(min(n, math.MaxInt32) + m.uniform()) }

// run draws one future.
func (m *simulator) run(d draw) Future {
	m.reset(d)
	// due counts down to the next arrival, in units of the expected gap.
	due := m.gap() * m.uniform()
	if d.arrivals == nil {
		due = m.gap()
	}
	for tick := range m.ticks {
		from, to := float64(tick)*m.tick, float64(tick+1)*m.tick
		m.applyChange(from)
		for len(m.retries) > 0 && m.retries[0].at < to {
			next := m.retries[0]
			next.at = max(next.at, from)
			m.arrive(next)
			m.retries = m.retries[1:]
		}
		expected := m.arrivalsIn(from, to)
		for ; due < expected; due += m.gap() {
			m.arrive(attempt{at: from + m.tick*due/expected, kind: m.patience.shares.quantile(m.uniform())})
		}
		due -= expected
		waiting := m.gate.count
		for i := range m.machines {
			m.serve(i, from)
			waiting += m.machines[i].queues.count
		}
		m.expire(tick)
		m.tally(from).Waiting += float64(waiting) * m.weight * m.tick / m.interval
		if m.unanswered > 0 {
			m.future.Clearing = to
		}
		if m.until != nil && m.until(to) {
			break
		}
	}
	return m.future
}

// gap returns the time to the next arrival in units of the expected one. A
// precedent has its own noise already.
func (m *simulator) gap() float64 {
	if m.arrivals != nil {
		return 1
	}
	return -math.Log(m.uniform())
}

// arrivalsIn returns the simulated requests that are expected between two times.
func (m *simulator) arrivalsIn(from, to float64) (n float64) {
	for step := int(from / m.step); float64(step)*m.step < to; step++ {
		share := min(to/m.step, float64(step+1)) - max(from/m.step, float64(step))
		if step < len(m.arrivals) {
			n += share * m.arrivals[step]
		} else {
			n += share * m.rate * m.traffic.expected(step*int(indicator(!m.change.Persist)))
		}
	}
	return min(n*(1+m.change.Growth)/m.grain, requestLimit*m.tick/m.interval)
}

func (m *simulator) tally(at float64) *Tally {
	return &m.future.Tallies[min(int((m.elapsed+at)/m.interval+1e-9), m.intervals-1)]
}

// reset puts the State's requests in their places.
func (m *simulator) reset(d draw) {
	m.draw, m.source = d, *rand.NewPCG(d.seed, uint64(m.Time.UnixNano()))
	m.future = Future{Tallies: make([]Tally, m.intervals), Precedent: d.arrivals != nil, Speed: d.speed}
	for i := range m.future.Tallies {
		m.future.Tallies[i].Background = d.background
	}
	m.requests, m.retries, m.expiring, m.unanswered = m.requests[:0], m.retries[:0], m.expiring[:0], 0
	for range m.ticks {
		m.expiring = append(m.expiring, noRequest)
	}
	m.stretch = m.stretches.factor(m.now, d.stretch)
	m.gate.clear()
	m.resetMachines()
	m.populate(&m.gateway, noRequest)
	for i := range m.Replicas {
		m.populate(&m.Replicas[i].backlog, i)
	}
	m.sendProbes()
}

// populate draws the requests of a backlog. Fractions carry over from one cohort
// to the next, so that each part has its size to within one request.
func (m *simulator) populate(b *backlog, machine int) {
	for part, cohorts := range b.cohorts {
		carry := m.uniform()
		for _, c := range cohorts {
			stretch := m.stretches.factor(c.start, m.draw.stretch)
			for carry += c.size() / m.grain; carry >= 1; carry-- {
				r := request{machine: int32(machine), prompt: c.prompt, mark: c.mark, favoured: c.favoured, old: true}
				if part == inBatch {
					r.phase, r.mark = running, b.clock-c.mark
				}
				r.abandoned = m.uniform()*c.size() < c.abandoned || !m.drawClient(&r, c)
				if r.abandoned && machine >= 0 && m.Replicas[machine].Stalled {
					continue
				}
				r.length = stretch * m.lengths.length(m.uniform()*m.lengths.beyond(r.mark/stretch))
				m.place(r)
			}
		}
	}
}

// drawClient gives a request in flight its kind, time of arrival and deadlines,
// among those with which it could still be there. It reports false if there are none.
func (m *simulator) drawClient(r *request, c cohort) bool {
	const attempts = 30
	for range attempts {
		kind := m.patience.shares.quantile(m.uniform())
		if favoured := m.uniform() < m.clients[kind].favoured; favoured != c.favoured {
			continue
		}
		r.kind, r.arrived = uint8(kind), (float64(c.start-m.now)+m.uniform())*m.step
		m.setDeadlines(r, 0)
		switch {
		case r.phase == queued && r.mark == 0:
		case r.machine >= 0 && m.Replicas[r.machine].Stalled:
			r.silence += max(-m.Replicas[r.machine].Silence.Seconds()-r.arrived, 0)
		default:
			r.silence = math.Inf(1)
		}
		if min(r.total, r.silence) > 0 {
			return true
		}
	}
	// A stream that has outwaited its deadline has had its first token after all.
	r.silence = math.Inf(1)
	return r.total > 0
}

// setDeadlines draws the deadlines of a request. Instead, unless 0, is their length.
func (m *simulator) setDeadlines(r *request, instead float64) {
	r.total, r.silence = math.Inf(1), math.Inf(1)
	timeouts := m.patience.timeouts[r.kind]
	if len(timeouts) == 0 && instead > 0 {
		r.total = r.arrived + instead
	}
	for _, t := range timeouts {
		if t.hazard < 1 && m.uniform() >= t.hazard {
			continue
		}
		if instead > 0 {
			t.after = instead
		}
		if t.idle {
			r.silence = min(r.silence, r.arrived+t.after)
		} else {
			r.total = min(r.total, r.arrived+t.after)
		}
	}
}

// place adds a request where its machine and phase say.
func (m *simulator) place(r request) {
	id := int32(len(m.requests))
	m.requests = append(m.requests, r)
	switch {
	case r.machine < 0:
		m.gate.push(id, r.favoured)
	case r.phase == running:
		m.machines[r.machine].start(id, &m.requests[id], 0)
	default:
		m.machines[r.machine].queues.push(id, r.favoured)
	}
	if !r.abandoned {
		m.unanswered += int(indicator(r.arrived < 0))
		m.schedule(id, min(r.total, r.silence))
	}
}

// arrive takes a new request.
func (m *simulator) arrive(a attempt) {
	at, kind := a.at, a.kind
	c := m.clients[kind]
	if m.change.Shed > 0 && (m.change.ShedClass == "" || m.change.ShedClass == c.Class) && m.uniform() < m.change.Shed {
		return
	}
	if m.traffic.fleeting > 0 && m.uniform() < m.traffic.fleeting*m.exposure {
		m.tally(at).Served += m.grain // The Background counts it.
		return
	}
	full := m.full()
	if at >= m.tick && at < m.tick+m.step {
		m.refused.add(1, indicator(full), 1)
	}
	if c.sheddable && full {
		m.tally(at).Rejections += m.grain
		m.mayRetry(a)
		return
	}
	r := request{
		arrived: at, kind: uint8(kind), machine: int32(m.route()), favoured: c.favoured > 0 && m.uniform() < c.favoured,
		length: m.stretch * m.lengths.length(m.uniform()), old: a.old,
	}
	m.setDeadlines(&r, m.change.Deadline.Seconds()*indicator(!a.old))
	m.place(r)
}

// mayRetry has the client of an attempt that failed at a.at try again, by chance.
func (m *simulator) mayRetry(a attempt) {
	if m.retry > 0 && m.uniform() < m.retry {
		a.at += params.RetryDelay
		m.retries = append(m.retries, a)
	}
}

// schedule has a request looked at in the tick of a deadline.
func (m *simulator) schedule(id int32, at float64) {
	if tick := at / m.tick; tick < float64(m.ticks) {
		m.requests[id].next, m.expiring[int(tick)] = m.expiring[int(tick)], id
	}
}

// expire times out the requests with a deadline in a tick.
func (m *simulator) expire(tick int) {
	for m.expiring[tick] != noRequest {
		id := m.expiring[tick]
		r := &m.requests[id]
		m.expiring[tick] = r.next
		switch deadline := min(r.total, r.silence); {
		case r.phase == gone || r.abandoned:
		case deadline/m.tick >= float64(tick+1):
			m.schedule(id, deadline) // It has had its first token since.
		case m.timeOut(r):
		case r.phase == running:
			m.machines[r.machine].stop(id, r)
		case r.machine < 0:
			r.phase, m.gate.count = gone, m.gate.count-1
		default:
			r.phase = gone
			m.machines[r.machine].queues.count--
		}
	}
}

// timeOut counts a request whose client has left, and reports whether the engine keeps it.
func (m *simulator) timeOut(r *request) bool {
	at := max(min(r.total, r.silence), 0)
	m.tally(at).Timeouts += m.grain
	m.unanswered -= int(indicator(r.arrived < 0))
	m.mayRetry(attempt{at, int(r.kind), r.old})
	r.abandoned = true
	return m.keepsAbandoned && r.machine >= 0
}
