package scale

import (
	"slices"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

func readyPods(pods, engines int) []kubernetes.Pod {
	return slices.Repeat([]kubernetes.Pod{{State: kubernetes.Ready, Addresses: make([]string, engines)}}, pods)
}

func TestAdviceCountsPodsAndNotEngines(t *testing.T) {
	// A tenth fails for each of four engines that is not added.
	failing := func(added int, _, _ time.Duration) float64 { return 0.1 * float64(max(4-added, 0)) }
	for name, c := range map[string]struct {
		configured, rate, waiting float64
		load                      Load
		want                      int
	}{
		"a learnt capacity":      {rate: 48, load: Load{Cautious: 10, Likely: 10}, want: 3},
		"a configured capacity":  {configured: 20, rate: 48, want: 3},
		"a cautious cut":         {rate: 16, load: Load{Cautious: 5, Likely: 10}, want: 2},
		"two engines that stall": {rate: 48, load: Load{Cautious: 10, Likely: 10, Lost: 2}, want: 4},
		"a backlog":              {rate: 48, waiting: 500, load: Load{Cautious: 10, Likely: 10, Failing: failing}, want: 5},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, func(o *Options) { o.Capacity = c.configured })
			got := r.show(10*time.Minute, pool{replicas: 6, pods: readyPods(3, 2), rate: c.rate, waiting: c.waiting, load: c.load})
			if got.Replicas != c.want || got.Serving != 3 || got.Capacity != 20 {
				t.Errorf("%d serve %v each, and the advice is %+v; want %d", got.Serving, got.Capacity, got.Decision, c.want)
			}
		})
	}
}

func TestStartingPodsAreKept(t *testing.T) {
	r := newRig(t, func(o *Options) { o.ScaleDownDelay = 0 })
	// It has no address yet, which says nothing of the engines in a pod.
	starting := kubernetes.Pod{State: kubernetes.Starting, Created: r.now}
	p := pool{replicas: 4, rate: 8, pods: append(readyPods(2, 2), starting)}
	r.want(r.show(2*time.Minute, p), 3, Pending)
	if got := r.show(5*time.Minute, p); got.Replicas != 1 || got.Serving != 2 {
		t.Errorf("once it is overdue, %d serve and the advice is %+v", got.Serving, got.Decision)
	}
}
