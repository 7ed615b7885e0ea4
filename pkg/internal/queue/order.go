package queue

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// order finds the requests that go ahead of a queue, whether by a priority, a
// fair share or a server of their own. It needs no label: in a first-come queue a
// request is not admitted before all that waited at its arrival have left.
type order struct {
	*timeline
	lengths *lengthLaw
	// At each boundary, clock counts the tokens of a request that had run all
	// along, and left the requests that have left the queues.
	clock, left []float64
	// ahead is the least number waiting that an arrival in each step found, times
	// the number of replicas, or 0 if that was too few to tell anything.
	ahead []float64
	// work is the requests' worth of tokens that the pool made in each step.
	work []float64
	// shares holds each kind's favoured share, and share that of all traffic.
	shares []float64
	share  float64
	// mix holds the kinds' shares of the present traffic.
	mix levels
}

func newOrder(t *timeline, e *engine, speed func(r *replica, k int) float64) *order {
	// A queue is long enough from so many requests, such a share of the batch, and
	// so many steps' departures.
	const shortest, ofBatch, ofStep = 5, 0.25, 2
	o := &order{timeline: t, lengths: e.lengths, clock: make([]float64, t.now+1), left: make([]float64, t.now+1), ahead: make([]float64, t.now)}
	o.work = make([]float64, t.now)
	tokens := 0.0
	for k := range t.now {
		var served Ratio
		least, replicas, grown := math.Inf(1), 0.0, 0.0
		for _, r := range t.replicas {
			if r.seen(k) && r.seen(k+1) {
				served.add(1, r.running[k]*speed(r, k)*t.step, r.running[k])
				least, replicas = min(least, r.waiting[k], r.waiting[k+1]), replicas+1
				grown += r.running[k+1] - r.running[k]
			}
		}
		o.work[k] = e.coverage * served.Top / e.lengths.mean
		ended := max(t.outcomes[k].total()-t.outcomes[k][source.Rejected], o.work[k])
		ahead := replicas*least + orZero(min(t.gateway[k], t.gateway[k+1]))
		if ahead >= max(shortest*replicas, ofBatch*served.Bottom, ofStep*t.outcomes[k][source.Success]/e.coverage) {
			o.ahead[k] = e.coverage * ahead
		}
		tokens = served.or(tokens)
		o.clock[k+1] = o.clock[k] + tokens
		o.left[k+1] = o.left[k] + ended + e.coverage*grown
	}
	return o
}

// overtook reports whether requests that ended in step k were admitted long before
// those that they found waiting could have left.
func (o *order) overtook(k int, e end, hasTokens bool) bool {
	const clearly = 0.6
	admitted := k
	switch {
	case e.flowing:
		admitted = min(e.start+int(e.firstToken/o.step+0.5), k)
	case e.outcome != source.Success:
		return false
	case hasTokens:
		// This is the latest step in which they can have begun.
		for admitted > e.start && o.clock[k+1]-o.clock[admitted] < e.tokens {
			admitted--
		}
	}
	return (o.left[admitted]+o.left[admitted+1]-o.left[e.start]-o.left[e.start+1])/2 < clearly*o.ahead[e.start]
}

// rank sets the favoured share of each end and each kind. Where the timeline holds
// enough of a queue, it renews what is known of the kinds. The log ends at step logEnd.
func (o *order) rank(ks kinds, hasTokens bool, logEnd int) {
	// The evidence of a step counts for half after halfLife seconds. A kind needs
	// that of so many requests, and shares outside the bounds are rounded.
	const halfLife, fewest, none, all = 120, 8, 0.15, 0.55
	// A request that arrived in a step counts as far as it would have been logged.
	weights, arrived := make([]float64, o.now), 0.0
	for k, ahead := range o.ahead[:logEnd] {
		if ahead > 0 {
			weights[k] = math.Exp2(float64(k-o.now) * o.step / halfLife)
			arrived += weights[k] * o.offered(k, k+1) * (1 - o.lengths.beyond(o.clock[logEnd]-o.clock[k+1]))
		}
	}
	seen := make([]Ratio, len(ks))
	for k, ends := range o.ends {
		for i, e := range ends {
			if ends[i].favoured = math.NaN(); e.start >= 0 && weights[e.start] > 0 && e.entered() {
				ends[i].favoured = indicator(o.overtook(k, e, hasTokens))
				seen[e.kind].add(1, weights[e.start]*e.count*ends[i].favoured, weights[e.start]*e.count)
			}
		}
	}
	o.shares = make([]float64, len(ks))
	for i, share := range ks.shares() {
		if seen[i].Bottom = max(seen[i].Bottom, share*arrived); seen[i].Bottom >= fewest {
			ks[i].Favoured = seen[i]
		}
		switch favoured := ks[i].Favoured.or(0); {
		case favoured > all && share < 0.9:
			o.shares[i] = 1
		case favoured > none:
			o.shares[i] = favoured
		}
	}
	o.mix = o.presentMix(ks.shares())
	for i, share := range o.mix {
		o.share += share * o.shares[i]
	}
	for _, ends := range o.ends {
		for i, e := range ends {
			if share := o.shares[e.kind]; !known(e.favoured) || share == 0 || share == 1 {
				ends[i].favoured = share
			}
		}
	}
}

