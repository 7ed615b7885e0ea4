package cli

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// textFile writes lines to a new file, and returns its path.
func textFile(t *testing.T, name string, lines ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// expectColumns compares the named columns of a CSV text with want, a row each.
func expectColumns(t *testing.T, text, names string, want ...string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, record := range records[1:] {
		var cells []string
		for name := range strings.SplitSeq(names, ",") {
			i := slices.Index(records[0], name)
			if i < 0 {
				t.Fatalf("there is no column %s in %q", name, records[0])
			}
			cells = append(cells, record[i])
		}
		got = append(got, strings.Join(cells, ","))
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s:\n%s\nwant\n%s", names, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func threeRequests(t *testing.T) string {
	return textFile(t, "requests.csv",
		"request_start,request_duration,is_ok,exception_type,model",
		"2026-03-02 09:00:10,10,True,,small",
		"2026-03-02 09:00:20,30,False,TimeoutError,large",
		"2026-03-02 09:00:50,80,True,,large")
}

func TestAggregate(t *testing.T) {
	metrics := textFile(t, "metrics.csv", "Timestamp,vllm:num_requests_waiting", "2026-03-02T09:00:00Z,2", "2026-03-02T09:00:30Z,4", "2026-03-02T09:01:00Z,7")
	out := succeed(t, "aggregate", "--requests", threeRequests(t), "--metrics", metrics)
	if !strings.HasPrefix(out, "interval_start,requests,failures,failure_rate,") {
		t.Errorf("the output begins %.60q", out)
	}
	expectColumns(t, out, "interval_start,requests,failures,failure_rate,request_duration,waiting,running",
		"2026-03-02T09:00:00Z,2,1,0.5,20,3,", "2026-03-02T09:01:00Z,0,0,,,7,", "2026-03-02T09:02:00Z,1,0,0,80,,")
}

func TestAggregateWithoutALog(t *testing.T) {
	const columns = "requests,failures,failure_rate,waiting"
	gauges := textFile(t, "gauges.csv", "Timestamp,vllm:num_requests_waiting", "2026-03-02T09:00:00Z,2")
	expectColumns(t, succeed(t, "aggregate", "--metrics", gauges), columns, ",,,2")

	counters := textFile(t, "counters.csv",
		`Timestamp,vllm:num_requests_waiting,vllm:num_requests_running,vllm:request_success_total,"http_requests_total{status=""2xx""}","http_requests_total{status=""5xx""}"`,
		"2026-03-02T09:00:00Z,0,0,10,10,0", "2026-03-02T09:00:05Z,0,0,13,13,1")
	expectColumns(t, succeed(t, "aggregate", "--metrics", counters), columns+",estimated", "4,1,0.25,0,true")
}

func TestAggregateFollowsAConfiguredTarget(t *testing.T) {
	config := textFile(t, "failcast.yaml", "time_zone: Europe/Berlin", "interval: 5m", "signals: [{name: heat, metric: gpu_heat}]",
		"targets:", "- {name: a, match: {model: small}}", "- {name: b, match: {model: large}}")
	metrics := textFile(t, "metrics.csv", "Timestamp,vllm:num_requests_waiting,heat", "2026-03-02 09:00:00,2,70")
	args := []string{"aggregate", "--requests", threeRequests(t), "--metrics", metrics, "--config", config}
	const columns = "interval_start,requests,failures,heat"
	expectColumns(t, succeed(t, append(args, "--target", "b")...), columns, "2026-03-02T08:00:00Z,2,1,70")
	expectColumns(t, succeed(t, append(args, "--target", "a", "--time-zone", "UTC", "--interval", "1h")...), columns, "2026-03-02T09:00:00Z,1,0,70")
	refuse(t, exitUsage, `--target must be one of ["a" "b"]`, args...)
}

func TestAggregateRefuses(t *testing.T) {
	requests := threeRequests(t)
	refuse(t, exitUsage, "--requests, --metrics or both", "aggregate")
	refuse(t, exitUsage, "interval 1ms", "aggregate", "--requests", requests, "--interval", "1ms")
	refuse(t, exitUsage, "--time-zone", "aggregate", "--requests", requests, "--time-zone", "Nowhere")
	refuse(t, exitFailed, "absent.csv", "aggregate", "--requests", "absent.csv")
}
