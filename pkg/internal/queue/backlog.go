package queue

import "slices"

// cohort is a number of requests, possibly a fraction, that arrived in the same
// step and have come equally far.
type cohort struct {
	start int
	// live counts the requests whose clients are waiting, and abandoned those
	// that the engine holds although their clients have left.
	live, abandoned float64
	// mark is, in the batch, the reading of the replica's clock at which they had
	// no token. In a queue it is the tokens that they had when they were preempted.
	mark float64
	// prompt is the mean length of their prompts, in tokens.
	prompt   float64
	favoured bool
}

func (c cohort) size() float64 { return c.live + c.abandoned }

// negligible is the size of a cohort that is not worth keeping.
const negligible = 1e-3

// split takes n requests from the cohort's head, where the abandoned ones are.
func (c *cohort) split(n float64) cohort {
	head := *c
	head.abandoned = min(c.abandoned, n)
	head.live = min(c.live, n-head.abandoned)
	c.live, c.abandoned = c.live-head.live, c.abandoned-head.abandoned
	return head
}

// The parts of a backlog, in the order of service.
const (
	inBatch = iota
	favouredQueue
	ordinaryQueue
	parts
)

// backlog is the requests inside one replica, or before all of them.
type backlog struct {
	// cohorts holds each part first come first.
	cohorts [parts][]cohort
	// clock counts the tokens that a request would have got by running all along,
	// so that the batch moves on without being touched.
	clock float64
}

func (b *backlog) size(part int) (n float64) {
	for _, c := range b.cohorts[part] {
		n += c.size()
	}
	return n
}

func (b *backlog) waiting() float64 { return b.size(favouredQueue) + b.size(ordinaryQueue) }
func (b *backlog) inside() float64  { return b.size(inBatch) + b.waiting() }

// context returns the tokens that the batch holds.
func (b *backlog) context() (tokens float64) {
	for _, c := range b.cohorts[inBatch] {
		tokens += c.size() * (c.prompt + b.clock - c.mark)
	}
	return tokens
}

func (c cohort) queue() int {
	if c.favoured {
		return favouredQueue
	}
	return ordinaryQueue
}

// join puts a cohort at the end of its queue.
func (b *backlog) join(c cohort) {
	queue := b.cohorts[c.queue()]
	switch last := len(queue) - 1; {
	case c.size() < negligible:
	case last >= 0 && queue[last].start == c.start && queue[last].mark == c.mark:
		queue[last].live, queue[last].abandoned = queue[last].live+c.live, queue[last].abandoned+c.abandoned
	default:
		b.cohorts[c.queue()] = append(queue, c)
	}
}

// take hands the first n waiting requests to visit, and removes them.
func (b *backlog) take(n float64, visit func(cohort)) {
	b.takeFrom(ordinaryQueue, n-b.takeFrom(favouredQueue, n, visit), visit)
}

// takeFrom does so for one queue, and returns how many it took.
func (b *backlog) takeFrom(part int, n float64, visit func(cohort)) (taken float64) {
	for queue := b.cohorts[part]; len(queue) > 0 && n-taken > negligible; b.cohorts[part] = queue {
		head := queue[0].split(n - taken)
		if taken += head.size(); head.size() >= negligible {
			visit(head)
		}
		if queue[0].size() < negligible {
			queue = queue[1:]
		}
	}
	return taken
}

// fill makes the batch as large as wanted, by admitting the heads of the queues or
// preempting the latest. Favoured requests go first, up to their quota of it. It
// returns the number admitted for the first time.
func (b *backlog) fill(wanted, quota, prompt float64) (admitted float64) {
	b.cohorts[inBatch] = slices.DeleteFunc(b.cohorts[inBatch], func(c cohort) bool { return c.size() < negligible })
	room, owed := wanted, quota*wanted
	for _, c := range b.cohorts[inBatch] {
		room, owed = room-c.size(), owed-c.size()*indicator(c.favoured)
	}
	admit := func(c cohort) {
		if c.mark == 0 {
			admitted, c.prompt = admitted+c.size(), prompt
		}
		c.mark = b.clock - c.mark
		b.cohorts[inBatch] = append(b.cohorts[inBatch], c)
	}
	room -= b.takeFrom(favouredQueue, min(room, owed), admit)
	room -= b.takeFrom(ordinaryQueue, room, admit)
	b.takeFrom(favouredQueue, room, admit)
	for batch := b.cohorts[inBatch]; room < -0.5 && len(batch) > 0; b.cohorts[inBatch] = batch {
		c := batch[len(batch)-1].split(-room)
		if room, c.mark = room+c.size(), b.clock-c.mark; batch[len(batch)-1].size() < negligible {
			batch = batch[:len(batch)-1]
		}
		b.cohorts[c.queue()] = slices.Insert(b.cohorts[c.queue()], 0, c)
	}
	return admitted
}

// drop removes up to n requests, the first in the order of service, and returns
// how many. With onlyAbandoned it leaves the live ones alone.
func (b *backlog) drop(n float64, onlyAbandoned bool) (dropped float64) {
	for _, part := range b.cohorts {
		for i := 0; i < len(part) && dropped < n; i++ {
			most := n - dropped
			if onlyAbandoned {
				most = min(most, part[i].abandoned)
			}
			dropped += part[i].split(most).size()
		}
	}
	return dropped
}

// dropArrivals removes up to n live requests that arrived in a step, and returns how many.
func (b *backlog) dropArrivals(start int, n float64) (dropped float64) {
	for _, part := range b.cohorts {
		for i := range part {
			if part[i].start == start {
				taken := min(part[i].live, n-dropped)
				part[i].live, dropped = part[i].live-taken, dropped+taken
			}
		}
	}
	return dropped
}
