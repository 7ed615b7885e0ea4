package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// errorRates returns the share of its recent requests that each replica answered
// with an error. It returns nil unless the log names the replicas, and their shares
// differ by more than chance, by Pearson's χ².
func (t *timeline) errorRates() []float64 {
	// The window is in seconds, and the test's bound in standard deviations of χ².
	const window, deviations = 120, 8
	each, all := make([]Ratio, len(t.replicas)), Ratio{}
	for _, ends := range t.ends[max(t.now-t.lately(window), 0):] {
		for _, e := range ends {
			if e.replica >= 0 && t.replicas[e.replica].works(t.now-1) {
				errors := e.count * indicator(e.outcome == source.Error)
				each[e.replica].add(1, errors, e.count)
				all.add(1, errors, e.count)
			}
		}
	}
	p, rates := all.or(0), make([]float64, len(each))
	chiSquare, freedom := 0.0, -1.0
	for i, r := range each {
		// The added 1 keeps a few errors among many replicas from counting.
		chiSquare += (r.Top - p*r.Bottom) * (r.Top - p*r.Bottom) / (p*(1-p)*r.Bottom + 1)
		rates[i], freedom = r.or(p), freedom+indicator(r.Bottom > 0)
	}
	if freedom < 1 || chiSquare < freedom+deviations*math.Sqrt(2*freedom) {
		return nil
	}
	return rates
}

// culprit returns the replica that is known to make most of the errors.
func (s *State) culprit() (Replica, bool) {
	const most = 0.7
	total := 0.0
	for _, r := range s.Replicas {
		total += r.Share * r.Errors
	}
	for _, r := range s.Replicas {
		if r.Share*r.Errors > most*total {
			return r, true
		}
	}
	return Replica{}, false
}

// reweighBackground sets the failures beside load from a time on, for the machines
// that take requests then. They change only if the replicas' errors differ.
func (m *simulator) reweighBackground(from float64) {
	var before, after Ratio
	for i := range m.machines {
		c := &m.machines[i]
		before.add(1, c.share*c.errors*indicator(i < len(m.Replicas)), c.share*indicator(i < len(m.Replicas)))
		after.add(1, c.share*c.errors*indicator(!c.closed), c.share*indicator(!c.closed))
	}
	if m.exposure = 1; before.Top > 0 {
		m.exposure = after.or(0) / before.or(0)
	}
	rate := min(m.draw.background+max(m.draw.background-m.Usual, 0)*(m.exposure-1), 1)
	for i := range m.future.Tallies {
		end := float64(i+1)*m.interval - m.elapsed
		t := &m.future.Tallies[i]
		t.Background += clamp((end-from)/min(end, m.interval), 0, 1) * (rate - t.Background)
	}
}
