package queue

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/failcast/failcast/pkg/internal/stats/regress"
)

// The effort of an estimate. The published method simulates four million times
// from the whole prior; narrowing the prior in rounds needs a few thousand.
const (
	rounds        = 5
	drawsPerRound = 500
	keptPerRound  = 250
	// margin widens the next round's prior, as a share of the posterior's range.
	margin = 0.1
)

// point is a Params as it is searched for: the logarithms of Rate, Alpha, Beta
// and of the mean load, which the data all but give away, and then Sigma.
type point [5]float64

func (x point) params() Params {
	return Params{
		Rate: math.Exp(x[0]), Alpha: math.Exp(x[1]), Beta: math.Exp(x[2]),
		Mu: x[3] - x[0] - x[4]*x[4]/2, Sigma: x[4],
	}
}

// box is a uniform prior.
type box struct{ low, high point }

// prior has the published ranges of Rate, Alpha, Beta and Sigma. The mean load
// may well exceed the observed one, since the longest requests are rare.
func prior(load float64) box {
	return box{
		low:  point{math.Log(50), math.Log(0.5), math.Log(0.5), math.Log(load) - 1, 0.5},
		high: point{math.Log(10000), math.Log(10), math.Log(10), math.Log(load) + 3, 7},
	}
}

func (b box) draw(rng *rand.Rand) (x point) {
	for i := range x {
		x[i] = b.low[i] + rng.Float64()*(b.high[i]-b.low[i])
	}
	return x
}

func (b box) clamp(x point) point {
	for i := range x {
		x[i] = min(max(x[i], b.low[i]), b.high[i])
	}
	return x
}

// around returns the part of b that holds the points, with a margin.
func (b box) around(points []point) box {
	var near box
	for i := range near.low {
		values := coordinate(points, i)
		low, high := floats.Min(values), floats.Max(values)
		near.low[i], near.high[i] = low-margin*(high-low), high+margin*(high-low)
	}
	return box{b.clamp(near.low), b.clamp(near.high)}
}

func coordinate(points []point, i int) []float64 {
	values := make([]float64, len(points))
	for k, x := range points {
		values[k] = x[i]
	}
	return values
}

// Posterior is what the data say of the parameters.
type Posterior struct {
	// Best is the posterior's centre.
	Best Params
	// Low and High bound the middle 95% of each parameter.
	Low, High Params
}

// Estimate fits the queue to the mean concurrency in each interval of two or
// more whole days, without gaps, by approximate Bayesian computation: it
// simulates random parameters, keeps those whose statistics come nearest to the
// data's, and corrects them by a ridge regression on the difference.
func Estimate(ctx context.Context, y []float64, intervals int) (Posterior, error) {
	if intervals < 2 || len(y) < 2*intervals || len(y)%intervals != 0 {
		return Posterior{}, fmt.Errorf("%d values are not two or more whole days of %d", len(y), intervals)
	}
	load := stat.Mean(y, nil)
	if !(load > 0) || floats.Min(y) < 0 {
		return Posterior{}, errors.New("a queue's load cannot be negative, or always 0")
	}
	stretch := max(load, 1)
	observed := summarize(y, intervals, stretch)

	rng := rand.New(rand.NewPCG(1, 1))
	whole := prior(load)
	current := whole
	var kept []point
	for range rounds {
		draws, offsets := make([]point, drawsPerRound), mat.NewDense(drawsPerRound, len(observed), nil)
		for i := range draws {
			if err := ctx.Err(); err != nil {
				return Posterior{}, err
			}
			draws[i] = current.draw(rng)
			simulated := newSimulator(draws[i].params(), intervals, rng.Uint64()).averages(len(y) / intervals)
			floats.SubTo(offsets.RawRowView(i), summarize(simulated, intervals, stretch), observed)
		}
		var err error
		if kept, err = adjustNearest(draws, offsets); err != nil {
			return Posterior{}, err
		}
		for i := range kept {
			kept[i] = current.clamp(kept[i])
		}
		current = whole.around(kept)
	}
	return newPosterior(kept), nil
}

// adjustNearest returns the draws whose statistics lie nearest the observed
// ones, each moved to where it would have had no offset from them.
func adjustNearest(draws []point, offsets *mat.Dense) ([]point, error) {
	_, statistics := offsets.Dims()
	for j := range statistics {
		column := mat.Col(nil, j, offsets)
		// Scaling by the distance from the data, not by the spread, keeps a
		// statistic that no draw can match from deciding everything.
		floats.Scale(1/(math.Sqrt(stat.MomentAbout(2, column, 0, nil))+tiny), column)
		offsets.SetCol(j, column)
	}
	distances, order := make([]float64, len(draws)), make([]int, len(draws))
	for i := range distances {
		distances[i] = floats.Norm(offsets.RawRowView(i), 2)
	}
	floats.ArgsortStable(distances, order)

	x, y := mat.NewDense(keptPerRound, statistics, nil), mat.NewDense(keptPerRound, len(point{}), nil)
	for k, i := range order[:keptPerRound] {
		x.SetRow(k, offsets.RawRowView(i))
		y.SetRow(k, draws[i][:])
	}
	slopes, err := regress.Ridge(centred(x), centred(y), 0.1)
	if err != nil {
		return nil, fmt.Errorf("relating the queue's statistics to its parameters: %w", err)
	}
	var explained mat.Dense
	explained.Mul(x, slopes)
	kept := make([]point, keptPerRound)
	for k := range kept {
		floats.SubTo(kept[k][:], y.RawRowView(k), explained.RawRowView(k))
	}
	return kept, nil
}

// centred returns a copy of m in which each column has the mean 0.
func centred(m *mat.Dense) *mat.Dense {
	c := mat.DenseCopyOf(m)
	for j := range c.RawMatrix().Cols {
		column := mat.Col(nil, j, c)
		floats.AddConst(-stat.Mean(column, nil), column)
		c.SetCol(j, column)
	}
	return c
}

func newPosterior(samples []point) Posterior {
	var centre point
	for i := range centre {
		centre[i] = stat.Mean(coordinate(samples, i), nil)
	}
	quantile := func(q float64) Params {
		of := func(field func(Params) float64) float64 {
			values := make([]float64, len(samples))
			for k, x := range samples {
				values[k] = field(x.params())
			}
			slices.Sort(values)
			return stat.Quantile(q, stat.Empirical, values, nil)
		}
		return Params{
			Rate:  of(func(p Params) float64 { return p.Rate }),
			Alpha: of(func(p Params) float64 { return p.Alpha }),
			Beta:  of(func(p Params) float64 { return p.Beta }),
			Mu:    of(func(p Params) float64 { return p.Mu }),
			Sigma: of(func(p Params) float64 { return p.Sigma }),
		}
	}
	return Posterior{Best: centre.params(), Low: quantile(0.025), High: quantile(0.975)}
}
