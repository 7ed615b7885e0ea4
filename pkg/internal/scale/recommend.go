package scale

import (
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

// minStale is the least age at which a scrape no longer describes the pool.
const minStale = 30 * time.Second

// outlookHorizons are the intervals that a Recommendation describes.
var outlookHorizons = []int{1, 2, 3, 5, 10, 15, 30, 60}

// Conditions is what a Planner must be told besides samples and history.
type Conditions struct {
	Now time.Time
	// Load is nil while the queue is not known.
	Load *Load
	// Deadline is the clients' shortest time-out, or 0 if none is known.
	Deadline time.Duration
	// Listed counts the engines that were scraped, whether or not they answered.
	Listed int
	// Pods is empty unless the engines are found in Kubernetes. A replica is then
	// a pod, however many engines it holds, since pods are what an autoscaler counts.
	Pods []kubernetes.Pod
	// Trouble, unless empty, is a sentence on why the load may be larger than it
	// looks. The Planner then advises only growth.
	Trouble string
	// DiscoveryFault, unless empty, is a sentence on why the pool may have other
	// replicas than those listed. Any advice could then be a cut, so none is given.
	DiscoveryFault string
}

// Recommend says how many replicas to ask for, and takes it that its advice is
// followed. Call it after every scrape, and after Advance.
func (p *Planner) Recommend(c Conditions) Recommendation {
	p.advised.expire(c.Now, p.opts)
	if c.DiscoveryFault != "" {
		p.advised.lapsed = true
	}
	s := p.situation(c)
	r := Recommendation{Time: c.Now, Serving: s.serving, Arrivals: s.arrivals, Capacity: s.capacity, Learnt: p.opts.Capacity == 0}
	var known bool
	if r.Decision, known = s.ignorance(); known {
		r.Decision = s.plan()
	}
	if r.Informed() {
		p.advised.advise(c.Now, r.Replicas)
	} else {
		r.Replicas = s.present()
	}
	r.Pending = max(p.advised.orderedBy(c.Now)-s.serving, 0)
	r.Ahead = s.outlooks(r.Decision)
	return r
}

// situation is a Planner at the moment of one decision.
type situation struct {
	*Planner
	Conditions
	// serving is 0 without a recent scrape.
	serving int
	pods    podCounts
	// arrivals, capacity and cautious are in requests a second, or NaN. Cautious is the
	// part of the capacity that a cut may count on.
	arrivals, capacity, cautious float64
	// lost is as in Load.
	lost float64
}

func (p *Planner) situation(c Conditions) situation {
	s := situation{Planner: p, Conditions: c, arrivals: p.lastRate, capacity: math.NaN(), pods: countPods(c.Pods)}
	if c.Now.Sub(p.scraped).Abs() <= max(2*p.grid.Interval(), minStale) {
		s.serving = p.serving
	}
	if len(c.Pods) > 0 {
		s.serving, s.Listed = s.pods.serving(s.serving), s.pods.size()
		s.Load = c.Load.inPodsOf(s.pods.engines)
	}
	if l := s.Load; l != nil {
		s.arrivals, s.capacity, s.cautious, s.lost = l.Arrivals, l.Likely, l.Cautious, l.Lost
	}
	if p.opts.Capacity > 0 {
		s.capacity, s.cautious = p.opts.Capacity, p.opts.Capacity
	}
	return s
}

// present returns the most replicas that the pool may have, or 0 if there is no telling.
func (s situation) present() int {
	if s.serving == 0 {
		return 0
	}
	return max(s.serving, s.Listed, s.advised.standing)
}

// ignorance says what is missing for a decision, unless all is known.
func (s situation) ignorance() (d Decision, known bool) {
	switch {
	case s.DiscoveryFault != "":
		return decide(0, NoData, "%s Keep the pool as it is.", s.DiscoveryFault), false
	case s.serving == 0:
		return decide(0, NoData, "No engine has been scraped lately, so the size of the pool is unknown."), false
	case math.IsNaN(s.arrivals) || s.expected == nil:
		return decide(0, NoData, "Arrivals cannot be counted yet. Keep the pool as it is."), false
	case math.IsNaN(s.capacity):
		return decide(0, NoCapacity, "The queue is not known yet, and so neither is a replica's capacity. Keep the pool as it is, or set --replica-capacity."), false
	}
	return Decision{}, true
}

// plan applies the rules in turn. After the cycles, all but the maximum can only add.
func (s situation) plan() Decision {
	if s.advised.standing == 0 || s.advised.lapsed {
		s.advised.adopt(s.Now, s.present())
	}
	d := s.resolve(s.reactive(), s.proactive())
	d = atLeast(d, s.caution())
	recent := s.advised.need(s.Now, d.Replicas)
	d = atLeast(d, s.backlog())
	d = atLeast(d, s.fox())
	d = atLeast(d, s.awaitPods(d.Replicas))
	if ordered := s.advised.orderedBy(s.Now); ordered > max(d.Replicas, s.serving) {
		d = decide(ordered, Pending, "Replicas that were advised are still starting: %d.", ordered-s.serving)
	}
	if held := min(recent.replicas, s.advised.standing); held > d.Replicas {
		d = decide(held, ScaleDownDelay, "%d would do now, but the scale-down delay has %v to run.",
			d.Replicas, recent.at.Add(s.opts.ScaleDownDelay).Sub(s.Now).Round(time.Second))
	}
	d = s.bound(d)
	if s.Trouble != "" && !s.grows(d.Replicas) {
		return decide(0, NoData, "%s Keep the pool as it is.", s.Trouble)
	}
	return d
}

// grows reports whether advising so many replicas is sure to be no cut. Only
// Kubernetes lists those that are not ready, so elsewhere the pool may still be as
// large as was last advised, however long ago that was.
func (s situation) grows(replicas int) bool {
	if len(s.Pods) == 0 && replicas < s.advised.last {
		return false
	}
	return replicas > max(s.serving, s.Listed) && replicas >= s.advised.standing
}

func atLeast(d, floor Decision) Decision {
	if floor.Replicas > d.Replicas {
		return floor
	}
	return d
}

func (s situation) bound(d Decision) Decision {
	switch {
	case d.Replicas < s.opts.MinReplicas:
		return decide(s.opts.MinReplicas, Minimum, "The minimum is %d, though %d would do.", s.opts.MinReplicas, d.Replicas)
	case d.Replicas > s.opts.MaxReplicas:
		return decide(s.opts.MaxReplicas, Maximum, "The maximum is %d, though %d are wanted. %s", s.opts.MaxReplicas, d.Replicas, d.Reason)
	}
	return d
}

// outlooks describes the coming intervals. Without advice for now there is none for then.
func (s situation) outlooks(now Decision) []Outlook {
	outlooks := make([]Outlook, 0, len(outlookHorizons))
	for _, h := range outlookHorizons {
		if h > len(s.expected) {
			break
		}
		e := s.expected[h-1]
		o := Outlook{Horizon: h, Start: s.grid.Start(s.next + int64(h-1)), Requests: e.requests, Tokens: e.tokens, Decision: now}
		switch {
		case now.Informed() && e.requests.Trusted():
			o.Decision = s.bound(s.serve(e.requests.Value, Forecast, "are forecast"))
		case now.Informed():
			o.Decision = s.bound(s.serve(s.arrivals, Arrivals, "arrive now, and no forecast this far has beaten that guess"))
		}
		outlooks = append(outlooks, o)
	}
	return outlooks
}
