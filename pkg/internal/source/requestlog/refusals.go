package requestlog

import (
	"errors"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

var errSGLangBench = errors.New("the result of SGLang's bench_serving does not say when each request started, even with --output-details; " +
	"use the log of a proxy in front of the server, or a load generator that does, such as guidellm or AIPerf")

// refusals are the files that look like request logs, but from which no mapping
// could make one. Their marks are as those of a format.
var refusals = []struct {
	marks  [][]string
	reason error
}{
	{
		[][]string{{"Requests/s", "Failures/s"}, {"Method", "Name", "Error", "Occurrences"}, {"num_requests", "num_failures", "response_times"}},
		errors.New("the rows of Locust's statistics are totals, not requests; " +
			"write a row for each request from a listener of its events.request, or use the log of a proxy in front of the server"),
	},
	{
		[][]string{{"root_group", "metrics"}},
		errors.New("k6's summary holds totals, not requests; run k6 with --out csv=FILE or --out json=FILE"),
	},
	{
		[][]string{{"load_summary", "successes", "failures"}},
		errors.New("inference-perf's summary holds totals, not requests; turn on its per_request report and use that"),
	},
	{
		[][]string{{"resourceLogs"}},
		errors.New("this is an OTLP export; send it to the daemon's /v1/logs, with the Content-Type application/json"),
	},
	{[][]string{{"mean_e2e_latency_ms"}}, errSGLangBench},
	{
		[][]string{{"ContextTokens", "GeneratedTokens"}},
		errors.New("this trace has arrivals and lengths, but no durations or outcomes; replay it with failcast simulate to get a request log"),
	},
	{
		[][]string{{"vllm:num_requests_running"}, {"vllm:num_requests_waiting"}},
		errors.New("this is a table of the engine's metrics, not of requests; give it to --metrics"),
	},
}

// refusalOf says why records with these names cannot be requests, or returns nil.
// A request table may have any columns beside its own.
func refusalOf(names table.Names) error {
	for _, r := range refusals {
		if isMarked(names, r.marks) && !isMarked(names, native.marks) {
			return r.reason
		}
	}
	return nil
}
