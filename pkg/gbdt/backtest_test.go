//go:build integration

package gbdt_test

import (
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/cli"
	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/stats/accuracy"
	"github.com/failcast/failcast/pkg/internal/study/backtest"
	"github.com/failcast/failcast/pkg/internal/study/recording"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

// refits describes the rounds of a backtest whose outcome is known.
type refits struct {
	data              gbdt.Dataset
	sizes             []int // How many of the first rows each round trains on.
	forecast, outcome []float64
}

func findRefits(b *testing.B, files recording.Files) refits {
	b.Helper()
	rec, err := recording.Load(b.Context(), files, forecast.Options{Interval: time.Minute}, zap.NewNop())
	if err != nil {
		b.Fatal(err)
	}
	result, err := backtest.Run(b.Context(), rec, backtest.Options{Model: backtest.Thesis})
	if err != nil {
		b.Fatal(err)
	}
	var r refits
	first, last := rec.Bounds()
	lagged := forecast.Lagged{History: rec.History(), Aggregates: history.PaperAggregates, Lags: forecast.PaperRecipe.Lags}
	r.data, _ = lagged.Dataset(first, last+1, 1)
	for _, row := range result.Rows {
		if !math.IsNaN(row.Forecast + row.Actual) {
			r.sizes = append(r.sizes, row.Snapshot.TrainingRows)
			r.forecast, r.outcome = append(r.forecast, row.Forecast), append(r.outcome, row.Actual)
		}
	}
	return r
}

// BenchmarkAgainstXGBoostBacktest sets the whole command, from reading the files
// to explaining each forecast, against XGBoost's training alone. XGBoost's time
// is the sum of one pass over the hundreds of refits.
func BenchmarkAgainstXGBoostBacktest(b *testing.B) {
	requests, metrics := testenv.Data(b, "recordings", "bursts-a", "requests.csv.gz"), testenv.Data(b, "recordings", "bursts-a", "metrics.csv")
	r := findRefits(b, recording.Files{Requests: []string{requests}, Metrics: metrics})
	for _, threads := range []int{1, 2} {
		b.Run(fmt.Sprintf("bursts-a/threads=%d", threads), func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(threads))
			p := forecast.PaperRecipe.Params()
			p.Threads = threads
			theirs, predictions := gbdt.RetrainWithXGBoost(b, r.data, p, r.sizes)

			for b.Loop() {
				args := []string{"backtest", "--model", "thesis", "--requests", requests, "--metrics", metrics}
				if status := cli.Run(b.Context(), args, io.Discard, os.Stderr); status != 0 {
					b.Fatalf("exit status %d", status)
				}
			}
			gbdt.ReportRace(b, b.Elapsed().Seconds()/float64(b.N), theirs)
			b.ReportMetric(accuracy.Score(r.outcome, r.forecast).RMSE, "rmse")
			b.ReportMetric(accuracy.Score(r.outcome, predictions).RMSE, "xgboost-rmse")
		})
	}
}
