package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestBacktestSeries(t *testing.T) {
	dir := t.TempDir()
	input, predictions := filepath.Join(dir, "load.csv"), filepath.Join(dir, "predictions.csv")
	if err := os.WriteFile(input, []byte("t_s,rate\n0,1\n600,2\n1200,4\n1800,8\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	out := succeed(t, "backtest", "--series", input, "--model", "last,default", "--horizon", "2",
		"--test-from", "1970-01-01T00:30:00Z", "--predictions", predictions)
	if !strings.Contains(out, "sMAPE") || strings.Count(out, "6.0000") != 4 {
		t.Errorf("want an MAE and an RMSE of 6 for both models in\n%s", out)
	}
	const want = "interval_start,horizon,model,forecast,lower,upper,actual\n" +
		"1970-01-01T00:30:00Z,2,last,2,,,8\n1970-01-01T00:30:00Z,2,default,2,,,8\n"
	if got, err := os.ReadFile(predictions); err != nil || string(got) != want {
		t.Errorf("the predictions are %q and %v, want %q", got, err, want)
	}

	for cause, args := range map[string][]string{
		"telescope":       {"--model", "thesis"},
		"twice":           {"--model", "last,last"},
		"horizon":         {"--horizon", "0"},
		"--requests":      {"--requests", input},
		"--window":        {"--window", "4h"},
		"would overwrite": {"--predictions", input},
	} {
		refuse(t, exitUsage, cause, append([]string{"backtest", "--series", input}, args...)...)
	}
	refuse(t, exitFailed, "absent.csv", "backtest", "--series", filepath.Join(dir, "absent.csv"))
}
