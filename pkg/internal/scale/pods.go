package scale

import (
	"time"

	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

// podCounts is what the cluster says of the pool. Terminating pods are left out, as
// an autoscaler leaves them out.
type podCounts struct {
	ready, starting, unready int
	// engines is the number of engines in a pod, and at least 1. If pods differ, it is the fewest.
	engines int
	// newest is when the youngest of the starting pods was made.
	newest time.Time
}

func countPods(pods []kubernetes.Pod) podCounts {
	var c podCounts
	for _, pod := range pods {
		if n := len(pod.Addresses); n > 0 && (c.engines == 0 || n < c.engines) {
			c.engines = n
		}
		switch pod.State {
		case kubernetes.Ready:
			c.ready++
		case kubernetes.Unready:
			c.unready++
		case kubernetes.Starting:
			if c.starting++; pod.Created.After(c.newest) {
				c.newest = pod.Created
			}
		}
	}
	c.engines = max(c.engines, 1)
	return c
}

func (c podCounts) size() int { return c.ready + c.starting + c.unready }

// serving returns the ready pods that so many answering engines stand for.
func (c podCounts) serving(engines int) int { return min((engines+c.engines-1)/c.engines, c.ready) }

// awaitPods keeps the pool at its size while pods are starting, whoever asked
// for them. A pod that has outlasted the start-up time, as for want of a GPU,
// holds the pool only if the ready ones are too few.
func (s situation) awaitPods(need int) Decision {
	young := s.pods.starting > 0 && s.Now.Sub(s.pods.newest) < s.opts.Startup
	if waitedFor := s.pods.starting + s.pods.unready; young || waitedFor > 0 && need > s.pods.ready {
		return decide(s.pods.size(), Pending, "%d of the %d pods are starting or unready, so none is given up.", waitedFor, s.pods.size())
	}
	return Decision{}
}
