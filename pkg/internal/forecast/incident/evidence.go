package incident

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/failcast/failcast/pkg/internal/learn"
)

// Evidence is what the queue says at one cut, whatever the Definition.
type Evidence struct {
	// Cut is the number of the first interval that is still open.
	Cut int64
	// Usual is the target's usual failure rate. Outage is set while everything fails.
	Usual  float64
	Outage bool
	// Recent carries the recent rate on, or is nil. Trust is the weight of the
	// other paths against it.
	Recent Path
	Trust  float64
	// Steady continues the present arrivals, and
	// Precedents replay what followed similar moments. In Drained nothing more
	// arrives; it is nil while the queue is not known.
	Steady, Precedents []Path
	Drained            Path
	// Clearing is the time, in intervals, until no client waits in Drained.
	Clearing float64
	// Conditions holds the values of the ConditionNames.
	Conditions [len(ConditionNames)]float32
}

// ConditionNames lists the inputs of model default that describe the present
// alone, whatever the horizon.
var ConditionNames = [...]string{
	"oldest_age", "backlog", "service_time", "waiting_share", "kv_cache_usage",
	"arrivals_now", "arrivals", "arrivals_usual", "arrivals_steady", "queue_headroom",
	"abandoned_share", "throughput_surprise", "failure_rate_now", "request_duration",
	"duration_trend", "request_trend", "estimate_bias",
}

// Path is one scenario, interval by interval from the cut.
type Path []Step

// Step is what a scenario expects of one interval: the requests that end, the
// share of them that fails, and the mean number waiting.
type Step struct{ Requests, FailureRate, Waiting float64 }

func (d Definition) expected(s Step) float64 {
	if d.OfQueue() {
		return s.Waiting
	}
	return s.FailureRate
}

// chanceOf returns the chance that an interval reaches the threshold if a
// scenario is about right. For a rate it is the binomial tail, with the requests
// counted as at most 200 so that a busy server leaves room for the scenario's error.
func (d Definition) chanceOf(s Step) float64 {
	const mostRequests = 199
	if d.OfQueue() {
		return learn.Sigmoid((s.Waiting - d.QueueLength) / (0.1*d.QueueLength + 0.2*math.Sqrt(d.QueueLength)))
	}
	n := 1 + 1/(1/max(s.Requests-1, 0)+1.0/mostRequests)
	failures := max(min(d.FailureRate*n+0.5, n), d.leastFailures(n), 1)
	if !(s.Requests > 0 && s.FailureRate > 1e-4) || failures > n+0.5 {
		return 0
	}
	return min(s.Requests, 1) * mathext.RegIncBeta(failures, n-failures+1, min(s.FailureRate, 1))
}

// verdict sums up some paths over the window.
type verdict struct {
	// share is the mean of their chances of an incident, and worst the largest.
	share, worst float64
	// peak is the mean of their highest levels, against the threshold.
	peak float64
}

func (d Definition) judge(paths ...Path) verdict {
	if len(paths) == 0 || paths[0] == nil {
		return verdict{math.NaN(), math.NaN(), math.NaN()}
	}
	var v verdict
	n := float64(len(paths))
	for _, path := range paths {
		spared, peak := 1.0, 0.0
		for _, s := range path[d.Delay:d.Reach()] {
			spared, peak = spared*(1-d.chanceOf(s)), max(peak, d.expected(s))
		}
		v.share, v.worst, v.peak = v.share+(1-spared)/n, max(v.worst, 1-spared), v.peak+peak/d.Threshold()/n
	}
	return v
}

// beside returns the verdict on v's paths and on others that are a share of them all.
func (v verdict) beside(others verdict, share float64) verdict {
	if share == 0 {
		return v
	}
	return verdict{v.share + share*(others.share-v.share), max(v.worst, others.worst), v.peak + share*(others.peak-v.peak)}
}
