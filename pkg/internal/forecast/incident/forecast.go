package incident

import (
	"errors"
	"time"

	"github.com/failcast/failcast/pkg/internal/stats/weibull"
)

// WarnAt is the probability from which a forecast counts as a warning. One more
// warning raises P³·R, the score of precision P and recall R, only if its chance is
// above ¾·P, and a pager should be right nine times in ten.
const WarnAt = 0.7

// Forecast says how likely an incident is, and how soon.
type Forecast struct {
	Definition
	// Probability is the chance that any interval of the window reaches the threshold.
	Probability float64
	// Prior is the same chance without what was learnt on this target.
	Prior float64
	// Ongoing is set if the last closed interval reached it already. The forecast
	// is then that of the incident going on.
	Ongoing bool
	// Onset has the quantiles of the time from the window's start until the
	// incident, as far as they lie within twice the window.
	Onset []Quantile
}

// Quantile says that with a chance of Level the incident starts within a time.
type Quantile struct {
	Level  float64
	Within time.Duration
}

// onset fits a discrete Weibull distribution to the chances of an incident within
// 1, 2, … intervals. What is left of 1 after the last is censored.
func onset(within []float64, interval time.Duration) ([]Quantile, error) {
	var observations []weibull.Observation
	var weights []float64
	before := 0.0
	for step, chance := range within {
		observations, weights = append(observations, weibull.Observation{Step: step}), append(weights, chance-before)
		before = chance
	}
	observations = append(observations, weibull.Observation{Step: len(within) - 1, Censored: true})
	fitted, err := weibull.Fit(observations, append(weights, 1-before))
	if errors.Is(err, weibull.ErrNoEvent) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var quantiles []Quantile
	for _, level := range [...]float64{0.1, 0.5, 0.9} {
		if steps := fitted.Quantile(level); steps <= float64(2*len(within)) {
			quantiles = append(quantiles, Quantile{level, time.Duration(steps * float64(interval)).Round(time.Millisecond)})
		}
	}
	return quantiles, nil
}
