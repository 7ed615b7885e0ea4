package scale

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/failcast/failcast/pkg/internal/history"
)

const (
	// promptWeight is the work of reading a token, if writing one is 1. It is a
	// rough figure, which matters only when the ratio of the two changes.
	promptWeight = 0.25
	// sizeHalfLife is the age, in intervals, at which a request's size counts half.
	sizeHalfLife = 10
	// overloadWeight is what an overloaded interval counts towards the size.
	overloadWeight = 0.02

	// busyQueue is the least queue of a busy replica. One request waits at any
	// load, for as long as a step of the engine takes.
	busyQueue = 2
	// busyKept is the number of busy intervals that the capacity rests on.
	busyKept = 32
	// busyQuantile is high, because uneven balancing or a sick replica makes a
	// busy pool look slow, and nothing makes it look fast.
	busyQuantile = 0.75
)

// capacity learns how many requests a second one replica can serve:
//
//	capacity = work a second of a busy replica / work of a recent request
//	work     = generated tokens + promptWeight · prompt tokens
//
// Under continuous batching throughput rises with load, so only intervals with
// a standing queue show the first term. The second follows the traffic.
type capacity struct {
	// busy holds the work a second of one replica, oldest first, and speed is
	// their busyQuantile.
	busy  []float64
	speed float64
	// Decaying sums, from which the size of a request follows.
	work, tokens, requests float64
}

// observe takes in an interval, given the one before it.
func (c *capacity) observe(before, iv history.Interval, length time.Duration) {
	if !(iv.GenerationTokens > 0) {
		return
	}
	work := workOf(iv.GenerationTokens, iv.PromptTokens)
	// The counters of an interval after a gap, or of a pool that is changing,
	// cover an unknown number of replica-seconds.
	if steady := iv.Replicas == before.Replicas && iv.Scrapes <= before.Scrapes; steady {
		speed := work / iv.Replicas / length.Seconds()
		// A queue that shrinks fast may be left over on some replicas while others idle.
		if busy(iv) && iv.InFlight >= 0.9*before.InFlight || c.speed > 0 && speed > c.speed {
			c.addSpeed(speed)
		}
	}
	c.addSize(iv, work, iv.GenerationTokens+larger(iv.PromptTokens, 0))
}

func workOf(generated, prompted float64) float64 { return generated + promptWeight*larger(prompted, 0) }

// busy reports whether requests waited all through an interval.
func busy(iv history.Interval) bool {
	return iv.Saturation >= 0.9 && iv.Waiting >= busyQueue*iv.Replicas
}

func (c *capacity) addSpeed(speed float64) {
	c.busy = append(c.busy[max(len(c.busy)+1-busyKept, 0):], speed)
	c.speed = stat.Quantile(busyQuantile, stat.Empirical, slices.Sorted(slices.Values(c.busy)), nil)
}

// addSize takes a failed request for half done. That is a guess, so intervals
// with many failures count only while there are no others.
func (c *capacity) addSize(iv history.Interval, work, tokens float64) {
	if iv.Requests() == 0 {
		return
	}
	weight := 1.0
	if iv.FailureRate() > 0.05 {
		weight = overloadWeight
	}
	keep := math.Exp2(-weight / sizeHalfLife)
	c.work = keep*c.work + weight*work
	c.tokens = keep*c.tokens + weight*tokens
	c.requests = keep*c.requests + weight*(float64(iv.Requests())-float64(iv.Failures())/2)
}

// glimpse takes a speed, or NaN, that was seen for less than an interval. It
// serves until a busy interval is seen, so the first overload need not last one.
func (c *capacity) glimpse(speed float64) {
	if len(c.busy) == 0 {
		c.speed = larger(c.speed, speed)
	}
}

// perReplica returns requests a second, or NaN until the pool has been busy.
func (c *capacity) perReplica() float64 {
	if c.speed == 0 {
		return math.NaN()
	}
	return c.speed * c.requests / c.work
}

// tokensPerRequest is NaN until a request has ended.
func (c *capacity) tokensPerRequest() float64 { return c.tokens / c.requests }
