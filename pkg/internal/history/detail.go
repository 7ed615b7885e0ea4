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
	MaxAge = math.MaxUint16 - 1
	// UnknownAge is the age of a request that no log has seen.
	UnknownAge = math.MaxUint16
)

// What one Detail tells apart. Further classes and replicas are pooled.
const (
	MaxClasses  = 16
	MaxReplicas = 256
	// maxEnds is the number of Ends from which new ones name no class or replica.
	maxEnds = 1 << 14
)

// slowError is the duration from which an error may be a gateway's time-out. Those
// for connecting are shorter.
const slowError = 12 * time.Second

// GiveUpResolution is the number of bins of GiveUp.Bin for each factor of e.
const GiveUpResolution = 200

// Detail is an interval step by step: what it takes to rebuild the queue. Its
// size depends on how much the requests differ, not on their number.
type Detail struct {
	Index int64
	// Classes and Replicas hold the names that the entries below refer to. They
	// count from 1, and 0 stands for no name.
	Classes, Replicas []string
	// Ends is sorted by step.
	Ends []End
	// GiveUps is sorted by bin.
	GiveUps []GiveUp
	// Scrapes has an entry for each step and replica with a sample, and Gateway
	// one for each step. Both are sorted by step.
	Scrapes []Scrape
	Gateway []GatewayScrape
}

// End counts the requests that ended alike.
type End struct {
	// Step is the step, within the interval, in which they ended.
	Step    uint8
	Outcome source.Outcome
	// Age is the step in which they ended less that in which they started.
	Age      uint16
	Replica  uint16
	Class    uint8
	Delivery source.Delivery
	// Flowing is set if the log shows that a first token had come.
	Flowing bool

	// Retries counts those of the Count requests that were not a first attempt.
	Count, Retries uint32
	// Seconds, FirstToken (seconds) and Tokens are the sums of their durations,
	// their waits for a first token and their responses' lengths, or NaN.
	Seconds, FirstToken, Tokens float32
}

// GiveUp counts the clients of one kind that gave up, or got a slow error, after the same time.
type GiveUp struct {
	// Bin is round(GiveUpResolution · ln seconds).
	Bin      int32
	Class    uint8
	Delivery source.Delivery
	Flowing  bool
	Count    uint32
}

// GiveUpBin returns the bin of a positive duration.
func GiveUpBin(d time.Duration) int32 {
	return int32(math.Round(GiveUpResolution * math.Log(d.Seconds())))
}

// Scrape condenses one replica's samples of one step. A value that is not known
// is NaN, as are the gauges of a replica that was asked and did not answer.
type Scrape struct {
	// At is the time of the last sample, in steps from the interval's start.
	// The gauges are that sample's.
	At float32
	// Pooled is the number of replicas that the values are summed over. It is 1
	// unless Replica is 0.
	Replica, Pooled                uint16
	Running, Waiting, KVCacheUsage float32
	// The other values are increases over the Span steps before At, and are
	// named as in source.Reading. For an engine without a histogram of the time to
	// the first token, the last two are those of the time in its queue.
	Span                                     float32
	GenerationTokens, PromptTokens, Finished float32
	CacheQueries, CacheHits                  float32
	FirstTokens, FirstTokenSeconds           float32
}

// GatewayScrape is the length of the gateway's queue at the last sample of a step.
type GatewayScrape struct {
	At, Waiting float32
}

// Class returns the name of a class, which is empty for 0.
func (d *Detail) Class(number uint8) string { return nameOf(d.Classes, int(number)) }

// Replica returns the name of a replica, which is empty for 0.
func (d *Detail) Replica(number uint16) string { return nameOf(d.Replicas, int(number)) }

func nameOf(names []string, number int) string {
	if number == 0 {
		return ""
	}
	return names[number-1]
}

// numberOf returns the number of a name, which it adds unless there are limit already.
func numberOf(names *[]string, name string, limit int) int {
	i := slices.Index(*names, name)
	if i < 0 && name != "" && len(*names) < limit {
		i, *names = len(*names), append(*names, name)
	}
	return i + 1
}

func kindKey(class uint8, delivery source.Delivery, flowing bool) uint64 {
	key := uint64(class)<<3 | uint64(delivery)<<1
	if flowing {
		key++
	}
	return key
}

