package history

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// Ages, in steps, that stand for more than themselves.
const (
	// MaxAge is the age of every request that is at least so old.
	MaxAge = 2047
	// UnknownAge is the age of a request that no log has seen.
	UnknownAge = math.MaxUint16
)

// Detail is an interval step by step: what it takes to rebuild the queue. Its
// size depends on the spread of the requests' durations, not on their number.
type Detail struct {
	Index int64
	// Ends counts the requests by when they ended, how and at what age, in that order.
	Ends []End
	// Scrapes has one entry for each step that has a sample, in order.
	Scrapes []Scrape
	// GiveUps is a histogram of the seconds after which clients gave up, and
	// Lengths one of the tokens in complete responses.
	GiveUps, Lengths Histogram
}

// End counts the requests that ended alike.
type End struct {
	// Step is the step, within the interval, in which they ended.
	Step    uint8
	Outcome source.Outcome
	// Age is the step in which they ended less that in which they started.
	Age   uint16
	Count uint32
}

// Scrape condenses the samples of one step. A value that is not known is NaN.
type Scrape struct {
	// At is the time of the last sample, in steps from the interval's start.
	// The gauges are that sample's.
	At                                       float32
	Running, Waiting, KVCacheUsage, Replicas float32
	// GenerationTokens and PromptTokens are the increases over the Span steps
	// before At.
	Span, GenerationTokens, PromptTokens float32
}

// Resolutions of the histograms, in bins for each factor of e.
const (
	GiveUpResolution = 200
	LengthResolution = 10
)

// Histogram is a sparse histogram on a logarithmic scale, sorted by bin.
type Histogram []Bin

// Bin counts the values v with round(resolution · ln v) = Key.
type Bin struct {
	Key   int32
	Count uint32
}

func (h *Histogram) add(v, resolution float64) {
	if !(v > 0) {
		return
	}
	key := int32(math.Round(resolution * math.Log(v)))
	i, found := slices.BinarySearchFunc(*h, key, func(b Bin, key int32) int { return cmp.Compare(b.Key, key) })
	if !found {
		*h = slices.Insert(*h, i, Bin{Key: key})
	}
	(*h)[i].Count++
}

func (e End) key() uint32 { return uint32(e.Step)<<24 | uint32(e.Outcome)<<16 | uint32(e.Age) }

func (d *Detail) addEnd(e End) {
	i, found := slices.BinarySearchFunc(d.Ends, e.key(), func(e End, key uint32) int { return cmp.Compare(e.key(), key) })
	if found {
		d.Ends[i].Count += e.Count
	} else {
		d.Ends = slices.Insert(d.Ends, i, e)
	}
}

func (d *Detail) addRequest(g Grid, r source.Request) {
	end := g.step(r.End)
	age := MaxAge
	// The first test keeps a start that is absurdly far back away from the grid.
	if g.InSteps(r.Duration()) < MaxAge {
		age = min(int(end-g.step(r.Start)), MaxAge)
	}
	d.addEnd(End{Step: uint8(end - d.Index*g.steps), Outcome: r.Outcome, Age: uint16(age), Count: 1})
	switch {
	case r.Outcome.GaveUp():
		d.GiveUps.add(r.Duration().Seconds(), GiveUpResolution)
	case r.Outcome == source.Success:
		d.Lengths.add(r.ResponseTokens, LengthResolution)
	}
}

// addSample adds a sample that was taken at offset into the interval.
func (d *Detail) addSample(g Grid, s source.Sample, offset time.Duration) {
	next := Scrape{
		At:      float32(g.InSteps(offset)),
		Running: float32(s.Running), Waiting: float32(s.Waiting),
		KVCacheUsage: float32(s.KVCacheUsage), Replicas: float32(s.Replicas),
		Span:             float32(g.InSteps(s.Span)),
		GenerationTokens: float32(s.GenerationTokens), PromptTokens: float32(s.PromptTokens),
	}
	i, found := slices.BinarySearchFunc(d.Scrapes, int(next.At), func(s Scrape, step int) int { return cmp.Compare(int(s.At), step) })
	if !found {
		d.Scrapes = slices.Insert(d.Scrapes, i, next)
		return
	}
	prev := d.Scrapes[i]
	if prev.At > next.At {
		prev, next = next, prev
	}
	if prev.Span > 0 && next.Span > 0 {
		next.Span += prev.Span
		next.GenerationTokens += prev.GenerationTokens
		next.PromptTokens += prev.PromptTokens
	}
	d.Scrapes[i] = next
}
