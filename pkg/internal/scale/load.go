package scale

import (
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/queue"
)

const (
	// tolerated is the failure rate up to which a pool counts as large enough.
	tolerated = 0.005
	// slow is the speed below which a replica counts as less than one.
	slow = 0.8
	// arrivalsWindow is the shortest time over which the reactive cycle counts arrivals.
	arrivalsWindow = 30 * time.Second
)

// Load is what the published queue says of a pool. Rates are in requests a second.
// To the queue, each engine is a replica.
type Load struct {
	Arrivals, Waiting float64
	// Likely is the most that one replica is believed to serve at the present work
	// in a request, and Cautious what a cut may count on until one has been seen full.
	Cautious, Likely float64
	// Lost is the capacity, in replicas, that stalled and slow ones do not give.
	Lost float64
	// Distrusted is set while the queue model has lately been wrong.
	Distrusted bool
	// Failing returns the share of the requests that fail within a span of so many
	// more replicas starting to serve, after a delay.
	Failing func(added int, after, span time.Duration) float64
}

// LoadOf returns the Load of a Snapshot, or nil if its queue does not show one.
func LoadOf(s *forecast.Snapshot) *Load {
	q := s.Queue.State
	if q == nil || !s.Queue.Known || !s.Queue.AgesKnown || s.State == forecast.WarmingUp || s.State == forecast.Stale {
		return nil
	}
	l := &Load{Waiting: s.Queue.Waiting, Distrusted: s.Distrusted() || q.Hidden}
	// Arrivals are counted over as long as their rate has held, so that chance adds no replica.
	_, held := q.Steady()
	l.Arrivals = q.Offered(min(max(held, min(s.Interval, arrivalsWindow).Seconds()), 2*s.Interval.Seconds()))
	l.Cautious, l.Likely = q.TimelyCapacity(tolerated)
	for _, r := range q.Replicas {
		if r.Speed < slow {
			l.Lost += 1 - r.Speed
		}
	}
	l.Failing = func(added int, after, span time.Duration) float64 {
		return q.FailureRate(queue.Change{Replicas: added, After: after, Persist: true}, span)
	}
	return l
}

// inPodsOf returns the Load with a pod of so many engines as its replica. A nil Load stays nil.
func (l *Load) inPodsOf(engines int) *Load {
	if l == nil {
		return nil
	}
	pods, n := *l, float64(engines)
	pods.Cautious, pods.Likely, pods.Lost = l.Cautious*n, l.Likely*n, l.Lost/n
	pods.Failing = func(added int, after, span time.Duration) float64 { return l.Failing(added*engines, after, span) }
	return &pods
}
