package weibull

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestFitRecoversParametersUnderCensoring(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for _, want := range []Distribution{{12, 2}, {8, 0.7}, {3, 4}} {
		observations := make([]Observation, 3000)
		for i := range observations {
			step, watched := int(distuv.Weibull{K: want.Shape, Lambda: want.Scale, Src: rng}.Rand()), rng.IntN(int(2*want.Scale))
			observations[i] = Observation{min(step, watched), step > watched}
		}
		got, err := Fit(observations, nil)
		if err != nil || math.Abs(got.Scale/want.Scale-1) > 0.06 || math.Abs(got.Shape/want.Shape-1) > 0.06 {
			t.Errorf("Fit = %+v, %v, want %+v", got, err, want)
		}
	}
}

func TestFitNeedsAnEvent(t *testing.T) {
	if _, err := Fit([]Observation{{4, true}, {2, false}}, []float64{1, 0}); !errors.Is(err, ErrNoEvent) {
		t.Errorf("err = %v", err)
	}
}

func TestLikelihoodAndQuantilesAgreeWithTheDistribution(t *testing.T) {
	d := Distribution{5, 1.7}
	for step := range 12 {
		event, _, _ := d.LogLikelihood(Observation{Step: step})
		later, _, _ := d.LogLikelihood(Observation{Step: step, Censored: true})
		within := d.Within(step + 1)
		if miss := math.Abs(math.Exp(event)-within+d.Within(step)) + math.Abs(math.Exp(later)-1+within) + math.Abs(d.Quantile(within)-float64(step+1)); !(miss < 1e-9) {
			t.Errorf("step %d is off by %g", step, miss)
		}
	}
}
