package demand

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/failcast/failcast/pkg/internal/stats/signal"
)

// What a regression sees of the past, in steps.
const (
	lags     = 12
	lookBack = 96
	// profileSmoothing is how far to each side a profile is averaged.
	profileSmoothing = 2
)

var (
	medianWindows  = [...]int{3, 7, 21}
	meanWindows    = []int{24, 48, lookBack}
	profileWindows = []int{1, 2, 4, 12, 48}
)

// inputs turns a history into the rows of a regression.
type inputs struct {
	// knee is the value above which compress acts like a logarithm. Below it
	// the scale is linear, so that a value of 0 is nothing special.
	knee   float64
	cycles []cycle
}

// kneeOf returns half the mean magnitude of values.
func kneeOf(values []float64) float64 {
	known := signal.Known(values)
	if knee := floats.Norm(known, 1) / float64(2*len(known)); knee > 0 {
		return knee
	}
	return 1
}

func (in inputs) compress(y float64) float64 { return math.Asinh(y / in.knee) }
func (in inputs) expand(z float64) float64   { return in.knee * math.Sinh(z) }

// frame holds the compressed series and the profile of each cycle, for
// forecasts that are made at step from or later.
type frame struct {
	from     int
	series   track
	profiles []track
	// medians holds those of the series over medianWindows, for each step from from on.
	medians [][len(medianWindows)]float64
}

// frame prepares for forecasts from step from on, of steps before step to.
func (in inputs) frame(values []float64, from, to int) frame {
	start, end := from-lookBack, to+profileSmoothing
	f := frame{from: from, series: newTrack(start, end, func(t int) float64 {
		if t < 0 || t >= len(values) {
			return math.NaN()
		}
		return in.compress(values[t])
	})}
	f.medians = make([][len(medianWindows)]float64, len(values)-from)
	for t := range f.medians {
		for i, n := range medianWindows {
			f.medians[t][i] = f.series.median(from+t, n)
		}
	}
	for _, c := range in.cycles {
		f.profiles = append(f.profiles, newTrack(start, end, func(t int) float64 {
			return in.compress(c.profile(values, t))
		}))
	}
	return f
}

func (f frame) level(t int) float64 { return f.series.at(t) }

// ceiling returns about three times the highest value in the frame. A jump far
// beyond what was fitted could otherwise be extrapolated without bound.
func (f frame) ceiling() float64 {
	highest := floats.Max(f.series.values)
	for _, p := range f.profiles {
		highest = max(highest, floats.Max(p.values))
	}
	return highest + 1
}

// appendRow appends the inputs for forecasting step t+h at step t. Each is a
// difference of levels, so that a row of zeros means that nothing will change.
func (f frame) appendRow(row []float64, t, h int) []float64 {
	now := f.level(t)
	for lag := 1; lag < lags; lag++ {
		row = append(row, f.level(t-lag)-now)
	}
	for _, median := range f.medians[t-f.from] {
		row = append(row, median-now)
	}
	for _, n := range meanWindows {
		row = append(row, f.series.mean(t, n)-now)
	}
	for _, p := range f.profiles {
		first, then := len(row), p.at(t+h)
		for _, n := range profileWindows {
			row = append(row, then-p.mean(t, n))
		}
		row = append(row, then-now, p.mean(t+h+profileSmoothing, 2*profileSmoothing+1)-then)
		if t < p.knownFrom {
			clear(row[first:])
		}
	}
	return row
}

// track is a stretch of a series in which a gap repeats the value before it.
// Steps before the first known value repeat that one.
type track struct {
	start, knownFrom int
	values           []float64
	// sums[i] is the sum of the first i values.
	sums []float64
}

func newTrack(start, end int, value func(t int) float64) track {
	k := track{start: start, knownFrom: end, values: make([]float64, end-start), sums: make([]float64, end-start+1)}
	for i := range k.values {
		switch v := value(start + i); {
		case math.IsNaN(v):
			k.values[i] = k.values[max(i-1, 0)]
		case k.knownFrom == end:
			k.knownFrom = start + i
			fill(k.values[:i+1], v)
		default:
			k.values[i] = v
		}
	}
	floats.CumSum(k.sums[1:], k.values)
	return k
}

func (k track) at(t int) float64 { return k.values[t-k.start] }

// mean returns the mean of the n steps up to and including t.
func (k track) mean(t, n int) float64 {
	end := t - k.start + 1
	return (k.sums[end] - k.sums[end-n]) / float64(n)
}

// median returns the median of the n steps up to and including t.
func (k track) median(t, n int) float64 {
	end := t - k.start + 1
	return signal.Median(append(make([]float64, 0, 32), k.values[end-n:end]...))
}
