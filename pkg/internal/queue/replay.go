package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// replay steps through a timeline to find where each request in flight is, and
// how far it has come. The census says how many arrived, the gauges where they
// went and how many were running, the counters how many tokens they got, and the
// log which of them left. Where a source is silent, the rules of service stand in.
type replay struct {
	*timeline
	engine
	patience patience
	order    *order
	census   census
	// counted is set if the counter of tokens shows the speed.
	counted bool
	// haunted is set if there may be abandoned requests inside.
	haunted bool
	// logEnd is the first step whose log has not arrived. All requests that
	// arrived before step settled have been logged, if they were not served.
	logEnd, settled int
	// watched is the first step with gauges. How far earlier requests had come is not known.
	watched int
	// target is the number inside at each boundary, or NaN.
	target []float64

	servers []server
	// gate holds the requests before the replicas, and outside those that the log
	// shows and the gauges do not.
	gate, outside backlog
	// prompt and prefill are the tokens in a request that was lately admitted:
	// all of them, and those that the cache did not have.
	prompt, prefill Ratio

	// entered counts the requests that came in during each step, as far as step
	// sure, and unexplained the give-ups that no replica's backlog accounts for.
	entered, unexplained []float64
	sure                 int
	// evidence holds the lengths of the requests by the period of their arrival,
	// and fresh those of the requests that left in steps not yet learnt from.
	evidence, fresh    []Lengths
	periodSteps        int
	freshFrom, freshTo int
	// vanished counts the abandoned requests that have left since the log last
	// confirmed their number.
	vanished float64
	// doubtful holds the arrivals that may be only chance in how many have vanished, the latest last.
	doubtful []cohort
	// unmatched is negative while the log has shown more successes than the engines
	// have counted yet.
	unmatched float64
	// candidates is scratch space for leave.
	candidates []candidate
}

// server is a replica as the replay finds it.
type server struct {
	*replica
	backlog
	// In each step, so many requests arrived and were admitted, the batch got
	// speed tokens a second, and held context tokens.
	arrivals, admitted, speed, context []float64
}

// pace returns the tokens that each running request of a replica got in a second
// of step k, by its counter or else by the speed law.
func (r *replay) pace(rep *replica, k int, context float64) float64 {
	batch := (rep.running[k] + rep.running[k+1]) / 2
	switch {
	case !rep.works(k):
		return 0
	case r.counted && known(batch+rep.generated[k]):
		return rep.generated[k] / max(batch, 1) / r.step
	case !known(batch):
		batch = rep.running[rep.last]
	}
	return r.cost.speed(work{running: batch, context: context, prefill: orZero(rep.prefilled[max(min(k, rep.last-1), 0)]) / r.step}, 1)
}

func (r *replay) run() {
	r.entered, r.unexplained = make([]float64, r.now), make([]float64, r.now)
	r.periodSteps = max(r.lately(30), r.now/40)
	r.evidence, r.fresh = make([]Lengths, (r.now-1)/r.periodSteps+1), make([]Lengths, (r.now-1)/r.periodSteps+1)
	for _, rep := range r.replicas {
		steps := func() []float64 { return make([]float64, r.now) }
		r.servers = append(r.servers, server{replica: rep, arrivals: steps(), admitted: steps(), speed: steps(), context: steps()})
	}
	for r.watched < r.now && !r.hasGauges(r.watched) {
		r.watched++
	}
	r.seed()
	for k := range r.logEnd {
		r.replayStep(k)
	}
	r.noteRunning()
	for k := r.logEnd; k < r.now; k++ {
		r.replayStep(k)
	}
	r.conserveWork()
}

// noteRunning counts how far the requests had come that were running as the log ends.
func (r *replay) noteRunning() {
	for i := range r.servers {
		s := &r.servers[i]
		for _, c := range s.cohorts[inBatch] {
			if c.start >= r.watched && r.patience.staying(float64(r.logEnd-c.start-1)*r.step, false) > 0 {
				r.evidence[c.start/r.periodSteps].Cut[lengthBin(s.clock-c.mark)] += float32(c.live)
			}
		}
	}
}

// conserveWork corrects the lengths of requests that mostly last less than two
// steps. The replay cannot tell their wait from their service, but together they
// must have had the tokens that the batches got.
func (r *replay) conserveWork() {
	const mostly, fewest = 0.7, 100
	var brief Ratio
	for _, ends := range r.ends {
		for _, e := range ends {
			brief.add(1, e.count*indicator(e.seconds < 2*r.step && !r.hasTokens(e)), e.count)
		}
	}
	if brief.or(0) < mostly || brief.Bottom < fewest {
		return
	}
	var served, noted float64
	for _, s := range r.servers {
		for k, speed := range s.speed[:r.logEnd] {
			served += speed * r.step * r.coverage * orZero(s.running[k]+s.running[k+1]) / 2
		}
	}
	for i := range r.evidence {
		noted += r.evidence[i].tokens()
	}
	for _, periods := range [...][]Lengths{r.evidence, r.fresh} {
		for i := 0; i < len(periods) && served > 0 && noted > 0; i++ {
			seen := periods[i]
			periods[i].add(0, &seen, int(math.Round(lengthResolution*math.Log(noted/served))))
		}
	}
}

