package forecast_test

import (
	"math"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/lab/sim"
	"github.com/failcast/failcast/pkg/internal/lab/sim/corpus"
	"github.com/failcast/failcast/pkg/internal/lab/sim/engine"
	"github.com/failcast/failcast/pkg/internal/lab/sim/workload"
	"github.com/failcast/failcast/pkg/internal/lab/study/recording"
)

// tally sums up one horizon's forecasts over the intervals with requests.
type tally struct {
	count, squares, covered, width float64
	// failing counts the intervals with a rate above 0.05.
	failing, failingCovered float64
}

func (e *tally) add(f forecast.Forecast, actual float64) {
	covered := 0.0
	if f.Lower <= actual && actual <= f.Upper {
		covered = 1
	}
	e.count, e.squares = e.count+1, e.squares+(f.Rate-actual)*(f.Rate-actual)
	e.covered, e.width = e.covered+covered, e.width+f.Upper-f.Lower
	if actual > 0.05 {
		e.failing, e.failingCovered = e.failing+1, e.failingCovered+covered
	}
}

func (e *tally) rmse() float64 { return math.Sqrt(e.squares / e.count) }

// replay calls visit with every forecast at horizons 1 and 3, and its outcome.
// The last, partial interval is left out.
func replay(t testing.TB, rec *recording.Recording, model forecast.Model, visit func(f forecast.Forecast, actual float64)) {
	t.Helper()
	opts := rec.Options()
	opts.Model, opts.Horizons = model, []int{1, 3}
	c, err := rec.NewCore(opts)
	if err != nil {
		t.Fatal(err)
	}
	first, last := rec.Bounds()
	for cut := first + 1; cut < last; cut++ {
		for _, f := range c.Advance(rec.Grid().Start(cut)).Forecasts {
			if index := rec.Grid().Index(f.Start); index < last {
				visit(f, rec.History().At(index).FailureRate())
			}
		}
	}
}

// geometricMean accumulates ratios.
type geometricMean struct{ logs, count float64 }

func (g *geometricMean) add(ratio float64) { g.logs, g.count = g.logs+math.Log(ratio), g.count+1 }
func (g *geometricMean) value() float64    { return math.Exp(g.logs / g.count) }

// score returns a model's errors at horizons 1 and 3 from the second hour on,
// and its highest forecast at horizon 1.
func score(t testing.TB, rec *recording.Recording, model forecast.Model) (near, far tally, highest float64) {
	start, _ := rec.Span()
	replay(t, rec, model, func(f forecast.Forecast, actual float64) {
		switch {
		case f.Start.Sub(start) < time.Hour || math.IsNaN(actual):
		case f.Horizon == 1:
			near.add(f, actual)
			highest = max(highest, f.Rate)
		default:
			far.add(f, actual)
		}
	})
	return near, far, highest
}

func TestScoresOnOtherEngines(t *testing.T) {
	if testing.Short() {
		t.Skip("it simulates 10 hours")
	}
	var near, far geometricMean
	for i, tc := range []struct {
		engine      engine.Config
		maxRequests int
	}{{engine.Small(), 700}, {engine.SmallCache(), 1500}, {engine.Large(), 8000}} {
		bursts := workload.PaperBursts()
		bursts.Training, bursts.Validation, bursts.Test, bursts.MaxRequests = 0, 0, 40, tc.maxRequests
		run, err := sim.Run(t.Context(), bursts.Plan(workload.PaperMix(), uint64(100+i)), sim.Config{Engine: tc.engine})
		if err != nil {
			t.Fatal(err)
		}
		rec, err := recording.Of(forecast.Options{Deadlines: []time.Duration{200 * time.Second}}, run.Requests, run.Samples)
		if err != nil {
			t.Fatal(err)
		}
		own, own3, _ := score(t, rec, forecast.Default)
		paper, paper3, _ := score(t, rec, forecast.Thesis)
		near.add(own.rmse() / paper.rmse())
		far.add(own3.rmse() / paper3.rmse())
	}
	if t.Logf("%.2f of thesis; horizon 3: %.2f", near.value(), far.value()); !(near.value() <= 0.6 && far.value() <= 0.85) {
		t.Error("want at most 0.60 and 0.85")
	}
}

// BenchmarkScoresOnFreshScenarios scores scenarios of the corpus that the model
// was not developed on. Those with fewer than three failing minutes have no
// ratio; of those with none, it reports the highest forecast.
func BenchmarkScoresOnFreshScenarios(b *testing.B) {
	const count = 60
	for b.Loop() {
		var near, far geometricMean
		var worse, calm float64
		for seed := range uint64(count) {
			s, err := corpus.Draw(b.Context(), 1000+seed)
			if err != nil {
				b.Fatal(err)
			}
			rec, err := recording.Of(forecast.Options{Deadlines: s.Deadlines}, s.Requests, s.Samples)
			if err != nil {
				b.Fatal(err)
			}
			own, own3, highest := score(b, rec, forecast.Default)
			if own.failing == 0 {
				calm = max(calm, highest)
			}
			if own.failing < 3 {
				continue
			}
			paper, paper3, _ := score(b, rec, forecast.Thesis)
			near.add(own.rmse() / paper.rmse())
			far.add(own3.rmse() / paper3.rmse())
			if own.rmse() > 1.1*paper.rmse() {
				worse++
			}
		}
		b.ReportMetric(near.count, "scenarios")
		b.ReportMetric(near.value(), "of-thesis")
		b.ReportMetric(far.value(), "of-thesis-h3")
		b.ReportMetric(worse, "above-1.1")
		b.ReportMetric(calm, "highest-when-calm")
	}
}

// BenchmarkScoresOnFreshPools scores pools that the model was not developed on,
// against repeating the last rate.
func BenchmarkScoresOnFreshPools(b *testing.B) {
	for b.Loop() {
		var near, far geometricMean
		var worst float64
		for seed := range uint64(24) {
			p, err := corpus.DrawPool(b.Context(), 7000+seed)
			if err != nil {
				b.Fatal(err)
			}
			rec, err := recording.Of(forecast.Options{Deadlines: p.Setup.Deadlines, IdleDeadlines: p.Setup.IdleDeadlines}, p.Requests, p.Samples)
			if err != nil {
				b.Fatal(err)
			}
			if own, own3, _ := score(b, rec, forecast.Default); own.failing >= 3 {
				last, last3, _ := score(b, rec, forecast.Last)
				near.add(own.rmse() / last.rmse())
				far.add(own3.rmse() / last3.rmse())
				worst = max(worst, own.rmse()/last.rmse())
			}
		}
		b.ReportMetric(near.count, "pools")
		b.ReportMetric(near.value(), "of-last")
		b.ReportMetric(far.value(), "of-last-h3")
		b.ReportMetric(worst, "worst")
	}
}
