//go:build integration

package backtest_test

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"github.com/failcast/failcast/pkg/internal/study/backtest"
	"github.com/failcast/failcast/pkg/internal/study/studytest"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

// BenchmarkAgainstXGBoost times the backtest of model thesis on bursts-a, with
// its reading, bands and attributions. Its rival is the bare retraining in
// XGBoost, by the fastest of its methods and thread counts.
func BenchmarkAgainstXGBoost(b *testing.B) {
	python := testenv.Python(b, "xgboost, pandas")
	var ours backtest.Result
	for b.Loop() {
		ours = run(b, studytest.Load(b, "bursts-a"), backtest.Options{Model: backtest.Thesis})
	}
	seconds := b.Elapsed().Seconds() / float64(b.N)

	var aggregates bytes.Buffer
	path := filepath.Join(b.TempDir(), "aggregates.csv")
	if err := studytest.Load(b, "bursts-a").WriteCSV(&aggregates); err != nil {
		b.Fatal(err)
	}
	if err := os.WriteFile(path, aggregates.Bytes(), 0o600); err != nil {
		b.Fatal(err)
	}
	fastest := math.Inf(1)
	for _, method := range []string{"exact", "hist"} {
		for _, threads := range slices.Compact([]int{1, runtime.GOMAXPROCS(0)}) {
			theirs := retrain(b, python, path, method, threads)
			b.Logf("XGBoost %s on %d threads: %d fits in %.2f s, RMSE %.4f (ours %.4f)", method, threads, theirs.Fits, theirs.Seconds, theirs.RMSE, ours.Score.RMSE)
			if !(math.Abs(ours.Score.RMSE/theirs.RMSE-1) < 0.1) {
				b.Error("the two did not do the same job")
			}
			fastest = min(fastest, theirs.Seconds)
		}
	}
	b.ReportMetric(seconds, "our-s")
	b.ReportMetric(fastest, "xgboost-s")
	b.ReportMetric(fastest/seconds, "times-faster")
}

type retraining struct {
	Seconds, RMSE float64
	Fits          int
}

func retrain(b *testing.B, python, aggregates, method string, threads int) (r retraining) {
	cmd := exec.CommandContext(b.Context(), python, "testdata/retrain.py", aggregates, method, strconv.Itoa(threads))
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, &r)
	}
	if err != nil {
		b.Fatal(err)
	}
	return r
}
