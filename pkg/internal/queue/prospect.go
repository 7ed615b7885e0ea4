package queue

import (
	"math"
	"slices"
	"time"
)

// Prospect is what a request that arrives now can expect.
type Prospect struct {
	// Class is empty for the requests that have none, and Replica for a request
	// that is routed as usual.
	Class, Replica string
	// Wait is the mean time until it is admitted, if its client waited. It is
	// counted up to the longest deadline.
	Wait time.Duration
	// Miss is the chance that it times out or is rejected for the load. It is NaN
	// while no deadline is known.
	Miss float64
}

// probe is a request that waits in line and takes no slot.
type probe struct {
	id int32
	// wait is in seconds, and speed in tokens a second as it was admitted.
	wait, speed float64
}

// sendProbes puts a probe in each tier of each replica's queue, or of the gateway's.
func (m *simulator) sendProbes() {
	for i := range m.probes {
		r := request{machine: int32(i / 2), favoured: i%2 == 0, abandoned: true}
		if m.gate.count > 0 {
			r.machine = noRequest
		}
		m.probes[i] = probe{id: int32(len(m.requests)), wait: math.Inf(1)}
		m.place(r)
	}
}

// reached reports whether a request that machine c would admit now is a probe.
func (m *simulator) reached(id int32, at float64, c *machine) bool {
	if len(m.probes) == 0 || id < m.probes[0].id || id > m.probes[len(m.probes)-1].id {
		return false
	}
	p := &m.probes[id-m.probes[0].id]
	p.wait, p.speed, m.requests[id].phase = at, c.speed, gone
	return true
}

// Prospects returns the Prospect of each class, on any replica and then on each.
// The first call projects the queue, and the caller must not change the result.
func (s *State) Prospects() []Prospect {
	if s.Known {
		s.prospectsOnce.Do(func() { s.prospects = s.findProspects() })
	}
	return s.prospects
}

func (s *State) findProspects() []Prospect {
	runs := 2 // Where nothing waits or is rejected, all futures agree.
	if s.gateway.waiting() > 0 || s.Room() < 1 || slices.ContainsFunc(s.Replicas, func(r Replica) bool { return r.backlog.waiting() > 0 }) {
		runs = 16
	}
	_, longest := s.patience.bounds()
	limit := orFinite(longest, params.ShortestSpan/2)
	m := s.newSimulator(Change{}, int((s.elapsed+limit)/s.interval)+1)
	m.probes = make([]probe, 2*len(s.Replicas))

	var classes []string
	for kind, c := range s.clients {
		if s.patience.shares[kind] > 1e-6 {
			classes = append(classes, c.Class)
		}
	}
	slices.Sort(classes)
	classes = slices.Compact(classes)
	// Each class has a row, with an entry for any replica and then one for each.
	width := len(s.Replicas) + 1
	waits, misses := make([]Ratio, len(classes)*width), make([]Ratio, len(classes)*width)
	for run := range min(runs, m.runs) {
		m.runProbes(s.draw(run, true))
		for kind, c := range s.clients {
			row, found := slices.BinarySearch(classes, c.Class)
			for i := 0; i < len(m.probes) && found; i++ {
				p, weight := m.probes[i], s.patience.shares[kind]*math.Abs(float64(i%2)-c.favoured)
				miss := m.miss(kind, p)
				miss += (1 - miss) * indicator(c.sheddable) * m.refused.or(indicator(s.Room() <= 0))
				add := func(column int, weight float64) {
					waits[row*width+column].add(1, weight*min(p.wait, limit), weight)
					misses[row*width+column].add(1, weight*miss, weight)
				}
				add(0, weight*s.Replicas[i/2].Share)
				add(1+i/2, weight)
			}
		}
	}
	prospects := make([]Prospect, len(waits))
	for i := range prospects {
		prospects[i] = Prospect{Class: classes[i/width], Wait: seconds(waits[i].or(0)), Miss: misses[i].or(0)}
		if i%width > 0 {
			prospects[i].Replica = s.Replicas[i%width-1].Name
		}
		if len(s.Deadlines) == 0 {
			prospects[i].Miss = math.NaN()
		}
	}
	return prospects
}

// runProbes draws a future for a step and a tick, and on until every probe has been admitted.
func (m *simulator) runProbes(d draw) {
	m.refused = Ratio{}
	m.until = func(now float64) bool {
		return now >= m.tick+m.step && !slices.ContainsFunc(m.probes, func(p probe) bool { return math.IsInf(p.wait, 1) })
	}
	m.run(d)
}

// miss returns the chance that a request of a kind times out in a probe's place.
func (m *simulator) miss(kind int, p probe) float64 {
	missed, staying := 0.0, 1.0
	for _, t := range m.patience.timeouts[kind] {
		late := indicator(p.wait+m.firstToken > t.after)
		if !t.idle && late == 0 {
			late = m.lengths.beyond((t.after - p.wait) * p.speed / m.stretch)
		}
		missed, staying = missed+staying*t.hazard*late, staying*(1-t.hazard*indicator(!t.idle || late > 0))
	}
	return missed
}
