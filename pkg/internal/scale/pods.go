package scale

import (
	"time"

	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

// podCounts is what the cluster says of the pool. Terminating pods are left out, as
// an autoscaler leaves them out.
type podCounts struct {
	ready, starting, unready int
	// engines is the number of engines in a pod, and at least 1.
	engines int
	// newest is when the youngest of the starting pods was made.
	newest time.Time
}

func countPods(pods []kubernetes.Pod) podCounts {
	c := podCounts{engines: 1}
	for _, pod := range pods {
		c.engines = max(c.engines, len(pod.Addresses))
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
	return c
}

func (c podCounts) size() int { return c.ready + c.starting + c.unready }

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