// offered returns the requests that entered in the steps from ≤ k < to.
func (o *order) offered(from, to int) float64 {
	return o.inside(to) - o.inside(from) + o.count(from, to, func(o outcomes) float64 { return o.total() - o[source.Rejected] })
}

// presentMix corrects the kinds' shares of the traffic, which are known only a
// deadline late, by the latest ends of the favoured kinds, which come at once.
func (o *order) presentMix(shares levels) levels {
	const lately, deviations = 60, 3
	from, to := max(o.now-1-o.steps(lately), 0), o.now-1
	before := max(from-o.steps(lately), 0)
	if !o.complete(before) || !o.complete(from) || !o.complete(to) {
		return shares
	}
	// What ends now may have come a little earlier.
	offered := max(o.offered(from, to), o.offered(before, from))
	var usual, ended float64
	for i, share := range shares {
		usual += share * indicator(o.shares[i] == 1)
	}
	for _, ends := range o.ends[from:to] {
		for _, e := range ends {
			ended += e.count * indicator(o.shares[e.kind] == 1)
		}
	}
	// A surge shows in the gauges before it does in the ends, and is no change of the mix.
	if usual == 0 || usual > 0.99 || ended < usual*offered+deviations*math.Sqrt(ended) || ended > 0.9*offered {
		return shares
	}
	for i := range shares {
		if o.shares[i] == 1 {
			shares[i] *= ended / offered / usual
		} else {
			shares[i] *= (1 - ended/offered) / (1 - usual)
		}
	}
	return shares
}

// learnQuota takes in how much of the pool's work the favoured requests got in the
// steps in which they alone could have filled the batches, while others waited. A
// priority gives them all of it, and a fair share a part.
func (o *order) learnQuota(quota *Ratio) {
	const fewest, filling = 15, 0.8
	inside, served := make([]float64, o.now+1), make([]float64, o.now)
	for k, ends := range o.ends {
		for _, e := range ends {
			if n := e.count * e.favoured; e.entered() && e.start != unknownStart {
				inside[max(e.start+1, 0)], inside[k+1] = inside[max(e.start+1, 0)]+n, inside[k+1]-n
				served[k] += n * indicator(e.outcome == source.Success || e.flowing)
			}
		}
	}
	var seen Ratio
	for k := range o.now {
		running := o.inside(k) - o.waiting(k)
		if inside[k+1] += inside[k]; o.ahead[k] > 0 && inside[k] >= filling*running && o.inside(k) > inside[k]+running {
			seen.add(1, served[k], o.work[k])
		}
	}
	if seen.Bottom >= fewest {
		*quota = seen
	}
}

// favouredInFlight returns the favoured share of the requests that arrived in step
// k and have not ended by step until, by Bayes' rule: the favoured ones have run all
// that time, while the others may have waited through it.
func (o *order) favouredInFlight(k, until int) float64 {
	k, until = max(k, 0), max(until, k+1)
	if o.share == 0 || o.share == 1 || o.waiting(k)+o.waiting(k+1) < 1 {
		return o.share
	}
	favoured := o.share * o.lengths.beyond(o.clock[until]-(o.clock[k]+o.clock[k+1])/2)
	return favoured / (favoured + 1 - o.share)
}
