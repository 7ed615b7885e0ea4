package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// step is what the sources say of one step of time.
type step struct {
	ends                                   []history.End
	successes, giveUps, rejections, errors float64
	// generated and prompted count tokens, or are NaN.
	generated, prompted float64
	// The gauges are as the step begins.
	gauges
}

type gauges struct {
	running, waiting, cache, replicas float64
}

func (g gauges) inside() float64 { return g.running + g.waiting }

// left counts the logged requests that left the engine; rejected ones never entered.
func (s step) left() float64 { return s.successes + s.giveUps + s.errors }

// timeline is the recent past, step by step.
type timeline struct {
	// steps has one entry more than there are steps: the last holds only gauges.
	steps []step
	// perInterval is the number of steps in an interval.
	perInterval int
	// scraped is the last step that has gauges. All before it have them too.
	scraped int
}

// now returns the number of steps, which is also the position of the cut.
func (t *timeline) now() int { return len(t.steps) - 1 }

// longestGap is the time without a scrape, in intervals, that is still bridged.
const longestGap = 2

// newTimeline lays out the intervals numbered from ≤ index < cut. If the engine
// was scraped lately, it begins with the last unbroken run of scrapes;
// otherwise scraped is -1.
func newTimeline(h *history.History, from, cut int64) *timeline {
	per := h.Grid().Steps()
	t := &timeline{steps: make([]step, int(cut-from)*per+1), perInterval: per, scraped: -1}
	var scrapes []history.Scrape
	for _, d := range h.Details(from, cut) {
		offset := int(d.Index-from) * per
		t.addEnds(offset, d.Ends)
		for _, s := range d.Scrapes {
			if s.At += float32(offset); math.IsNaN(float64(s.Running + s.Waiting)) {
				continue
			}
			if n := len(scrapes); n > 0 && s.At-scrapes[n-1].At > float32(longestGap*per) {
				scrapes = scrapes[:0]
			}
			scrapes = append(scrapes, s)
		}
	}
	if n := len(scrapes); n < 2 || int(scrapes[n-1].At) < t.now()-longestGap*per {
		return t
	}
	t.addTokens(scrapes)
	first := t.addGauges(scrapes)
	t.steps, t.scraped = t.steps[first:], t.scraped-first
	return t
}

func (t *timeline) addEnds(offset int, ends []history.End) {
	for i, e := range ends {
		s := &t.steps[offset+int(e.Step)]
		s.ends = ends[i-len(s.ends) : i+1]
		switch n := float64(e.Count); {
		case e.Outcome == source.Success:
			s.successes += n
		case e.Outcome == source.Rejected:
			s.rejections += n
		case e.Outcome.GaveUp():
			s.giveUps += n
		default:
			s.errors += n
		}
	}
}

// addGauges interpolates the gauges at the steps' starts, and returns the
// first step that has them.
func (t *timeline) addGauges(scrapes []history.Scrape) (first int) {
	// A scrape that comes a little early or late still stands for its step.
	const slack = 0.25
	first = int(math.Ceil(float64(scrapes[0].At) - slack))
	t.scraped = max(first, int(scrapes[len(scrapes)-1].At+slack))
	next := 1
	for k := first; k <= t.scraped; k++ {
		for next < len(scrapes)-1 && scrapes[next].At < float32(k) {
			next++
		}
		a, b := scrapes[next-1], scrapes[next]
		w := min(max((float32(k)-a.At)/max(b.At-a.At, 1e-6), 0), 1)
		between := func(a, b float32) float64 { return float64(a + w*(b-a)) }
		t.steps[k].gauges = gauges{
			between(a.Running, b.Running), between(a.Waiting, b.Waiting),
			between(a.KVCacheUsage, b.KVCacheUsage), max(between(a.Replicas, b.Replicas), 1),
		}
	}
	return first
}

// addTokens spreads the counters' increases over the steps that they span.
func (t *timeline) addTokens(scrapes []history.Scrape) {
	covered := make([]float64, len(t.steps))
	for _, s := range scrapes {
		from, to := float64(s.At-s.Span), float64(s.At)
		for k := max(int(from), 0); float64(k) < to && s.Span > 0; k++ {
			overlap := min(to, float64(k+1)) - max(from, float64(k))
			covered[k] += overlap
			t.steps[k].generated += overlap * float64(s.GenerationTokens/s.Span)
			t.steps[k].prompted += overlap * float64(s.PromptTokens/s.Span)
		}
	}
	for k, share := range covered {
		if share < 0.5 {
			share = math.NaN()
		}
		t.steps[k].generated /= share
		t.steps[k].prompted /= share
	}
}

// sum adds up of(step) over the steps from ≤ k < to that exist.
func (t *timeline) sum(from, to int, of func(step) float64) float64 {
	total := 0.0
	for k := max(from, 0); k < min(to, t.now()); k++ {
		total += of(t.steps[k])
	}
	return total
}

func successes(s step) float64  { return s.successes }
func giveUps(s step) float64    { return s.giveUps }
func rejections(s step) float64 { return s.rejections }
func ended(s step) float64      { return s.left() + s.rejections }

// logged returns the step from which the log seems not to have arrived yet: the
// start of a silence that is short, lasts until now, and is too sudden to be
// chance. Without one it returns now.
func (t *timeline) logged() int {
	const longestLag = 4
	k := t.now()
	for k > 0 && t.now()-k <= longestLag && ended(t.steps[k-1]) == 0 {
		k--
	}
	lag := t.now() - k
	if lag == 0 || lag > longestLag || lag >= t.now()-1 {
		return t.now()
	}
	// A queue that has drained is silent for a reason.
	expected := min(t.sum(k-3, k, successes)/3*float64(lag), t.steps[t.scraped].running)
	if expected < 6 {
		return t.now()
	}
	return k
}

// silence returns the step from which, up to the last scrape, the engine has
// shown no sign of work, and whether its gauges have stood still since. It
// returns scraped if the silence is too short to mean anything.
func (t *timeline) silence() (from int, frozen bool) {
	const shortest = 4
	from, frozen = t.scraped, true
	for ; from > 0; from-- {
		s := t.steps[from-1]
		still := s.running == t.steps[from].running && s.waiting == t.steps[from].waiting
		if s.successes > 0 || s.generated > 0 || s.prompted > 0 || (math.IsNaN(s.generated) && !still) {
			break
		}
		frozen = frozen && still
	}
	length := t.scraped - from
	if length < shortest || t.steps[t.scraped].inside() == 0 && !t.unserved(from) {
		return t.scraped, false
	}
	if math.IsNaN(t.steps[from].generated) && from > 0 {
		// Without counters, only requests that ought to have ended by now tell.
		before := 2 * t.perInterval
		if t.sum(from-before, from, ended)/float64(before)*float64(length) < 8 {
			return t.scraped, false
		}
	}
	return from, frozen
}

// unserved reports whether a client that came after step from has lately given up.
func (t *timeline) unserved(from int) bool {
	for k := max(from, t.now()-3*t.perInterval); k < t.now(); k++ {
		for _, e := range t.steps[k].ends {
			if e.Outcome.GaveUp() && e.Age > 1 && k-int(e.Age) > from {
				return true
			}
		}
	}
	return false
}