func (e End) key() uint64 {
	return uint64(e.Step)<<56 | uint64(e.Outcome)<<48 | uint64(e.Age)<<32 | uint64(e.Replica)<<16 | kindKey(e.Class, e.Delivery, e.Flowing)
}

func (d *Detail) addEnd(e End) {
	i, found := slices.BinarySearchFunc(d.Ends, e.key(), func(e End, key uint64) int { return cmp.Compare(e.key(), key) })
	if !found {
		d.Ends = slices.Insert(d.Ends, i, e)
		return
	}
	sum := &d.Ends[i]
	sum.Count, sum.Retries = sum.Count+e.Count, sum.Retries+e.Retries
	sum.Seconds, sum.FirstToken, sum.Tokens = sum.Seconds+e.Seconds, sum.FirstToken+e.FirstToken, sum.Tokens+e.Tokens
}

// addEstimate adds requests that only the engine's counters have shown.
func (d *Detail) addEstimate(step uint8, outcome source.Outcome, count uint32) {
	nan := float32(math.NaN())
	d.addEnd(End{Step: step, Outcome: outcome, Age: UnknownAge, Count: count, Seconds: nan, FirstToken: nan, Tokens: nan})
}

func (d *Detail) addRequest(g Grid, r source.Request) {
	step := g.Step(r.End)
	e := End{
		Step: uint8(step - d.Index*g.steps), Outcome: r.Outcome, Age: MaxAge, Delivery: r.Delivery, Flowing: r.FirstToken > 0,
		Count: 1, Retries: uint32(min(max(r.Retries, 0), 1)),
		Seconds: float32(r.Duration().Seconds()), FirstToken: float32(r.FirstToken.Seconds()), Tokens: float32(r.ResponseTokens),
	}
	// The test keeps a start that is absurdly far back away from the grid.
	if g.InSteps(r.Duration()) < MaxAge {
		e.Age = uint16(min(step-g.Step(r.Start), MaxAge))
	}
	if len(d.Ends) < maxEnds {
		e.Class = uint8(numberOf(&d.Classes, r.Class, MaxClasses))
		e.Replica = uint16(numberOf(&d.Replicas, source.Address(r.Upstream), MaxReplicas))
	}
	d.addEnd(e)
	if r.Outcome.GaveUp() && r.Duration() > 0 || r.Outcome == source.Error && r.Duration() >= slowError {
		d.addGiveUp(GiveUp{GiveUpBin(r.Duration()), e.Class, e.Delivery, e.Flowing, 1})
	}
}

func (d *Detail) addGiveUp(g GiveUp) {
	i, found := slices.BinarySearchFunc(d.GiveUps, g, func(a, b GiveUp) int {
		return cmp.Or(cmp.Compare(a.Bin, b.Bin), cmp.Compare(kindKey(a.Class, a.Delivery, a.Flowing), kindKey(b.Class, b.Delivery, b.Flowing)))
	})
	if found {
		d.GiveUps[i].Count += g.Count
	} else {
		d.GiveUps = slices.Insert(d.GiveUps, i, g)
	}
}

