//go:build integration

package signal

import (
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/failcast/failcast/pkg/internal/stats/oracle"
)

func TestIntegrationSTLAgreesWithStatsmodels(t *testing.T) {
	type query struct {
		Y      []float64 `json:"y"`
		Period int       `json:"period"`
		Window int       `json:"window"`
	}
	taxi, rates := oracle.Series(t, "nyc_taxi", 1500), oracle.Series(t, "servegen-m-small", 2016)
	queries := []query{{taxi, 48, 7}, {taxi, 48, Periodic}, {taxi[:101], 7, 11}, {rates, 144, Periodic}}
	for i, want := range oracle.Ask[Decomposition](t, "stl", queries...) {
		q := queries[i]
		got, err := STL(q.Y, q.Period, q.Window)
		if err != nil {
			t.Fatal(err)
		}
		tolerance := 1e-9 * floats.Max(q.Y)
		oracle.Agree(t, "trend", got.Trend, want.Trend, tolerance)
		oracle.Agree(t, "season", got.Season, want.Season, tolerance)
	}
}

func TestIntegrationPeriodogramAgreesWithSciPy(t *testing.T) {
	type query struct {
		Y []float64 `json:"y"`
	}
	y := oracle.Series(t, "ec2_cpu_utilization_5f5533", 501)
	queries := []query{{y}, {y[:500]}}
	for i, want := range oracle.Ask[[]float64](t, "periodogram", queries...) {
		oracle.Agree(t, "power", Periodogram(queries[i].Y), want, 1e-9*floats.Max(want))
	}
}

func TestIntegrationBoxCoxAgreesWithStatsmodels(t *testing.T) {
	type query struct {
		Y       []float64 `json:"y"`
		Stretch int       `json:"stretch"`
		Power   float64   `json:"power"`
	}
	type answer struct {
		Power  float64
		Values []float64
	}
	var queries []query
	for _, name := range []string{"nyc_taxi", "elb_request_count_8c0756"} {
		y := oracle.Series(t, name, 1000)
		queries = append(queries, query{y, 48, FitBoxCox(y, 48).Lambda})
	}
	for i, want := range oracle.Ask[answer](t, "boxcox", queries...) {
		q := queries[i]
		var got []float64
		for _, v := range q.Y {
			got = append(got, BoxCox{Lambda: q.Power}.Apply(v))
		}
		oracle.Agree(t, "lambda", []float64{q.Power}, []float64{want.Power}, 0.01)
		oracle.Agree(t, "values", got, want.Values, 1e-9)
	}
}
