package queue

import (
	"cmp"
	"math"
	"net"
	"slices"
	"strconv"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// timeline is the recent past in equal steps. Step k runs from boundary k to
// boundary k+1, and boundary now is the present.
type timeline struct {
	now int
	// step is in seconds. It is stride steps of the grid, and boundary 0 is the
	// start of the grid's step origin.
	step           float64
	stride, origin int64
	// compression is as in Options, and at least 1.
	compression float64
	// period is the time between scrapes, in steps.
	period float64

	ends     [][]end
	outcomes []outcomes
	replicas []*replica
	// gateway holds the length of the gateway's queue at each boundary.
	gateway []float64
	// unknownUpstreams counts the logged requests whose upstream no scrape names.
	unknownUpstreams float64
	// longest is the longest duration of a success, in seconds.
	longest float64
}

// outcomes counts one step's requests by source.Outcome.
type outcomes [source.Error + 1]float64

func (o outcomes) giveUps() float64 { return o[source.Timeout] + o[source.Disconnect] }
func (o outcomes) total() float64   { return sum(o[:]) }

// Values of end.replica and end.start that name no replica and no step.
const (
	anyReplica      = -1
	unscrapedServer = -2
	unknownStart    = math.MinInt
)

// end is some requests that ended alike in one step.
type end struct {
	start, replica, kind int
	outcome              source.Outcome
	flowing              bool
	count, retries       float64
	// seconds, firstToken and tokens are means, or NaN.
	seconds, firstToken, tokens float64
	// favoured is the share of them that was served ahead of the others.
	favoured float64
}

// replica is what one replica's scrapes say. An unknown value is NaN.
type replica struct {
	name string
	// The gauges are as of each boundary.
	running, waiting, cache []float64
	// The increases are over each step. prefilled leaves out the cache's hits.
	generated, prompted, prefilled, finished, firstTokens, firstTokenSeconds []float64
	// first and last are the first and last boundaries with gauges.
	first, last int
	// asked is set if it is still being scraped, and does not answer.
	asked bool
	health
}

func (r *replica) inside(k int) float64 { return r.running[k] + r.waiting[k] }
func (r *replica) seen(k int) bool      { return known(r.running[k]) }

// reading is a scrape with its time and span in the timeline's steps.
type reading struct {
	at, span float64
	*history.Scrape
}

// newTimeline lays out about span seconds before the grid's step now. Whatever the
// History holds from then on is left out.
func newTimeline(h *history.History, now int64, span float64, kindOf func(Kind) int) *timeline {
	grid := h.Grid()
	per, gridStep := int64(grid.Steps()), grid.OfSteps(1).Seconds()
	details := h.Details(floorDiv(now-int64(span/gridStep), per), floorDiv(now-1, per)+1)
	t := &timeline{stride: 1, compression: 1}
	if len(details) > 0 {
		t.period = scrapePeriod(details, now, per)
		length := max(float64(now-details[0].Index*per), min(float64(now-firstStart(details[0], grid)), span/gridStep))
		t.stride = int64(math.Ceil(max(0.95*min(t.period, params.LongestStep/gridStep), length/float64(params.MaxSteps), 1)))
		t.now = int(math.Ceil(length / float64(t.stride)))
	}
	t.now = max(t.now, 1)
	t.step, t.origin, t.period = gridStep*float64(t.stride), now-int64(t.now)*t.stride, t.period/float64(t.stride)
	t.addScrapes(details, per)
	t.addEnds(details, per, kindOf)
	return t
}

// firstStart returns the grid's step in which the first of a Detail's requests began,
// by the log, or by the waits that the engines' histograms show. A history that begins
// in mid-incident reaches back to then.
func firstStart(d *history.Detail, grid history.Grid) int64 {
	per := int64(grid.Steps())
	first := d.Index * per
	for _, s := range d.Scrapes {
		if wait := float64(s.FirstTokenSeconds / s.FirstTokens); s.Waiting >= 1 && s.FirstTokens > 0 && wait > 0 {
			first = min(first, d.Index*per+int64(float64(s.At)-min(wait/grid.OfSteps(1).Seconds(), history.MaxAge)))
		}
	}
	for _, e := range d.Ends {
		if e.Age != history.UnknownAge {
			first = min(first, d.Index*per+int64(e.Step)-int64(e.Age))
		}
	}
	return first
}

func floorDiv(a, b int64) int64 { return int64(math.Floor(float64(a) / float64(b))) }

// scrapePeriod returns the median time between the last scrapes before now, in the
// grid's steps.
func scrapePeriod(details []*history.Detail, now, per int64) float64 {
	const enough = 15
	var gaps []float64
	later := math.NaN()
	for _, d := range slices.Backward(details) {
		for _, s := range slices.Backward(d.Scrapes) {
			at := float64(d.Index*per-now) + float64(s.At)
			if at >= 0 || math.Floor(at) == math.Floor(later) {
				continue
			}
			if known(later) {
				gaps = append(gaps, later-at)
			}
			later = at
		}
		if len(gaps) >= enough {
			break
		}
	}
	if len(gaps) == 0 {
		return 1
	}
	slices.Sort(gaps)
	return gaps[(len(gaps)-1)/2]
}

// steps converts seconds to a whole number of steps, and to at least one.
func (t *timeline) steps(seconds float64) int {
	return int(clamp(math.Round(seconds/t.step), 1, math.MaxInt32))
}

// lately is steps for a window of the model's own, which compression shortens.
func (t *timeline) lately(seconds float64) int { return t.steps(seconds / t.compression) }

// count adds up of(outcomes) over the steps from ≤ k < to that exist.
func (t *timeline) count(from, to int, of func(outcomes) float64) (total float64) {
	for k := max(from, 0); k < min(to, t.now); k++ {
		total += of(t.outcomes[k])
	}
	return total
}

func successes(o outcomes) float64 { return o[source.Success] }

func (t *timeline) addScrapes(details []*history.Detail, per int64) {
	var names []string
	byName := map[string][]reading{}
	var gateway []reading
	unanswered := map[string]float64{} // When each replica last failed to answer.
	for _, d := range details {
		at := func(offset float32) float64 {
			return (float64(d.Index*per-t.origin) + float64(offset)) / float64(t.stride)
		}
		for i := range d.Scrapes {
			s := &d.Scrapes[i]
			if at(s.At) >= float64(t.now) {
				continue
			}
			if !known(float64(s.Running + s.Waiting)) {
				unanswered[d.Replica(s.Replica)] = at(s.At)
				continue
			}
			// A sum over several replicas stands for as many alike.
			for part := range min(int(s.Pooled), history.MaxReplicas) {
				name := d.Replica(s.Replica)
				if s.Pooled > 1 || s.Replica == 0 {
					name = unnamed + strconv.Itoa(part+1)
				}
				if byName[name] == nil {
					names = append(names, name)
				}
				byName[name] = append(byName[name], reading{at(s.At), float64(s.Span) / float64(t.stride), s})
			}
		}
		for _, s := range d.Gateway {
			if at(s.At) < float64(t.now) {
				gateway = append(gateway, reading{at: at(s.At), Scrape: &history.Scrape{Waiting: s.Waiting}})
			}
		}
	}
	slices.Sort(names)
	for _, name := range names {
		if r := t.newReplica(name, byName[name]); r.first >= 0 {
			r.asked = unanswered[name] > float64(max(r.last, t.now-2))-t.period
			t.replicas = append(t.replicas, r)
		}
	}
	t.gateway = t.gauge(gateway, func(s *history.Scrape) float32 { return s.Waiting })
}

func (t *timeline) newReplica(name string, readings []reading) *replica {
	part := func(s *history.Scrape, v float32) float32 { return v / float32(min(s.Pooled, history.MaxReplicas)) }
	increase := func(of func(*history.Scrape) float32) []float64 {
		return t.spread(readings, func(s *history.Scrape) float32 { return part(s, of(s)) })
	}
	r := &replica{
		name:              name,
		running:           t.gauge(readings, func(s *history.Scrape) float32 { return part(s, s.Running) }),
		waiting:           t.gauge(readings, func(s *history.Scrape) float32 { return part(s, s.Waiting) }),
		cache:             t.gauge(readings, func(s *history.Scrape) float32 { return s.KVCacheUsage }),
		generated:         increase(func(s *history.Scrape) float32 { return s.GenerationTokens }),
		prompted:          increase(func(s *history.Scrape) float32 { return s.PromptTokens }),
		finished:          increase(func(s *history.Scrape) float32 { return s.Finished }),
		firstTokens:       increase(func(s *history.Scrape) float32 { return s.FirstTokens }),
		firstTokenSeconds: increase(func(s *history.Scrape) float32 { return s.FirstTokenSeconds }),
		prefilled: increase(func(s *history.Scrape) float32 {
			if s.CacheQueries > 0 && s.CacheHits <= s.CacheQueries {
				return s.PromptTokens * (1 - s.CacheHits/s.CacheQueries)
			}
			return s.PromptTokens
		}),
	}
	r.first = slices.IndexFunc(r.running, known)
	for r.last = t.now; r.last > 0 && !r.seen(r.last); {
		r.last--
	}
	return r
}

// gauge interpolates readings at the boundaries, except across missed scrapes.
func (t *timeline) gauge(readings []reading, of func(*history.Scrape) float32) []float64 {
	// A scrape that comes a little early or late still stands for its boundary.
	const slack = 0.25
	values := slices.Repeat([]float64{math.NaN()}, t.now+1)
	for i, b := range readings {
		if k := math.Round(b.at); math.Abs(k-b.at) <= slack && k >= 0 && !known(values[int(k)]) {
			values[int(k)] = float64(of(b.Scrape))
		}
		if i == 0 || b.at-readings[i-1].at > params.MissedScrapes*max(t.period, 1) {
			continue
		}
		a := readings[i-1]
		for k := max(math.Ceil(a.at), 0); k <= b.at; k++ {
			values[int(k)] = float64(of(a.Scrape)) + (k-a.at)/max(b.at-a.at, 1e-9)*float64(of(b.Scrape)-of(a.Scrape))
		}
	}
	return values
}

// spread shares the counters' increases out among the steps that they span.
func (t *timeline) spread(readings []reading, of func(*history.Scrape) float32) []float64 {
	values, covered := make([]float64, t.now), make([]float64, t.now)
	for _, s := range readings {
		increase := float64(of(s.Scrape))
		for k := max(int(s.at-s.span), 0); float64(k) < s.at && s.span > 0 && known(increase); k++ {
			if overlap := min(s.at, float64(k+1)) - max(s.at-s.span, float64(k)); overlap > 1e-4 {
				covered[k] += overlap
				values[k] += overlap * increase / s.span
			}
		}
	}
	for k, share := range covered {
		if share < 0.5 {
			share = math.NaN()
		}
		values[k] /= share
	}
	return values
}

func (t *timeline) addEnds(details []*history.Detail, per int64, kindOf func(Kind) int) {
	t.ends, t.outcomes = make([][]end, t.now), make([]outcomes, t.now)
	size := 0
	for _, d := range details {
		size += len(d.Ends)
	}
	all, matched := make([]end, 0, size), 0.0
	for _, d := range details {
		replicas, kinds := t.replicasNamed(d.Replicas), map[Kind]int{}
		for _, e := range d.Ends {
			step := d.Index*per + int64(e.Step) - t.origin
			k, n := int(step/t.stride), float64(e.Count)
			if k >= t.now {
				break
			}
			kind := Kind{d.Class(e.Class), e.Delivery}
			if _, ok := kinds[kind]; !ok {
				kinds[kind] = kindOf(kind)
			}
			next := end{
				start: unknownStart, replica: replicas[e.Replica], kind: kinds[kind], outcome: e.Outcome, flowing: e.Flowing,
				count: n, retries: float64(e.Retries),
				seconds: float64(e.Seconds) / n, firstToken: float64(e.FirstToken) / n, tokens: float64(e.Tokens) / n,
			}
			if e.Age != history.UnknownAge {
				next.start = int(floorDiv(step-int64(e.Age), t.stride))
			}
			switch {
			case next.replica == unscrapedServer:
				t.unknownUpstreams += n
			case next.replica >= 0:
				matched += n
			}
			if e.Outcome == source.Success {
				t.longest = max(t.longest, orZero(next.seconds))
			}
			all = append(all, next)
			t.ends[k] = all[len(all)-1-len(t.ends[k]):]
			t.outcomes[k][e.Outcome] += n
		}
	}
	if matched < t.unknownUpstreams/10 {
		// The log has other names for the replicas, or names a service.
		for i := range all {
			all[i].replica = max(all[i].replica, anyReplica)
		}
	}
}

// presumeTimeouts takes the errors that came at a deadline for time-outs, which some
// gateways answer with a 500.
func (t *timeline) presumeTimeouts(p *patience) {
	for k, ends := range t.ends {
		for i, e := range ends {
			if e.outcome == source.Error && p.near(e.seconds) {
				t.recast(k, i, source.Timeout)
			}
		}
	}
}

// recast gives another outcome to the requests t.ends[k][i].
func (t *timeline) recast(k, i int, outcome source.Outcome) {
	e := &t.ends[k][i]
	t.outcomes[k][e.outcome] -= e.count
	t.outcomes[k][outcome] += e.count
	e.outcome = outcome
}

// replicasNamed returns what each of a Detail's numbers means in the timeline. An
// upstream matches a replica by its address, or else by its host alone, since
// metrics are often served on a port of their own.
func (t *timeline) replicasNamed(names []string) []int {
	host := func(address string) string {
		name, _, _ := net.SplitHostPort(address)
		return cmp.Or(name, address)
	}
	numbers := []int{anyReplica}
	for _, name := range names {
		number, found := slices.BinarySearchFunc(t.replicas, name, func(r *replica, name string) int { return cmp.Compare(r.name, name) })
		if !found {
			number = unscrapedServer
			for i, r := range t.replicas {
				if host(r.name) != host(name) {
					continue
				}
				if number != unscrapedServer {
					number = anyReplica
					break
				}
				number = i
			}
		}
		numbers = append(numbers, number)
	}
	return numbers
}

// hasGauges reports whether any replica was scraped at a boundary.
func (t *timeline) hasGauges(k int) bool {
	return slices.ContainsFunc(t.replicas, func(r *replica) bool { return r.seen(k) })
}

// complete reports whether the gauges at a boundary cover every replica.
func (t *timeline) complete(k int) bool {
	return t.hasGauges(k) && !slices.ContainsFunc(t.replicas, func(r *replica) bool { return r.present(k) && !r.seen(k) })
}

// inside returns the requests that the gauges show at a boundary.
func (t *timeline) inside(k int) float64 {
	total := orZero(t.gateway[k])
	for _, r := range t.replicas {
		total += orZero(r.inside(k))
	}
	return total
}

// waiting returns those of them that are not running.
func (t *timeline) waiting(k int) float64 {
	total := orZero(t.gateway[k])
	for _, r := range t.replicas {
		total += orZero(r.waiting[k])
	}
	return total
}

// load returns the requests inside for each scraped replica at a boundary.
func (t *timeline) load(k int) float64 {
	replicas := 0.0
	for _, r := range t.replicas {
		if r.seen(k) {
			replicas++
		}
	}
	return t.inside(k) / replicas
}

// total adds up an increase over the replicas in step k. It is NaN if none has it.
func (t *timeline) total(k int, of func(*replica) []float64) float64 {
	total := math.NaN()
	for _, r := range t.replicas {
		if v := of(r)[k]; known(v) {
			total = orZero(total) + v
		}
	}
	return total
}

func generated(r *replica) []float64 { return r.generated }
func finished(r *replica) []float64  { return r.finished }
