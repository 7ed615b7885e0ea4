package queue

import (
	"math"
	"slices"
)

// workload is the mean work in a request, in tokens.
type workload struct {
	prompt, prefill, answer float64
}

func (s *State) workload() workload {
	return workload{s.Prompt, s.Prefill, s.lengths.mean * s.Stretch}
}

// throughput returns the logged requests that one usual replica finishes in a
// second with a batch of the given size. With an iteration of i seconds, each takes
//
//	answer · i / batch + prefill · c₃
func (e *engine) throughput(w workload, batch float64) float64 {
	size := w.prompt + w.answer/2
	batch = max(min(batch, e.slots, e.gate, e.context/size), 1)
	each := w.answer*e.cost.iteration(batch, batch*size)/batch + w.prefill*e.cost[perPrefill]
	return e.coverage / max(each, w.prefill/e.prefill, 1e-9)
}

// fullBatch returns the largest batch that a replica is believed to run: its
// limit if that has been met, and otherwise twice the largest that was seen.
func (s *State) fullBatch() float64 {
	const smallest = 16
	return orFinite(s.slots, 2*max(s.peak, smallest))
}

// ReplicaCapacity returns the requests, of the present lengths and cache hits,
// that one usual replica finishes in a second when it is full. Measured is false
// if no replica has been seen full, so that the figure is extrapolated.
func (s *State) ReplicaCapacity() (rate float64, measured bool) {
	w := s.workload()
	full := !math.IsInf(s.slots, 1) || s.peak*(w.prompt+w.answer/2) > params.FullCache*s.context
	return s.throughput(w, s.fullBatch()), full
}

// Capacity returns the requests that the pool finishes in a second when it is
// full. A stalled replica adds nothing, and a slow one less.
func (s *State) Capacity() float64 {
	rate, _ := s.ReplicaCapacity()
	speeds := 0.0
	for _, r := range s.Replicas {
		speeds += r.Speed
	}
	return rate * speeds
}

// ServiceTime returns the seconds that a mean request runs at the present load.
func (s *State) ServiceTime() float64 {
	running, _ := s.Gauges()
	batch := max(running/float64(len(s.Replicas)), 1)
	return s.coverage * batch / s.throughput(s.workload(), batch)
}

// TimelyCapacity returns the requests that one usual replica can finish in a second,
// with a batch so small that no more than the share tolerated of them run into a total
// deadline. Until a replica has been seen full, its largest batch is a guess: likely
// takes fullBatch for it, and cautious 1.5 times the largest that was seen.
func (s *State) TimelyCapacity(tolerated float64) (cautious, likely float64) {
	// The speed law is not trusted for batches under a third of the present one.
	const beyondSeen, belowPresent = 1.5, 3
	w, batch := s.workload(), s.fullBatch()
	running, _ := s.Gauges()
	smallest := max(running/float64(len(s.Replicas))/belowPresent, 1)
	// Some answers are too long for the deadline at any load, and as many again are tolerated.
	for least := s.tooSlow(w, 1); batch > smallest && s.tooSlow(w, batch) > least+max(tolerated, least); {
		batch *= 0.95
	}
	likely = s.throughput(w, batch)
	if _, measured := s.ReplicaCapacity(); measured {
		return likely, likely
	}
	return s.throughput(w, min(batch, beyondSeen*s.peak)), likely
}

// Headroom returns the share by which traffic could grow, for good, before the
// busiest replica exceeds its TimelyCapacity. It is NaN if no replica has been seen
// at that, or nothing arrives.
func (s *State) Headroom(tolerated float64) float64 {
	const trend = 120 // Seconds.
	each, likely := s.TimelyCapacity(tolerated)
	_, held := s.Steady()
	offered := s.Offered(max(held, trend))
	if each < likely || offered <= 0 {
		return math.NaN()
	}
	speeds, limit := 0.0, math.Inf(1)
	for _, r := range s.Replicas {
		if speeds += r.Speed; r.Share > 0 {
			limit = min(limit, r.Speed/r.Share)
		}
	}
	if s.leastLoaded || !math.IsInf(s.gate, 1) {
		limit = speeds
	}
	return max(each*limit/offered-1, 0)
}

// tooSlow returns the share of the requests that would miss a total deadline in a
// batch of the given size, without having waited.
func (s *State) tooSlow(w workload, batch float64) (share float64) {
	speed := s.throughput(w, batch) / s.coverage * w.answer / batch
	for kind, timeouts := range s.patience.timeouts {
		for _, t := range timeouts {
			share += s.patience.shares[kind] * t.hazard * indicator(!t.idle) * s.lengths.beyond(t.after*speed/s.Stretch)
		}
	}
	return share
}

// Classes returns the names of the classes that the State tells apart.
func (s *State) Classes() (classes []string) {
	for _, c := range s.clients {
		if c.Class != "" && !slices.Contains(classes, c.Class) {
			classes = append(classes, c.Class)
		}
	}
	return classes
}
