package oncall

import (
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/stats/signal"
)

// maxThresholds bounds the thresholds that are tried for a plain alert.
const maxThresholds = 500

// Plain is an alert on one aggregate of the last closed interval.
type Plain struct {
	Name string
	// Threshold is the one with the best Score, chosen in hindsight. It is NaN if
	// none catches an incident, and the alert is then silent.
	Threshold float64
	Alarms
}

// PlainAlerts returns the alerts on the observed rate, the queue's length and the
// mean duration, as far as the recording has those.
func (t *Truth) PlainAlerts() []Plain {
	var alerts []Plain
	for _, a := range []history.Aggregate{
		{Name: "observed-rate", Of: history.Interval.FailureRate},
		{Name: "queue-length", Of: func(iv history.Interval) float64 { return iv.Waiting }},
		{Name: "mean-duration", Of: func(iv history.Interval) float64 { return iv.RequestDuration }},
	} {
		values := make([]float64, len(t.known))
		for i, iv := range t.known {
			values[i] = a.Of(iv)
		}
		if len(signal.Known(values)) > 0 {
			alerts = append(alerts, t.best(a.Name, values))
		}
	}
	return alerts
}

func (t *Truth) best(name string, values []float64) Plain {
	best := Plain{name, math.NaN(), t.Alarms(values, math.NaN())}
	thresholds := slices.Compact(slices.Sorted(slices.Values(signal.Known(values))))
	for i := 0; i < len(thresholds); i += 1 + len(thresholds)/maxThresholds {
		// At a threshold of 0 an alert would never stop.
		if a := t.Alarms(values, thresholds[i]); thresholds[i] > 0 && a.Score() > best.Score() {
			best.Threshold, best.Alarms = thresholds[i], a
		}
	}
	return best
}
