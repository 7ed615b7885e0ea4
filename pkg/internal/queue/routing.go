package queue

import (
	"math"
	"slices"
)

// resetMachines makes an empty machine for each replica.
func (m *simulator) resetMachines() {
	m.machines = slices.Grow(m.machines[:0], len(m.Replicas))[:len(m.Replicas)]
	for i, r := range m.Replicas {
		m.machines[i] = m.newMachine(&m.machines[i], r.Speed, r.Share)
		m.machines[i].errors = orZero(r.Errors)
		m.machines[i].closed = m.change.Drain != "" && r.Name == m.change.Drain
	}
	m.changed = m.change.Replicas == 0
	m.reweighBackground(0)
}

// newMachine returns an empty machine, in the memory of an old one.
func (m *simulator) newMachine(old *machine, effort, share float64) machine {
	old.queues.clear()
	return machine{
		queues: old.queues, batch: old.batch[:0], effort: effort * m.speed, share: share, credit: m.uniform() * share,
		slots: min(max(m.whole(m.slots/m.weight), 1), batchLimit), gate: max(m.whole(m.engine.gate/m.weight), 1),
	}
}

// applyChange adds or closes replicas once their delay is over.
func (m *simulator) applyChange(now float64) {
	if m.changed || now+m.tick/2 < m.change.After.Seconds() {
		return
	}
	m.changed = true
	for range m.change.Replicas {
		m.machines = append(m.machines, m.newMachine(new(machine), 1, 1/float64(len(m.Replicas))))
	}
	for i, left := len(m.machines)-1, -m.change.Replicas; i >= 0 && left > 0; i-- {
		if !m.machines[i].closed {
			m.machines[i].closed, left = true, left-1
		}
	}
	m.reweighBackground(now)
}

// route returns the machine for a new request, or noRequest if it has to wait in
// the gateway. Shares are kept by smooth weighted round robin.
func (m *simulator) route() int {
	if m.gate.count > 0 {
		return noRequest
	}
	chosen, best, shares := noRequest, math.Inf(-1), 0.0
	for i := range m.machines {
		c := &m.machines[i]
		if c.closed || c.inside() >= c.gate {
			continue
		}
		c.credit, shares = c.credit+c.share, shares+c.share
		score := c.credit
		if m.leastLoaded {
			score = -float64(c.inside())
		}
		if score > best {
			chosen, best = i, score
		}
	}
	if chosen >= 0 {
		m.machines[chosen].credit -= shares
	}
	return chosen
}

// pull moves requests from the gateway to machine i while it has room.
func (m *simulator) pull(i int) {
	for c := &m.machines[i]; m.gate.count > 0 && !c.closed && c.inside() < c.gate; {
		id, tier := m.gate.head(m.requests, c.owesFavoured(m.quota))
		m.gate.pop(tier)
		m.requests[id].machine = int32(i)
		c.queues.push(id, m.requests[id].favoured)
	}
}

// full reports whether the pool is at the load at which it rejects requests.
func (m *simulator) full() bool {
	if math.IsInf(m.bound, 1) {
		return false
	}
	inside, open := m.gate.count, 0.0
	for i := range m.machines {
		if c := &m.machines[i]; !c.closed {
			inside, open = inside+c.inside(), open+1
		}
	}
	return float64(inside)*m.weight >= m.bound*open
}
