package queue

import (
	"math"
	"slices"
)

// levels is a probability distribution over the values that a quantity can take.
type levels []float64

func (l levels) normalize() {
	total := sum(l)
	for i := range l {
		l[i] /= total
	}
}

// quantile returns the first level at which the probabilities add up to u.
func (l levels) quantile(u float64) int {
	for i, p := range l {
		if u -= p; u < 0 {
			return i
		}
	}
	return len(l) - 1
}

// trackLevel follows a quantity that holds a level for a while. Change is the chance
// that it draws a new one from the prior between two periods. Given the log-likelihood of
// each level in each period, it returns each period's distribution in hindsight,
// by the forward-backward algorithm. It overwrites its argument.
func trackLevel(prior levels, change float64, logLikelihoods [][]float64) []levels {
	posteriors, before := make([]levels, len(logLikelihoods)), prior
	for t, likelihood := range logLikelihoods {
		best := slices.Max(likelihood)
		posteriors[t] = make(levels, len(prior))
		for i := range likelihood {
			// The floor keeps one odd period from ruling a level out for good.
			likelihood[i] = math.Exp(likelihood[i]-best) + 1e-30
			posteriors[t][i] = likelihood[i] * ((1-change)*before[i] + change*prior[i])
		}
		posteriors[t].normalize()
		before = posteriors[t]
	}
	after := levels(slices.Repeat([]float64{1}, len(prior)))
	for t := len(posteriors) - 1; t > 0; t-- {
		redrawn := 0.0
		for i := range after {
			after[i] *= logLikelihoods[t][i]
			redrawn += prior[i] * after[i]
		}
		for i := range after {
			after[i] = (1-change)*after[i] + change*redrawn
			posteriors[t-1][i] *= after[i]
		}
		after.normalize()
		posteriors[t-1].normalize()
	}
	return posteriors
}

// steadyWindow returns for how many of the last steps the ratio of counts to
// exposures has held. The window doubles for as long as its older half agrees with
// the newer, within the noise of a Poisson process and a slack.
func steadyWindow(counts, exposures []float64) (steps int) {
	const deviations, slack = 2.5, 0.05
	n := len(counts)
	for steps = 1; 2*steps <= n; steps *= 2 {
		newer, older := sum(counts[n-steps:]), sum(counts[n-2*steps:n-steps])
		newerShare := 0.5
		if exposures != nil {
			newerShare = (sum(exposures[n-steps:]) + 1e-9) / (sum(exposures[n-2*steps:]) + 2e-9)
		}
		total := newer + older
		if 2*math.Abs(newer-newerShare*total) > deviations*math.Sqrt(total)+slack*total {
			break
		}
	}
	return min(steps, n)
}
