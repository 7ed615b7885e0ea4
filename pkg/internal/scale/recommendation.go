package scale

import (
	"fmt"
	"math"
	"time"
)

// Cause names the rule that had the last word on a number of replicas.
type Cause string

// The causes of advice.
const (
	// Arrivals is the reactive cycle: the load that arrives now.
	Arrivals Cause = "arrivals"
	// Forecast is the proactive cycle: the load that a trusted forecast expects.
	Forecast Cause = "forecast"
	// Backlog adds replicas to drain the queue before its deadline.
	Backlog Cause = "backlog"
	// Caution holds back a cut that is not shown to be safe.
	Caution Cause = "caution"
	// Pending keeps replicas that are still starting.
	Pending Cause = "pending"
	// ScaleDownDelay keeps replicas that were needed a moment ago.
	ScaleDownDelay Cause = "scale_down_delay"
	// BillingPeriod keeps replicas that will be needed again within it.
	BillingPeriod Cause = "billing_period"
	// Minimum and Maximum are the configured bounds.
	Minimum Cause = "minimum"
	Maximum Cause = "maximum"
)

// The causes of having no advice to give.
const (
	// NoCapacity means that the capacity is neither configured nor learnt yet.
	NoCapacity Cause = "no_capacity"
	// NoData means that the load cannot be seen, or only in part.
	NoData Cause = "no_data"
)

// Decision is a number of replicas, and why.
type Decision struct {
	Replicas int
	Cause    Cause
	// Reason says it in a sentence.
	Reason string
}

func decide(replicas int, cause Cause, format string, args ...any) Decision {
	return Decision{replicas, cause, fmt.Sprintf(format, args...)}
}

// Informed reports whether the Decision rests on knowledge. If not, Replicas is
// the pool as far as it is known, or 0, and nobody should act on it.
func (d Decision) Informed() bool {
	return d.Replicas > 0 && d.Cause != NoCapacity && d.Cause != NoData
}

// Recommendation is all that a Planner has to say at one moment. It is never
// changed. A float64 that is not known is NaN. In Kubernetes, its replicas are pods.
type Recommendation struct {
	Time time.Time
	// Decision is what to ask for now, replicas that are starting included.
	Decision
	// Serving counts the replicas in the last scrape, and is 0 without a recent
	// one. Pending counts those that were advised within the start-up time and
	// do not serve yet.
	Serving, Pending int
	// Arrivals is the present load, and Capacity the most that one replica
	// serves, both in requests a second.
	Arrivals, Capacity float64
	// Learnt is false for a Capacity that was configured.
	Learnt bool
	// Ahead describes some of the coming intervals, nearest first.
	Ahead []Outlook
}

// Withheld returns a Recommendation that knows nothing, and says why.
func Withheld(reason string) Recommendation {
	return Recommendation{Decision: Decision{Cause: NoData, Reason: reason}, Arrivals: math.NaN(), Capacity: math.NaN()}
}

// Outlook is the demand that is expected in one coming interval.
type Outlook struct {
	// Horizon counts intervals; 1 is the one after the last closed.
	Horizon int
	Start   time.Time
	// Requests is the arrivals a second, and Tokens the prompt and response
	// tokens a second that they ask for.
	Requests, Tokens Estimate
	// Decision is what should be serving by then.
	Decision
}

// Estimate is a forecast value with its forecaster's recent record.
type Estimate struct {
	Value float64
	// MASE is the error at this horizon over that of repeating the last value.
	MASE float64
}

// Trusted reports whether the forecast has lately beaten the last value, which
// is what the reactive cycle goes by.
func (e Estimate) Trusted() bool { return e.MASE < 1 && e.Value >= 0 }
