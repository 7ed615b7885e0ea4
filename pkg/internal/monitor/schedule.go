package monitor

import (
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
)

const (
	// turnsPerInterval sets the widest spacing of the targets' turns to retrain:
	// 100 ms in a minute, which is more than one of them takes.
	turnsPerInterval = 600

	// minSaveGap is the time between the commits of a target in a small fleet. It
	// bounds the scrapes that a crash loses. A crash loses no logged request, since
	// reading goes on from the positions of the last commit.
	minSaveGap = 5 * time.Second
	// fleetSaveGap holds a large fleet to 50 such commits a second in all.
	fleetSaveGap = 20 * time.Millisecond

	// A target is in trouble from this rate of failures, seen or forecast, and
	// from this chance of an incident. Both lie well below the shipped alerts,
	// so that the forecast that fires one is among those that do not wait.
	troubleRate   = 0.01
	troubleChance = 0.2
)

// place is a target's rank among a number of targets.
type place struct{ rank, of int }

// delay returns how long a calm target lets others go first once an interval is
// due. The turns end within half the interval, which leaves the rest for a
// machine that is slower than planned.
func (p place) delay(interval time.Duration) time.Duration {
	return interval * time.Duration(p.rank) / time.Duration(max(turnsPerInterval, 2*p.of))
}

func (p place) saveGap() time.Duration { return max(minSaveGap, time.Duration(p.of)*fleetSaveGap) }

// inTrouble reports whether a target's next forecast is one that should not
// wait, from its last forecast and the interval that has ended since.
func inTrouble(last *forecast.Snapshot, ended history.Interval) bool {
	for _, f := range last.Forecasts {
		if f.Rate >= troubleRate {
			return true
		}
	}
	return last.Queue.Stalled ||
		last.Incident != nil && last.Incident.Probability >= troubleChance ||
		ended.FailureRate() >= troubleRate ||
		ended.Waiting >= 1 || // A queue has formed.
		ended.Running >= 1 && ended.GenerationTokens == 0 // A stall may have begun.
}