// addSample adds a sample that was taken at offset into the interval.
func (d *Detail) addSample(g Grid, s source.Sample, offset time.Duration) {
	at, nan := float32(g.InSteps(offset)), float32(math.NaN())
	if !math.IsNaN(s.GatewayWaiting) {
		d.addGatewayScrape(GatewayScrape{at, float32(s.GatewayWaiting)})
	}
	if len(s.ByReplica) == 0 || len(s.ByReplica) > MaxReplicas {
		d.addScrape(Scrape{
			At: at, Pooled: uint16(min(max(s.Replicas, 1), math.MaxUint16)),
			Running: float32(s.Running), Waiting: float32(s.Waiting), KVCacheUsage: float32(s.KVCacheUsage),
			Span: float32(g.InSteps(s.Span)), GenerationTokens: float32(s.GenerationTokens), PromptTokens: float32(s.PromptTokens),
			Finished: nan, CacheQueries: nan, CacheHits: nan, FirstTokens: nan, FirstTokenSeconds: nan,
		})
		return
	}
	for _, r := range s.Silent {
		if r.Asked && r.Address != "" && len(d.Replicas) < 2*MaxReplicas {
			d.addScrape(Scrape{At: at, Replica: uint16(numberOf(&d.Replicas, r.Address, 2*MaxReplicas)), Pooled: 1, Running: nan, Waiting: nan})
		}
	}
	for _, r := range s.ByReplica {
		if r.Asleep {
			continue
		}
		if math.IsNaN(r.FirstTokens) {
			// The time in the queue is most of the wait for a first token.
			r.FirstTokens, r.FirstTokenSeconds = r.Scheduled, r.QueueSeconds
		}
		// The limit leaves room for the scraped replicas beside the log's upstreams.
		d.addScrape(Scrape{
			At: at, Replica: uint16(numberOf(&d.Replicas, r.Address, 2*MaxReplicas)), Pooled: 1,
			Running: float32(r.Running), Waiting: float32(r.Waiting), KVCacheUsage: float32(r.KVCacheUsage),
			Span: float32(g.InSteps(r.Span)), GenerationTokens: float32(r.GenerationTokens), PromptTokens: float32(r.PromptTokens),
			Finished: float32(r.Finished), CacheQueries: float32(r.CacheQueries), CacheHits: float32(r.CacheHits),
			FirstTokens: float32(r.FirstTokens), FirstTokenSeconds: float32(r.FirstTokenSeconds),
		})
	}
}

func (d *Detail) addScrape(next Scrape) {
	i, found := slices.BinarySearchFunc(d.Scrapes, next, func(a, b Scrape) int {
		return cmp.Or(cmp.Compare(int(a.At), int(b.At)), cmp.Compare(a.Replica, b.Replica))
	})
	if !found {
		d.Scrapes = slices.Insert(d.Scrapes, i, next)
		return
	}
	prev := d.Scrapes[i]
	if prev.At > next.At {
		prev, next = next, prev
	}
	if math.IsNaN(float64(next.Running)) && next.Span == 0 {
		next = prev
	} else if prev.Span > 0 && next.Span > 0 {
		next.Span += prev.Span
		next.GenerationTokens += prev.GenerationTokens
		next.PromptTokens += prev.PromptTokens
		next.Finished += prev.Finished
		next.CacheQueries += prev.CacheQueries
		next.CacheHits += prev.CacheHits
		next.FirstTokens += prev.FirstTokens
		next.FirstTokenSeconds += prev.FirstTokenSeconds
	}
	d.Scrapes[i] = next
}

func (d *Detail) addGatewayScrape(next GatewayScrape) {
	i, found := slices.BinarySearchFunc(d.Gateway, int(next.At), func(s GatewayScrape, step int) int { return cmp.Compare(int(s.At), step) })
	switch {
	case !found:
		d.Gateway = slices.Insert(d.Gateway, i, next)
	case next.At >= d.Gateway[i].At:
		d.Gateway[i] = next
	}
}

// fits reports whether every entry lies in the interval and names what the Detail has.
func (d *Detail) fits(g Grid) bool {
	inside := func(at float32) bool { return at >= 0 && at <= float32(g.steps) }
	named := func(class uint8, replica uint16) bool {
		return int(class) <= len(d.Classes) && int(replica) <= len(d.Replicas)
	}
	return !slices.ContainsFunc(d.Ends, func(e End) bool {
		return int64(e.Step) >= g.steps || e.Outcome > source.Error || e.Delivery > source.Whole || e.Count == 0 || !named(e.Class, e.Replica)
	}) &&
		!slices.ContainsFunc(d.GiveUps, func(u GiveUp) bool { return u.Delivery > source.Whole || !named(u.Class, 0) }) &&
		!slices.ContainsFunc(d.Scrapes, func(s Scrape) bool { return !inside(s.At) || s.Pooled == 0 || !named(0, s.Replica) }) &&
		!slices.ContainsFunc(d.Gateway, func(s GatewayScrape) bool { return !inside(s.At) })
}

func (d *Detail) clone() *Detail {
	return &Detail{
		d.Index, slices.Clone(d.Classes), slices.Clone(d.Replicas),
		slices.Clone(d.Ends), slices.Clone(d.GiveUps), slices.Clone(d.Scrapes), slices.Clone(d.Gateway),
	}
}