// seed puts in what was inside as the timeline begins. What was running is taken
// to be anywhere along its way.
func (r *replay) seed() {
	const spread = 8
	c := cohort{start: -1, live: orZero(r.target[0])}
	if r.haunted && r.settled > 0 {
		c.live, c.abandoned = r.census.logged[0], c.live-r.census.logged[0]
	}
	r.gate.join(c)
	r.dispatch(-1)
	for i := range r.servers {
		s := &r.servers[i]
		batch := r.batch(s, 0)
		for part := range spread {
			s.fill(batch*float64(part+1)/spread, r.quota, r.prompt.or(0))
			s.clock += r.lengths.mean / spread
		}
	}
}

func (r *replay) replayStep(k int) {
	for i := range r.servers {
		s := &r.servers[i]
		s.speed[k] = r.pace(s.replica, k, s.backlog.context()/r.coverage)
		s.clock += s.speed[k] * r.step / 2
	}
	started, favoured := r.census.started[k], r.census.startedFavoured[k]
	r.enter(k, cohort{start: k, live: favoured, favoured: true})
	r.enter(k, cohort{start: k, live: started - favoured})
	if k < r.logEnd {
		for _, e := range r.ends[k] {
			r.leave(k, e)
		}
	}
	r.arrive(k, r.leaveUnlogged(k))
	r.dispatch(k)

	var admitted, prompted, prefilled float64
	for i := range r.servers {
		s := &r.servers[i]
		s.admitted[k] += s.fill(r.batch(s, k+1), r.quota, r.prompt.or(0))
		s.context[k] = s.backlog.context() / r.coverage
		s.clock += s.speed[k] * r.step / 2
		if r.showsPrompts(s, k) {
			admitted, prompted, prefilled = admitted+s.firstAdmissions(k, r.coverage), prompted+s.prompted[k], prefilled+s.prefilled[k]
		}
	}
	const memory = 25 // Requests.
	r.prompt.learn(prompted, admitted, memory)
	r.prefill.learn(prefilled, admitted, memory)
}

// showsPrompts reports whether step k tells how long a server's prompts were. A
// request that gave up in it may have been admitted without any scrape showing that,
// and the gauges of an engine that mostly fails may show requests that it has lost.
func (r *replay) showsPrompts(s *server, k int) bool {
	ended := r.outcomes[k]
	return known(s.prompted[k]) && (known(s.firstTokens[k]) || ended[source.Timeout] == 0 && ended[source.Error] <= ended[source.Success])
}

// firstAdmissions returns the engine's requests whose prompts were read in step k.
func (s *server) firstAdmissions(k int, coverage float64) float64 {
	if known(s.firstTokens[k]) {
		return s.firstTokens[k]
	}
	return s.admitted[k] / coverage
}

// batch returns how many of a server's requests run at boundary k.
func (r *replay) batch(s *server, k int) float64 {
	switch inside := s.backlog.inside(); {
	case s.seen(k) && s.replica.inside(k) > 0:
		return inside * s.running[k] / s.replica.inside(k)
	case !s.works(k):
		return s.size(inBatch)
	case k > s.last && s.replica.waiting[s.last] >= 1:
		return min(inside, r.coverage*s.running[s.last])
	default:
		return min(inside, r.coverage*r.slots)
	}
}

func (r *replay) enter(k int, c cohort) {
	r.gate.join(c)
	r.entered[k] += c.live
}

// enterUnlogged adds arrivals that the log does not show yet.
func (r *replay) enterUnlogged(k int, n float64) {
	if n > 0 && k >= 0 {
		favoured := n * r.order.favouredInFlight(k, r.logEnd)
		r.enter(k, cohort{start: k, live: favoured, favoured: true})
		r.enter(k, cohort{start: k, live: n - favoured})
	}
}

// held returns the requests in the gateway and the replicas.
func (r *replay) held() float64 {
	total := r.gate.inside()
	for i := range r.servers {
		total += r.servers[i].backlog.inside()
	}
	return total
}

// failedUnderLoad returns the failures of step k that clients may retry.
func (r *replay) failedUnderLoad(k int) float64 {
	return r.outcomes[k][source.Timeout] + r.shed(k)
}

// shed returns the requests that were rejected in step k because of the load.
func (r *replay) shed(k int) float64 {
	const near = 0.85
	scraped := k
	for scraped > 0 && !r.hasGauges(scraped) && float64(k-scraped) < params.MissedScrapes*r.period {
		scraped--
	}
	if load := max(orZero(r.load(min(k+1, r.now))), orZero(r.load(scraped))); load >= near*r.bound {
		return r.outcomes[k][source.Rejected]
	}
	return 0
}
