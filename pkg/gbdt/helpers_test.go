package gbdt

import (
	"bytes"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

var nan = float32(math.NaN())

// paperParams is the recipe that failcast retrains every minute.
func paperParams() Params {
	p := DefaultParams()
	p.Objective, p.Trees, p.MaxDepth, p.LearningRate, p.Lambda = Logistic, 101, 5, 0.05, 0
	return p
}

// synthetic returns rows whose label, from 0 to 1, depends on the first three
// columns. Every fourth column holds small integers, so that values tie, and
// the given share of the odd columns is missing.
func synthetic(seed uint64, rows, columns int, missing float64) Dataset {
	r := rand.New(rand.NewPCG(seed, 1))
	d := Dataset{Features: make([]float32, rows*columns), Columns: columns, Labels: make([]float64, rows)}
	for i := range rows {
		row := d.Row(i)
		for j := range row {
			if row[j] = float32(r.NormFloat64()); j%4 == 3 {
				row[j] = float32(r.IntN(12))
			}
		}
		margin := 1.5*float64(row[0]) - float64(row[1]*row[2]) + 0.5*r.NormFloat64()
		for j := 1; j < columns; j += 2 {
			if r.Float64() < missing {
				row[j] = nan
				margin += 1 / float64(j)
			}
		}
		d.Labels[i] = float64(float32(Logistic.predict(margin)))
	}
	return d
}

func train(t testing.TB, d Dataset, p Params) *Model {
	t.Helper()
	m, err := Train(d, p)
	check(t, err)
	return m
}

func toJSON(t testing.TB, m *Model) []byte {
	t.Helper()
	var buf bytes.Buffer
	check(t, m.WriteJSON(&buf))
	return buf.Bytes()
}

func fromJSON(t testing.TB, text []byte) *Model {
	t.Helper()
	m, err := ReadJSON(bytes.NewReader(text))
	check(t, err)
	return m
}

func rmse(m *Model, d Dataset) float64 {
	sum := 0.0
	for i, y := range d.Labels {
		e := m.Predict(d.Row(i)) - y
		sum += e * e
	}
	return math.Sqrt(sum / float64(len(d.Labels)))
}

func total(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return sum
}

func near(a, b, tolerance float64) bool { return math.Abs(a-b) <= tolerance }

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// weighted gives the rows weights of 1 to 4.
func weighted(d Dataset) Dataset {
	d.Weights = make([]float64, len(d.Labels))
	for i := range d.Weights {
		d.Weights[i] = float64(1 + i%4)
	}
	return d
}

// priorOn returns a step function of column 1 for models of the given data.
func priorOn(t testing.TB, d Dataset) *Model {
	t.Helper()
	m, err := NewStep(Step{
		Objective: Logistic, Columns: d.Columns, Names: d.Names, Column: 1,
		Thresholds: []float32{-1, 0, 0.5, 2},
		Values:     []float64{-2, -1, 0, 1, 3},
		Covers:     []float64{4, 3, 0, 2, 1},
		Missing:    0.25,
	})
	check(t, err)
	return m
}
