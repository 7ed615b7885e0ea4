package queue

import (
	"math"
	"slices"
	"sort"
)

// queues is a favoured and an ordinary first-come queue of simulated requests. One
// that has timed out stays until it comes to the head, but does not count.
type queues struct {
	ids   [2][]int32
	heads [2]int
	count int
}

func tier(favoured bool) int { return 1 - int(indicator(favoured)) }

func (q *queues) clear() { *q = queues{ids: [2][]int32{q.ids[0][:0], q.ids[1][:0]}} }

func (q *queues) push(id int32, favoured bool) {
	q.ids[tier(favoured)] = append(q.ids[tier(favoured)], id)
	q.count++
}

// pushFront puts a preempted request back at the head.
func (q *queues) pushFront(id int32, favoured bool) {
	if t := tier(favoured); q.heads[t] > 0 {
		q.heads[t]--
		q.ids[t][q.heads[t]] = id
	} else {
		q.ids[t] = slices.Insert(q.ids[t], 0, id)
	}
	q.count++
}

// head returns the next request to be served and its tier, or noRequest.
func (q *queues) head(requests []request, favouredFirst bool) (int32, int) {
	for _, t := range [...]int{tier(favouredFirst), tier(!favouredFirst)} {
		for ids := q.ids[t]; q.heads[t] < len(ids); q.heads[t]++ {
			if id := ids[q.heads[t]]; requests[id].phase == queued {
				return id, t
			}
		}
	}
	return noRequest, 0
}

// pop removes the head of a tier.
func (q *queues) pop(tier int) { q.heads[tier], q.count = q.heads[tier]+1, q.count-1 }

// slot is a running request, and the reading of the clock at which it finishes.
type slot struct {
	finish float64
	id     int32
}

// machine is a simulated replica.
type machine struct {
	queues queues
	// batch is sorted with the next to finish last.
	batch []slot
	// favoured counts those of the batch that are.
	favoured float64
	// clock is as in backlog, and marks adds up prompt − mark over the batch.
	clock, marks float64
	// effort is as in cost.effort, and speed is the last tick's, in tokens a second.
	effort, speed float64
	// unread is the tokens of admitted prompts that are yet to be read.
	unread float64
	// slots is the limit of the batch, and gate that of the requests inside.
	slots, gate int
	// share is its part of the arrivals, and credit the part that it is owed.
	share, credit float64
	// errors is as in Replica, or 0.
	errors float64
	closed bool
}

func (c *machine) inside() int { return len(c.batch) + c.queues.count }

func (c *machine) context() float64 { return c.marks + float64(len(c.batch))*c.clock }

// owesFavoured reports whether the next place in the batch goes to a favoured request.
func (c *machine) owesFavoured(quota float64) bool { return c.favoured < quota*float64(len(c.batch)+1) }

// position returns the first place in the batch whose request finishes no later.
func (c *machine) position(finish float64) int {
	return sort.Search(len(c.batch), func(i int) bool { return c.batch[i].finish <= finish })
}

// start puts a request in the batch when the clock reads at.
func (c *machine) start(id int32, r *request, at float64) {
	r.phase, r.mark = running, at-r.mark
	c.batch = slices.Insert(c.batch, c.position(r.mark+r.length), slot{r.mark + r.length, id})
	c.marks, c.favoured = c.marks+r.prompt-r.mark, c.favoured+indicator(r.favoured)
}

// stop takes a request out of the batch.
func (c *machine) stop(id int32, r *request) {
	i := len(c.batch) - 1
	if c.batch[i].id != id {
		for i = c.position(r.mark + r.length); c.batch[i].id != id; {
			i++
		}
	}
	c.batch = append(c.batch[:i], c.batch[i+1:]...)
	c.marks, c.favoured = c.marks-r.prompt+r.mark, c.favoured-indicator(r.favoured)
	r.phase = gone
}

// serve runs machine i through the tick that begins at from.
func (m *simulator) serve(i int, from float64) {
	c := &m.machines[i]
	if c.effort == 0 {
		m.pull(i)
		return
	}
	read := min(c.unread, m.prefill*c.effort*m.tick)
	c.unread -= read
	w := work{running: float64(len(c.batch)) * m.weight, context: c.context() * m.weight, prefill: read / m.tick}
	c.speed = m.cost.speed(w, c.effort)
	begin, end := c.clock, c.clock+c.speed*m.tick
	for {
		m.admit(i, from, begin)
		if len(c.batch) == 0 || c.batch[len(c.batch)-1].finish > end {
			break
		}
		next := c.batch[len(c.batch)-1]
		r := &m.requests[next.id]
		c.clock = max(c.clock, next.finish)
		c.stop(next.id, r)
		switch at := from + (c.clock-begin)/c.speed; {
		case r.abandoned:
		case at > r.total:
			m.timeOut(r)
		default:
			m.tally(from).Served += m.grain
			m.unanswered -= int(indicator(r.arrived < 0))
		}
	}
	// Each preemption searches the batch, so any more than these wait for the next tick.
	const mostPreempted = 16
	c.clock = end
	for n := 0; n < mostPreempted && c.context()*m.weight > m.context && len(c.batch) > 1; n++ {
		m.preempt(c)
	}
}

// admit fills machine i's batch from its queue, in a tick that began at the time
// from with the clock at begin.
func (m *simulator) admit(i int, from, begin float64) {
	c := &m.machines[i]
	for m.pull(i); len(c.batch) < c.slots && c.unread < m.prefill*c.effort*m.tick; m.pull(i) {
		id, tier := c.queues.head(m.requests, c.owesFavoured(m.quota))
		if id == noRequest {
			return
		}
		r := &m.requests[id]
		if r.mark == 0 {
			r.prompt = m.Prompt
		}
		if len(c.batch) > 0 && (c.context()+r.prompt+r.mark)*m.weight > m.context {
			return
		}
		c.queues.pop(tier)
		at := max(from+(c.clock-begin)/c.speed, r.arrived)
		if m.reached(id, at, c) {
			continue
		}
		if !r.abandoned && min(r.total, r.silence-m.firstToken) < at && !m.timeOut(r) {
			r.phase = gone
			continue
		}
		if r.silence = math.Inf(1); r.mark == 0 {
			c.unread += m.Prefill * m.weight
		}
		c.start(id, r, begin+(at-from)*c.speed)
	}
}

// preempt puts the request with the fewest tokens back in the queue, as an engine
// does whose KV cache is full.
func (m *simulator) preempt(c *machine) {
	latest := c.batch[0]
	for _, s := range c.batch {
		if m.requests[s.id].mark > m.requests[latest.id].mark {
			latest = s
		}
	}
	r := &m.requests[latest.id]
	c.stop(latest.id, r)
	r.phase, r.mark = queued, max(c.clock-r.mark, 1e-6)
	c.queues.pushFront(latest.id, r.favoured)
}
