package history

import (
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// Outcomes counts requests by source.Outcome.
type Outcomes [source.Error + 1]uint32

// Interval holds the aggregates of one interval. A request belongs to the
// interval in which it ended. A value that is not known is NaN.
type Interval struct {
	Start    time.Time
	Outcomes Outcomes
	// Estimated is set if the Outcomes come from the engine's counters, and
	// Uncounted if there was neither that nor a log, so that they mean nothing.
	Estimated, Uncounted bool

	// RequestDuration (seconds), RequestLength and ResponseLength (tokens) are
	// means over the requests. A failed request counts with a response of
	// length 0, provided that its prompt's length is known.
	RequestDuration, RequestLength, ResponseLength float64

	// Scrapes counts the engine's samples.
	Scrapes int
	// KVCacheUsage, Waiting, Running and Replicas are means over the samples,
	// and Saturation is the share of them in which a request was waiting.
	KVCacheUsage, Waiting, Running, Replicas, Saturation float64
	// GenerationTokens, PromptTokens and Preemptions are the counters' increases.
	GenerationTokens, PromptTokens, Preemptions float64
	// InFlight is running plus waiting at the last sample. An interval's
	// arrivals are its Requests plus the change in InFlight.
	InFlight float64

	// Signals holds the means of the user's extra features.
	Signals []float64
}

// Requests returns the number of requests that ended in the interval.
func (iv Interval) Requests() int { return int(iv.Outcomes[source.Success]) + iv.Failures() }

// Failures returns the number of requests that failed.
func (iv Interval) Failures() int {
	n := 0
	for _, count := range iv.Outcomes[source.Success+1:] {
		n += int(count)
	}
	return n
}

// FailureRate returns Failures / Requests, or NaN when there were no requests.
func (iv Interval) FailureRate() float64 {
	return float64(iv.Failures()) / float64(iv.Requests())
}

// quantity names one of the sums that a tally keeps. The order is part of the
// stored format.
type quantity int

const (
	requestNanos quantity = iota
	requestLength
	responseLength
	kvCacheUsage
	waiting
	running
	replicas
	saturation
	generationTokens
	promptTokens
	preemptions
	estimatedSuccesses
	quantities
)

// tally is an Interval in the making: sums to which a record can be added at
// any time and in any order. Its fields are exported for encoding/binary.
type tally struct {
	Index    int64
	Sums     [quantities]float64
	Counts   [quantities]uint32
	Outcomes Outcomes
	// InFlight was read at InFlightAt, as a share of the interval.
	InFlight, InFlightAt float32
}

func newTally(index int64) *tally {
	return &tally{Index: index, InFlight: float32(math.NaN())}
}

func (t *tally) add(q quantity, v float64) {
	if !math.IsNaN(v) {
		t.Sums[q] += v
		t.Counts[q]++
	}
}

func (t *tally) mean(q quantity) float64 { return t.Sums[q] / float64(t.Counts[q]) }

func (t *tally) total(q quantity) float64 {
	if t.Counts[q] == 0 {
		return math.NaN()
	}
	return t.Sums[q]
}

// logged reports whether the outcomes come from a log.
func (t *tally) logged() bool { return t.Counts[requestNanos] > 0 }

func (t *tally) addRequest(r source.Request) {
	t.Outcomes[r.Outcome]++
	t.add(requestNanos, float64(r.Duration()))
	t.add(requestLength, r.PromptTokens)
	if r.Outcome.Failed() && math.IsNaN(r.ResponseTokens) && !math.IsNaN(r.PromptTokens) {
		r.ResponseTokens = 0
	}
	t.add(responseLength, r.ResponseTokens)
}

// addSample adds a sample that was taken at a share of the interval.
func (t *tally) addSample(s source.Sample, at float32) {
	t.add(kvCacheUsage, s.KVCacheUsage)
	t.add(waiting, s.Waiting)
	t.add(running, s.Running)
	t.add(replicas, float64(s.Replicas))
	t.add(saturation, math.Min(math.Ceil(s.Waiting), 1))
	t.add(generationTokens, s.GenerationTokens)
	t.add(promptTokens, s.PromptTokens)
	t.add(preemptions, s.Preemptions)
	if n := s.Running + s.Waiting; !math.IsNaN(n) && at >= t.InFlightAt {
		t.InFlight, t.InFlightAt = float32(n), at
	}
}

func (t *tally) responseLength() float64 {
	if t.Outcomes[source.Success] > 0 && t.Sums[responseLength] == 0 {
		return math.NaN() // The log has no lengths, and only the failures were counted.
	}
	return t.mean(responseLength)
}

func (t *tally) interval(start time.Time) Interval {
	return Interval{
		Start:            start,
		Outcomes:         t.Outcomes,
		Estimated:        !t.logged() && t.Counts[estimatedSuccesses] > 0,
		RequestDuration:  t.mean(requestNanos) / float64(time.Second),
		RequestLength:    t.mean(requestLength),
		ResponseLength:   t.responseLength(),
		Scrapes:          int(t.Counts[replicas]),
		KVCacheUsage:     t.mean(kvCacheUsage),
		Waiting:          t.mean(waiting),
		Running:          t.mean(running),
		Replicas:         t.mean(replicas),
		Saturation:       t.mean(saturation),
		GenerationTokens: t.total(generationTokens),
		PromptTokens:     t.total(promptTokens),
		Preemptions:      t.total(preemptions),
		InFlight:         float64(t.InFlight),
	}
}

// signalSum accumulates one extra feature over one interval.
type signalSum struct {
	Sum   float64
	Count uint32
}
