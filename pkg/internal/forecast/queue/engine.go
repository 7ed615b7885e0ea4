package queue

import "math"

// work is what one replica did, or is to do, in one step.
type work struct {
	// running is the size of the batch, context the tokens that it holds, and
	// admitted the number of prompts read.
	running, context, admitted float64
}

// The parts of an engine's time.
const (
	perIteration = iota
	perRequest
	perContext
	perPrompt
	costs
)

// speedLaw learns how fast tokens come under a given load. In a busy step the
// engine makes v iterations, each of which gives every running request a
// token, and spends the rest of its time on prompts:
//
//	v · (c₀ + c₁·running + c₂·context) + c₃·admitted = 1 step
//
// It holds the normal equations for the costs c.
type speedLaw struct {
	XX [costs][costs]float64
	X  [costs]float64
	N  float64
}

func (s *speedLaw) learn(w work, speed, weight float64) {
	x := [costs]float64{speed, speed * w.running, speed * w.context, w.admitted}
	keep := forget(weight, 1000)
	s.N = keep*s.N + weight
	for i := range costs {
		s.X[i] = keep*s.X[i] + weight*x[i]
		for j := range costs {
			s.XX[i][j] = keep*s.XX[i][j] + weight*x[i]*x[j]
		}
	}
}

// cost holds the solved costs, in steps.
type cost [costs]float64

// solve returns the non-negative least-squares costs, by coordinate descent. A
// slight ridge shares time out among parts that have always moved together.
func (s *speedLaw) solve() cost {
	const ridge = 2e-3
	var c cost
	for range 300 {
		for i := range costs {
			if s.XX[i][i] <= 0 {
				continue
			}
			rest := s.X[i]
			for j := range costs {
				if j != i {
					rest -= s.XX[i][j] * c[j]
				}
			}
			c[i] = max(rest/(s.XX[i][i]*(1+ridge)), 0)
		}
	}
	return c
}

// speed returns the tokens that each running request gets in a step.
func (c cost) speed(w work) float64 {
	iteration := c[perIteration] + c[perRequest]*max(w.running, 1) + c[perContext]*w.context
	return max(1-c[perPrompt]*w.admitted, 0.05) / max(iteration, 1e-9)
}

// limits is what has been seen of a replica's capacity. A limit that was never
// met is 0.
type limits struct {
	// Slots is the largest batch, once requests have been seen to wait.
	Slots float64
	// In Throttled steps requests waited although the batch had room, because
	// prompts took all the time. Admitted and Tokens add up the prompts read in
	// those steps, and the tokens that each running request got.
	Throttled, Admitted, Tokens float64
	// Context over Cache is the tokens of context that fill the KV cache.
	Context, Cache float64
	// Bound is the number of requests inside at which more are rejected.
	Bound float64
	// PromptTokens over Prompts is the mean length of a prompt.
	PromptTokens, Prompts float64
}

func (l limits) prompt() float64 { return l.PromptTokens / max(l.Prompts, 1) }

func orUnlimited(limit float64) float64 {
	if limit > 0 {
		return limit
	}
	return math.Inf(1)
}

// throttle returns the most prompts that a replica reads in a step, and the
// speed that this leaves to running requests. The first is +Inf if prompts have
// not been seen to be the limit.
func (l limits) throttle() (admissions, speed float64) {
	if l.Throttled < 5 || l.Admitted <= 0 {
		return math.Inf(1), 0
	}
	return l.Admitted / l.Throttled, l.Tokens / l.Throttled
}

// learn takes in one step, with the gauges at its end.
func (l *limits) learn(s step, after gauges, at traced) {
	admitted, context := at.work.admitted, at.context
	if !math.IsNaN(s.prompted) {
		keep := forget(admitted*after.replicas, 1000)
		l.PromptTokens, l.Prompts = keep*l.PromptTokens+s.prompted, keep*l.Prompts+admitted*after.replicas
	}
	queue, batch := min(s.waiting, after.waiting), max(s.running, after.running)
	if queue >= 1 {
		l.Slots = max(0.999*l.Slots, batch/after.replicas)
	} else if l.Slots > 0 {
		l.Slots = max(l.Slots, batch/after.replicas)
	}
	roomy := after.cache < 0.85 && s.cache < 0.85 && batch < 0.95*l.Slots*after.replicas ||
		math.IsNaN(after.cache) && batch < 0.6*l.Slots*after.replicas
	if growing := after.running > s.running+1 && after.cache < 0.85; queue >= max(2, batch/4) && (roomy || growing) {
		if l.prompt() > 0 && !math.IsNaN(s.prompted) {
			admitted = s.prompted / l.prompt() / after.replicas
		}
		keep := forget(1, 100)
		l.Throttled, l.Admitted, l.Tokens = keep*l.Throttled+1, keep*l.Admitted+admitted, keep*l.Tokens+at.speed
	} else if limit, _ := l.throttle(); queue >= max(2, batch/4) || admitted > 3*limit+10 {
		const keep = 0.85
		l.Throttled, l.Admitted, l.Tokens = keep*l.Throttled, keep*l.Admitted, keep*l.Tokens
	}
	if after.cache > 0 {
		weight := math.Pow(after.cache, 4)
		keep := forget(weight, 20)
		l.Context, l.Cache = keep*l.Context+weight*context, keep*l.Cache+weight*after.cache
	}
	switch inside := max(s.inside(), after.inside()) / after.replicas; {
	case s.rejections > 0 && after.waiting+s.waiting > 0 && inside > 0.8*l.Bound:
		l.Bound = max(0.99*l.Bound, inside)
	case s.rejections == 0 && inside > 1.1*l.Bound+2:
		l.Bound = 0
	}
}
