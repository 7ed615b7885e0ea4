// Package incident forecasts whether an incident comes within a window of
// intervals, and how soon.
//
// The share of the queue's futures that lead to one needs no past incident. A
// booster corrects it by what the target's own past has shown.
package incident

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/failcast/failcast/pkg/internal/history"
)

// Defaults and limits of a Definition.
const (
	DefaultFailureRate = 0.1
	// DefaultWindow and MaxWindow are in intervals.
	DefaultWindow = 5
	MaxWindow     = 60
)

// Definition says what an incident is, and how far to look for one. A zero field
// takes its default.
type Definition struct {
	// FailureRate is the rate at which an interval belongs to an incident. If it
	// is 0, that is DefaultFailureRate above the target's usual rate.
	FailureRate float64
	// QueueLength, unless 0, takes its place: the mean number of requests that
	// wait in the pool during an interval.
	QueueLength float64
	// Window is the number of intervals to look at. They begin Delay intervals
	// after the last closed one ends.
	Window, Delay int

	// relative is set if FailureRate was derived from the usual rate.
	relative bool
	usual    float64
}

// WithWindow returns d with its Window filled in.
func (d Definition) WithWindow() Definition {
	d.Window = cmp.Or(d.Window, DefaultWindow)
	return d
}

// Above returns d with every default filled in, for a target with a usual failure
// rate. Unless the user has set a rate, failures that chance explains are no incident.
func (d Definition) Above(usual float64) Definition {
	if !d.OfQueue() && d.FailureRate == 0 {
		// Whole percents keep the threshold from moving with every interval.
		d.FailureRate = min(math.Round(100*(usual+DefaultFailureRate))/100, 1)
		d.relative, d.usual = true, math.Round(100*usual)/100
	}
	return d.WithWindow()
}

// WithDefaults is Above for a target on which nothing usually fails.
func (d Definition) WithDefaults() Definition { return d.Above(0) }

// Validate reports the first field that is out of range.
func (d Definition) Validate() error {
	switch {
	case !(d.FailureRate >= 0 && d.FailureRate <= 1):
		return fmt.Errorf("an incident's failure rate must be above 0 and at most 1, not %v", d.FailureRate)
	case !(d.QueueLength >= 0 && d.QueueLength <= math.MaxInt32):
		return fmt.Errorf("an incident's queue length must be a positive number of requests, not %v", d.QueueLength)
	case d.FailureRate > 0 && d.OfQueue():
		return errors.New("an incident is defined by a failure rate or by a queue length, not by both")
	case d.Window < 0 || d.Window > MaxWindow:
		return fmt.Errorf("the incident window must be between 1 and %d intervals, not %d", MaxWindow, d.Window)
	case d.Delay < 0:
		return errors.New("the incident window cannot begin in the past")
	}
	return nil
}

// OfQueue reports whether the queue's length defines an incident.
func (d Definition) OfQueue() bool { return d.QueueLength > 0 }

// Reach returns how many coming intervals a forecast has to cover.
func (d Definition) Reach() int { return d.Delay + d.Window }

// Threshold returns the Level at which an incident starts.
func (d Definition) Threshold() float64 { return max(d.FailureRate, d.QueueLength) }

// Level returns an interval's failure rate or queue length, or NaN.
func (d Definition) Level(iv history.Interval) float64 {
	if d.OfQueue() {
		return iv.Waiting
	}
	return iv.FailureRate()
}

// Reached reports whether an interval belongs to an incident.
func (d Definition) Reached(iv history.Interval) bool {
	return d.Level(iv) >= d.Threshold() && float64(iv.Failures()) >= d.leastFailures(float64(iv.Requests()))
}

// leastFailures returns the number of failures among n requests below which no rate
// is an incident. It is at least 2, and at a usual rate u
//
//	n·u + 3.5·√(n·u·(1−u)),
//
// which chance exceeds in about one interval in a thousand.
func (d Definition) leastFailures(n float64) float64 {
	const fewest, deviations = 2, 3.5
	if !d.relative {
		return 0
	}
	return max(n*d.usual+deviations*math.Sqrt(n*d.usual*(1-d.usual)), fewest)
}

// Outcome returns 1 if the window that is forecast at cut holds an incident, 0 if
// it does not, and NaN if nothing was seen of it.
func (d Definition) Outcome(h *history.History, cut int64) float64 {
	outcome := math.NaN()
	for iv := range h.Range(cut+int64(d.Delay), cut+int64(d.Reach())) {
		if d.Reached(iv) {
			return 1
		}
		if !math.IsNaN(d.Level(iv)) || !d.OfQueue() && iv.Scrapes > 0 {
			outcome = 0
		}
	}
	return outcome
}

// InWords says when an incident starts.
func (d Definition) InWords() string {
	if d.OfQueue() {
		return fmt.Sprintf("%g or more requests waiting", d.QueueLength)
	}
	return fmt.Sprintf("a failure rate of %.4g%% or more", 100*d.FailureRate)
}
