package neural

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// Dense returns a fully connected layer, W·x + b. Its weights start uniform
// within ±√(6/(inputs+outputs)), after Glorot, and its biases at 0.
func Dense(inputs, outputs int, rng *rand.Rand) Layer {
	d := &dense{
		weights: NewParam(inputs * outputs), bias: NewParam(outputs),
		output: make([]float64, outputs), inputGrad: make([]float64, inputs),
	}
	limit := math.Sqrt(6 / float64(inputs+outputs))
	for i := range d.weights.Value {
		d.weights.Value[i] = limit * (2*rng.Float64() - 1)
	}
	return d
}

type dense struct {
	weights, bias            Param
	input, output, inputGrad []float64
}

func (d *dense) Forward(x []float64, _ bool) []float64 {
	d.input = x
	n := len(d.inputGrad)
	for i, bias := range d.bias.Value {
		d.output[i] = bias + floats.Dot(d.weights.Value[i*n:(i+1)*n], x)
	}
	return d.output
}

func (d *dense) Backward(grad []float64) []float64 {
	clear(d.inputGrad)
	n := len(d.inputGrad)
	for i, g := range grad {
		if g == 0 {
			continue
		}
		d.bias.Grad[i] += g
		floats.AddScaled(d.weights.Grad[i*n:(i+1)*n], g, d.input)
		floats.AddScaled(d.inputGrad, g, d.weights.Value[i*n:(i+1)*n])
	}
	return d.inputGrad
}

func (d *dense) Params() []Param { return []Param{d.weights, d.bias} }

// ReLU returns the activation max(x, 0).
func ReLU() Layer {
	return &elementwise{apply: func(x float64, _ bool) (y, slope float64) {
		if x > 0 {
			return x, 1
		}
		return 0, 0
	}}
}

// Dropout returns a layer that, while training, zeroes each value with the
// given probability, which must be below 1, and scales up the others to keep
// the mean.
func Dropout(probability float64, rng *rand.Rand) Layer {
	return &elementwise{apply: func(x float64, training bool) (y, slope float64) {
		switch {
		case !training:
			return x, 1
		case rng.Float64() < probability:
			return 0, 0
		}
		return x / (1 - probability), 1 / (1 - probability)
	}}
}

// elementwise is a layer without weights that treats each value alone.
type elementwise struct {
	apply                     func(x float64, training bool) (y, slope float64)
	output, slopes, inputGrad []float64
}

func (e *elementwise) Forward(x []float64, training bool) []float64 {
	e.output, e.slopes = resize(e.output, len(x)), resize(e.slopes, len(x))
	for i, v := range x {
		e.output[i], e.slopes[i] = e.apply(v, training)
	}
	return e.output
}

func (e *elementwise) Backward(grad []float64) []float64 {
	e.inputGrad = resize(e.inputGrad, len(grad))
	return floats.MulTo(e.inputGrad, grad, e.slopes)
}

func (*elementwise) Params() []Param { return nil }
