package forecast

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/queue"
)

// Change is a what-if.
type Change = queue.Change

// Limits of a Change.
const (
	MaxAddedReplicas = history.MaxReplicas
	MaxGrowth        = 9
	MaxDelay         = time.Hour
)

// ErrNoQueue means that a what-if has nothing to work on.
var ErrNoQueue = errors.New("there is no forecast from the queue: a what-if needs model default and recent scrapes of the engine")

// ChangeError says which field of a Change is wrong.
type ChangeError struct {
	// Field is the name that the API has for it.
	Field, Problem string
}

func (e *ChangeError) Error() string { return e.Field + ": " + e.Problem }

func changeError(field, format string, args ...any) error {
	return &ChangeError{field, fmt.Sprintf(format, args...)}
}

// accepts reports why the Snapshot cannot be projected under a change.
func (s *Snapshot) accepts(c Change) error {
	if s.basis.futures == nil || len(s.Forecasts) == 0 {
		return ErrNoQueue
	}
	q := s.basis.queue
	left := len(q.Replicas) + c.Replicas
	if c.Drain != "" {
		left--
	}
	switch {
	case c.Replicas > MaxAddedReplicas:
		return changeError("replicas", "at most %d can be added", MaxAddedReplicas)
	case c.Drain != "" && !slices.ContainsFunc(q.Replicas, func(r queue.Replica) bool { return r.Name == c.Drain }):
		return changeError("drain", "no replica is named %q", c.Drain)
	case left < 1 && c.Replicas < 0:
		return changeError("replicas", "the pool has %d, and one must be left", len(q.Replicas))
	case left < 1:
		return changeError("drain", "it is the only replica")
	case c.After < 0 || c.After > MaxDelay:
		return changeError("after", "it must be between 0 and %v", MaxDelay)
	case !(c.Growth >= -1 && c.Growth <= MaxGrowth):
		return changeError("traffic", "the factor must be between 0 and %d", MaxGrowth+1)
	case !(c.Shed >= 0 && c.Shed <= 1):
		return changeError("shed", "a share must be between 0 and 1, not %v", c.Shed)
	case c.ShedClass != "" && !slices.Contains(q.Classes(), c.ShedClass):
		return changeError("shed_class", "the log has shown no class %q", c.ShedClass)
	case c.ShedClass != "" && c.Shed == 0:
		return changeError("shed", "give the share of class %q to shed", c.ShedClass)
	case c.Deadline < 0:
		return changeError("deadline", "it must not be negative")
	}
	return nil
}

// WhatIf returns the forecasts under a change: the served ones, moved by as much
// as the change moves the queue's estimate. They have no attributions. It may be
// called from any goroutine, and costs one projection.
func (s *Snapshot) WhatIf(change Change) ([]Forecast, error) {
	if err := s.accepts(change); err != nil {
		return nil, err
	}
	o := s.basis
	if change != (Change{}) {
		o = newOutlook(o.queue, change, s.Forecasts[len(s.Forecasts)-1].Horizon, o.recent)
	}
	forecasts := make([]Forecast, len(s.Forecasts))
	for i, served := range s.Forecasts {
		before, after := s.basis.at(served.Horizon), o.at(served.Horizon)
		f := Forecast{Horizon: served.Horizon, Start: served.Start, Requests: after.requests, Rate: served.Rate}
		if change != (Change{}) {
			f.Rate = moved(served.Rate, before.rate, after.rate)
		}
		f.Lower, f.Upper = max(served.Lower+(f.Rate-served.Rate), 0), min(served.Upper+(f.Rate-served.Rate), 1)
		forecasts[i] = f
	}
	return forecasts, nil
}

// moved returns a served rate after the estimate that it came from has gone from
// before to after. Their difference shrinks as the estimate nears 0 or 1.
func moved(served, before, after float64) float64 {
	const certain = 0.02
	room := func(rate float64) float64 { return rate*(1-rate) + certain }
	return min(max(after+(served-before)*min(room(after)/room(before), 1), 0), 1)
}

// ofOneReplica lists the causes that go with the replica to blame if it is drained.
var ofOneReplica = []queue.CauseKind{queue.StalledReplica, queue.SlowReplica, queue.Errors}

// Remedy is the smallest change of one kind that brings the forecast at the
// farthest horizon under the threshold of an incident.
type Remedy struct {
	Change Change
	// Rate is the forecast at that horizon under it.
	Rate float64
}

// Remedies returns a Remedy of each kind that comes in time, the least drastic
// first: draining the replica that is to blame, adding replicas that take so long
// to start, and shedding a share of the traffic. Needed is false if the forecast is
// under the threshold as it is. It costs up to twenty projections.
func (s *Snapshot) Remedies(startUp time.Duration) (remedies []Remedy, needed bool, err error) {
	// Traffic is shed in so many equal parts.
	const parts = 20
	if err := s.accepts(Change{After: startUp}); err != nil {
		return nil, false, err
	}
	threshold := s.IncidentRate()
	if s.Forecasts[len(s.Forecasts)-1].Rate < threshold {
		return nil, false, nil
	}
	// smallest finds the least of the changes numbered from 1 to n that is enough.
	smallest := func(n int, change func(i int) Change) {
		var best Remedy
		enough := func(i int) bool {
			forecasts, err := s.WhatIf(change(i + 1))
			if err != nil || forecasts[len(forecasts)-1].Rate >= threshold {
				return false
			}
			best = Remedy{change(i + 1), forecasts[len(forecasts)-1].Rate}
			return true
		}
		if enough(n - 1) {
			sort.Search(n-1, enough)
			remedies = append(remedies, best)
		}
	}
	if len(s.Diagnosis) > 0 && s.Diagnosis[0].Replica != "" && slices.Contains(ofOneReplica, s.Diagnosis[0].Kind) {
		smallest(1, func(int) Change { return Change{Drain: s.Diagnosis[0].Replica} })
	}
	smallest(min(max(3*len(s.basis.queue.Replicas), 8), MaxAddedReplicas), func(i int) Change { return Change{Replicas: i, After: startUp} })
	smallest(parts-1, func(i int) Change { return Change{Shed: math.Round(100*float64(i)/parts) / 100} })
	return remedies, true, nil
}
