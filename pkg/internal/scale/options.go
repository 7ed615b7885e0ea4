package scale

import (
	"errors"
	"fmt"
	"math"
	"time"
)

const (
	// MaxReplicas is the largest pool that a Planner advises.
	MaxReplicas = 10_000
	// maxLookAhead is as far as demand is forecast.
	maxLookAhead = time.Hour
)

// Options describe a pool, and how its owner wants it sized.
type Options struct {
	// Capacity is the requests a second that one replica serves flat out. 0
	// has it learnt from busy periods.
	Capacity float64
	// Utilization is the share of the capacity that the arrivals may take.
	Utilization float64
	// Startup is the time from asking for a replica until it serves.
	Startup time.Duration
	// ScaleDownDelay is how long a replica stays after it was last needed.
	ScaleDownDelay time.Duration
	// BillingPeriod is the unit of time in which replicas are paid for, or 0.
	BillingPeriod time.Duration
	// MinReplicas and MaxReplicas bound the advice.
	MinReplicas, MaxReplicas int
}

// DefaultOptions suit GPU pods that are billed by the second.
func DefaultOptions() Options {
	return Options{
		Utilization: 0.85, Startup: 3 * time.Minute, ScaleDownDelay: 5 * time.Minute,
		MinReplicas: 1, MaxReplicas: MaxReplicas,
	}
}

// Validate reports the first option that is out of range.
func (o Options) Validate() error {
	switch {
	case !(o.Capacity >= 0) || math.IsInf(o.Capacity, 1):
		return errors.New("the capacity must be a positive number of requests a second, or 0 to learn it")
	case !(o.Utilization >= 0.05 && o.Utilization <= 1):
		return errors.New("the utilization must be a share from 0.05 to 1, such as 0.85")
	case o.Startup < 0 || o.Startup > maxLookAhead:
		return errors.New("the start-up time must be from 0s to 1h")
	case o.ScaleDownDelay < 0:
		return errors.New("the scale-down delay must not be negative")
	case o.BillingPeriod < 0 || o.BillingPeriod > maxLookAhead:
		return errors.New("the billing period must be from 0s to 1h, which is as far as demand is forecast")
	case o.MinReplicas < 1:
		return errors.New("the minimum must be at least 1 replica: an empty pool shows no demand")
	case o.MaxReplicas < o.MinReplicas || o.MaxReplicas > MaxReplicas:
		return fmt.Errorf("the maximum must be from the minimum (%d) to %d replicas", o.MinReplicas, MaxReplicas)
	}
	return nil
}
