package neural_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/failcast/failcast/pkg/internal/lab/stats/neural"
	"github.com/failcast/failcast/pkg/internal/lab/stats/neural/neuraltest"
)

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	network := neural.Network{neural.Dense(3, 8, rng), neural.ReLU(), neural.Dropout(0.5, rng), neural.Dense(8, 4, rng), neural.ReLU(), neural.Dense(4, 2, rng)}
	example := neural.Example{Input: []float64{0.3, -1.2, 0.8}, Target: []float64{1, -2}}
	if got := neuraltest.GradientError(network, neural.SquaredError, example); got > 1e-6 {
		t.Errorf("gradient error is %g", got)
	}

	wrong := func(output, target, grad []float64) float64 { return 2 * neural.SquaredError(output, target, grad) }
	if got := neuraltest.GradientError(network, wrong, example); got < 0.1 {
		t.Errorf("a wrong gradient passed with an error of %g", got)
	}
}

func TestLearnsExclusiveOr(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	examples := []neural.Example{
		{[]float64{0, 0}, []float64{0}}, {[]float64{0, 1}, []float64{1}},
		{[]float64{1, 0}, []float64{1}}, {[]float64{1, 1}, []float64{0}},
	}
	network := neural.Network{neural.Dense(2, 8, rng), neural.ReLU(), neural.Dense(8, 1, rng)}
	trainer := neural.NewTrainer(network, neural.SquaredError, 0.02)
	for range 500 {
		trainer.Epoch(examples, 3, rng)
	}
	for _, e := range examples {
		if got := network.Predict(e.Input)[0]; math.Abs(got-e.Target[0]) > 0.05 {
			t.Errorf("%v gives %v, want %v", e.Input, got, e.Target[0])
		}
	}
}

func TestFirstUpdateMovesByTheRate(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	network := neural.Network{neural.Dense(1, 1, rng)}
	neural.NewTrainer(network, neural.SquaredError, 0.01).Epoch([]neural.Example{{[]float64{0}, []float64{500}}}, 1, rng)
	if got := network.Predict([]float64{0})[0]; math.Abs(got-0.01) > 1e-9 {
		t.Errorf("the bias moved to %v, want 0.01", got)
	}
}

func TestDropoutKeepsTheMean(t *testing.T) {
	layer := neural.Dropout(0.25, rand.New(rand.NewPCG(4, 4)))
	ones := slices.Repeat([]float64{1}, 10000)
	if !slices.Equal(layer.Forward(ones, false), ones) {
		t.Error("values changed outside training")
	}
	output := layer.Forward(ones, true)
	if mean := stat.Mean(output, nil); math.Abs(mean-1) > 0.02 || !slices.Contains(output, 0) {
		t.Errorf("the mean is %v, want 1 with some values dropped", mean)
	}
	if !slices.Equal(layer.Backward(ones), output) {
		t.Error("the gradient does not follow the dropped values")
	}
}
