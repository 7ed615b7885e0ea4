package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// engine holds the rules of service, which the replay and the projection share.
// The limits are one replica's, in the engine's own requests, or +Inf.
type engine struct {
	cost    cost
	lengths *lengthLaw
	// slots bounds the batch, context (tokens) the KV cache, and prefill the
	// prompts' tokens that are read in a second.
	slots, context, prefill float64
	// gate is the number inside from which the gateway holds requests back, and
	// bound that from which they are rejected.
	gate, bound float64
	// quota is the most of a batch that favoured requests hold while others wait.
	quota float64
	// peak is the largest batch that was seen.
	peak float64
	// coverage is the number of logged requests for each of the engine's.
	coverage       float64
	keepsAbandoned bool
}

// Limits is what has been seen of a replica's capacity.
type Limits struct {
	// Peak is the largest batch, and AtPeak counts the steps in which it was that
	// large while requests waited.
	Peak, AtPeak float64
	// Batch is the mean batch while requests waited for no reason that the
	// scrapes show.
	Batch Ratio
	// Context is the tokens of context that fill the KV cache.
	Context Ratio
	// Prefill is the tokens of prompts read in a second in which requests waited
	// although the batch and the cache had room.
	Prefill Ratio
	// Gate is the mean number inside while the gateway held requests back.
	Gate Ratio
	// Rejected holds the share of the requests that were rejected, by the load.
	Rejected [loadBins]Ratio
}

// Loads are counted in bins that are 5% apart, up to 22,000 requests.
const (
	loadResolution = 20
	loadBins       = 10 * loadResolution
)

func loadBin(load float64) int {
	return min(int(math.Round(loadResolution*math.Log1p(load))), loadBins-1)
}

// learn takes in step k of a replica, which was busy with w.
func (l *Limits) learn(r *replica, k int, w work, gateway float64) {
	// Full is the share of the largest batch that still counts as full, and memory
	// is in steps.
	const full, memory = 0.97, 50
	batch, cache := max(r.running[k], r.running[k+1]), max(r.cache[k], r.cache[k+1])
	waiting := min(r.waiting[k], r.waiting[k+1])
	if batch > l.Peak/full {
		l.AtPeak = 0
	}
	l.Peak = max(l.Peak, batch)
	if r.cache[k+1] > 0 && w.context > 0 {
		// The fuller the cache, the more a step says about its size.
		weight := math.Pow(r.cache[k+1], 4)
		l.Context.add(forget(weight, 5), weight*w.context, weight*r.cache[k+1])
	}
	if gateway >= 1 {
		l.Gate.learn(r.inside(k+1), 1, memory)
	}
	if w.prefill > 1.2*l.Prefill.or(math.Inf(1)) {
		l.Prefill.add(0.8, 0, 0)
	}
	switch long := waiting >= max(2, batch/8); {
	case waiting+gateway < 1, cache >= params.FullCache:
	case batch >= full*l.Peak && r.running[k+1] <= r.running[k]+1 && min(r.running[k], r.running[k+1]) >= full*batch-1:
		l.AtPeak++
		l.Batch.add(0.5, 0, 0)
	case long && known(cache) && w.prefill > 0 && (w.running > r.running[k] || l.Batch.Bottom < 1 || batch < full*l.Batch.or(0)):
		l.Prefill.learn(w.prefill, 1, memory)
	case long && !(known(cache) && w.prefill > 0):
		l.Batch.learn(w.running, 1, memory/4)
	}
}

// learnRejections takes in step k of the whole pool.
func (l *Limits) learnRejections(t *timeline, k int) {
	const memory = 2000
	if o := t.outcomes[k]; t.hasGauges(k) && t.hasGauges(k+1) {
		offered := max(o.total()+t.inside(k+1)-t.inside(k), o[source.Rejected])
		l.Rejected[loadBin(max(t.load(k), t.load(k+1)))].learn(o[source.Rejected], offered, memory)
	}
}

// bound returns the load at which requests are rejected, or +Inf. It looks for the
// load above which the share of rejections is the most clearly higher than below,
// and returns the mean load at the rejections above it.
func (l *Limits) bound() float64 {
	// A bound must explain the rejections this much better, as a log-likelihood,
	// and multiply their share by this much.
	const significant, rise = 10, 5
	fit := func(r Ratio) float64 {
		p := clamp(r.or(0), 1e-9, 1-1e-9)
		return r.Top*math.Log(p) + (r.Bottom-r.Top)*math.Log1p(-p)
	}
	var all, above, loads Ratio
	for _, r := range l.Rejected {
		all.add(1, r.Top, r.Bottom)
	}
	bound, best := math.Inf(1), fit(all)+significant
	for b := loadBins - 1; b > 0 && all.Top > 0; b-- {
		r := l.Rejected[b]
		if r.Bottom == 0 {
			continue
		}
		above.add(1, r.Top, r.Bottom)
		loads.add(1, r.Top*math.Expm1(float64(b)/loadResolution), r.Top)
		below := Ratio{all.Top - above.Top, all.Bottom - above.Bottom}
		if both := fit(above) + fit(below); both > best && above.or(0) > rise*below.shrunk(0.01, 1) {
			bound, best = loads.or(0), both
		}
	}
	return bound
}

// ignores reports whether the pool has lately been well past a bound, and has
// rejected few requests. Then it was a rate limit that looked like one.
func (t *timeline) ignores(bound float64) bool {
	const wellPast, few, fewest = 1.2, 0.1, 20
	var rejected Ratio
	for k := max(t.now-t.lately(120), 0); k < t.now; k++ {
		if t.load(k) > wellPast*bound {
			rejected.add(1, t.outcomes[k][source.Rejected], t.outcomes[k].total())
		}
	}
	return rejected.Bottom >= fewest && rejected.or(0) < few
}

// engine returns the rules of service as far as they have been learnt, and hold in a timeline.
func (l *Learnt) engine(t *timeline) engine {
	// A limit counts once it has been met in so many steps.
	const met = 2
	inf, limits := math.Inf(1), &l.Limits
	e := engine{
		cost: l.Speed.solve(), lengths: l.Lengths.law(),
		slots: inf, context: inf, prefill: inf, gate: limits.Gate.or(inf), bound: limits.bound(), peak: limits.Peak, quota: l.quota(),
		coverage: l.Agreement.coverage(), keepsAbandoned: l.Agreement.keepsAbandoned(),
	}
	switch {
	case limits.Batch.Bottom >= met:
		e.slots = max(limits.Batch.or(0), 1)
	case limits.AtPeak >= 1:
		e.slots = max(limits.Peak, 1)
	}
	if t.ignores(e.bound) {
		e.bound = inf
	}
	if limits.Context.Bottom > 1e-3 {
		e.context = limits.Context.or(inf)
	}
	switch {
	// Prompts that take little of the engine's time cannot be what held requests back.
	case limits.Prefill.Bottom >= met && (e.cost[perPrefill] == 0 || limits.Prefill.or(0)*e.cost[perPrefill] > params.PrefillShare/4):
		e.prefill = limits.Prefill.or(inf)
	case e.cost[perPrefill] > 0:
		e.prefill = params.PrefillShare / e.cost[perPrefill]
	}
	return e
}
