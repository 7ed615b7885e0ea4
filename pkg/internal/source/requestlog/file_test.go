package requestlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

const (
	okRecord = `{"request_end":10,"request_duration":1.125,"is_ok":true}`

	guideLLMReport = `{"metadata":{"version":1},"benchmarks":[{"metrics":{"requests":[1],"request_totals":{"successful":1,"errored":1,"incomplete":1}},"requests":{
"successful":[{"request_id":"a","request_start_time":1738310400.5,"request_end_time":1738310402.5,"prompt_tokens":5,"output_tokens":6,"info":{"error":null}}],
"errored":[{"request_id":"b","request_start_time":null,"request_end_time":null,"prompt_tokens":7,"output_tokens":null,
 "info":{"status":"errored","error":"ReadTimeout('')","timings":{"request_start":1738310401,"request_end":null,"resolve_end":1738310431}}}],
"incomplete":[{"request_id":"c","info":{"status":"cancelled"}}],"total":null}}]}`

	inferencePerfReport = `[
  {"start_time": 5000.5, "end_time": 5002.5, "request": "` + secret + `", "info": {"input_tokens": 5, "response_metrics": {"output_tokens": 6}}, "error": null},
  {"start_time": 5001, "end_time": 5031, "info": {"input_tokens": 7, "response_metrics": null}, "error": {"error_type": "TimeoutError", "error_msg": ""}},
  {"start_time": 5001, "end_time": 5002, "info": {}, "error": {"error_type": "HTTP Error 400", "error_msg": "` + secret + `"}}
]`

	vllmBenchResult = `{"date": "20250131-080500", "num_prompts": 5, "request_rate": Infinity, "duration": 300.0, "input_lens": [5, 6, 7, 8, 9],
"output_lens": [3, 0, 0, 2, 0], "ttfts": [0.5, 0.0, 0.0, 150.0, 0.0], "itls": [[0.25, 0.25], [], [], [100.0], []],
"start_times": [9000.0, 9001.0, 9002.0, 9003.0, 9004.0], "generated_texts": ["` + secret + `", "", "", "", ""],
"errors": ["", "Too Many Requests", "", "", "Bad Request"]}`
)

func writeFile(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// readAll describes the requests in a file, its bad lines, and the error.
func readAll(t *testing.T, content string) (string, Summary) {
	t.Helper()
	var out []string
	path := writeFile(t, content)
	sum, err := ReadFile(t.Context(), path, testOptions, func(r source.Request) error {
		out = append(out, describe(r))
		return nil
	}, func(bad *table.Error) { out = append(out, fmt.Sprint("bad line ", bad.Line)) })
	if err != nil {
		out = append(out, strings.ReplaceAll(err.Error(), path, "log"))
	}
	return strings.Join(out, "\n"), sum
}

func TestReadFile(t *testing.T) {
	const two = okWant + "\n" + okWant
	for name, c := range map[string]struct {
		content, want string
		leftOut       int
	}{
		"title":                {"Load test\nrun by: ops, today\n\n" + header + okRow, okWant, 0},
		"later rows explain":   {"request_end\trequest_duration\tis_ok\n10\t1,125\t1\n10\t0,5\t1\n", okWant + "\n00:00:09.5 +500ms success NaN/NaN", 0},
		"bad rows":             {header + "x,1,True,,\"a\nb\"\n" + okRow + "1,1,True,,\"c\n", "bad line 2\n" + okWant + "\nbad line 5", 0},
		"bad first line":       {"{\"request_end\":\n" + okRecord + "\n" + okRecord, "bad line 1\n" + two, 0},
		"long line":            {okRecord + "\n" + strings.Repeat("x", MaxLineBytes+1) + "\n" + okRecord, okWant + "\nbad line 2\n" + okWant, 0},
		"only probes":          {nginxLine("GET /health HTTP/1.1", "200", ""), "", 1},
		"array":                {"[" + okRecord + ",\n7,\n" + okRecord + "]\n", okWant + "\nbad line 2\n" + okWant, 0},
		"trailing commas":      {"[" + strings.Replace(okRecord, "}", ",}", 1) + ",\n]", okWant, 0},
		"array under a remark": {"// saved by hand\n[\n " + okRecord + ",\n " + okRecord + "\n]", two, 0},
		"wrapped array":        {`{"requests":[` + okRecord + `]}`, okWant, 0},
		"indented objects":     {strings.Repeat(strings.ReplaceAll(okRecord, ",", ",\n  ")+"\n", 2), two, 0},
		"guidellm":             {guideLLMReport, "08:00:00.5 +2s success 5/6 a\n08:00:01 +30s timeout 7/NaN b", 1},
		"inference-perf":       {inferencePerfReport, "01:23:20.5 +2s success 5/6\n01:23:21 +30s timeout 7/NaN", 1},
		"vllm bench serve": {
			strings.ReplaceAll(vllmBenchResult, "\n", ""),
			"08:00:00 +1s success 5/3\n08:00:01 +0s rejected 6/0\n08:00:02 +0s error 7/0\n08:00:03 +3m20s timeout 8/NaN", 1,
		},
		"vllm bench serve, empty answers": {
			`{"num_prompts":2,"failed":0,"input_lens":[5,5],"output_lens":[0,0],"ttfts":[0.5,0],"itls":[[],[]],"start_times":[1,2],"errors":["",""]}`,
			"00:00:01 +500ms success 5/0\n00:00:02 +0s success 5/0", 0,
		},
		"vllm bench serve, embeddings": {
			`{"num_prompts":3,"failed":2,"input_lens":[5,6,7],"latencies":[0.5,0,0],"start_times":[1,2,3],"errors":["","Too Many Requests",""]}`,
			"00:00:01 +500ms success 5/NaN\n00:00:02 +0s rejected 6/NaN\n00:00:03 +0s error 7/NaN", 0,
		},
		"k6": {
			"metric_name,timestamp,metric_value,error,method,status,url\nhttp_reqs,10,1,,POST,200,/a\nhttp_req_duration,10,1125.0,,POST,200,/a\nvus,10,3,,,,\n",
			okWant, 0,
		},
		"Google Cloud's entries": {
			`{"entries":[` + googleRecord(`,"status":503`, "") + `]}`, "08:00:00.25 +12.5s rejected NaN/NaN g llm", 0,
		},
		"BurstGPT 1": {
			"Timestamp,Model,Request tokens,Response tokens,Total tokens,Log Type\n5,ChatGPT,472,18,490,API log\n45,GPT-4,0,0,0,API log\n",
			"00:00:05 +0s success 472/18 ChatGPT\n00:00:45 +0s error NaN/0 GPT-4", 0,
		},
		"BurstGPT 2": {
			"Timestamp,Session ID,Elapsed time,Model,Request tokens,Response tokens\n5.0,,7,ChatGPT,472,18\n",
			"00:00:05 +7s success 472/18 ChatGPT", 0,
		},
	} {
		got, sum := readAll(t, c.content)
		if got != c.want || sum.LeftOut != c.leftOut || sum.BadLines != strings.Count(c.want, "bad line") {
			t.Errorf("%s: %+v\n got %s\nwant %s", name, sum, got, c.want)
		}
	}
}

func TestReadFileFailsWithTheCause(t *testing.T) {
	for content, want := range map[string]string{
		"":     "log: the file holds no requests",
		header: "log: the file holds no requests",
		"[]":   "log: the file holds no requests",
		"TIMESTAMP,ContextTokens\n2025-01-31 08:00:00,5\n":         "no request is readable: log:1: the line is not JSON",
		"Title\nrequest_start,is_ok\n1,1\n":                        "log:2: the request table does not say when",
		strings.Repeat("x\n"+nginxLine(post, "200", "")+"\n", 100): "no request is readable: log:2: nginx's access log does not say when",
		header + "01/02/2025 08:00,1,True,,\n":                     `log:2: request_end: "01/02/2025 08:00" is ambiguous`,
		"[\n{},\n{\"request_end\":":                                "log:3: the JSON document is cut short",
		"Type,Name,Requests/s,Failures/s,50%,75%,90%,99%\n":        "log:1: the rows of Locust's statistics are totals",
		"time,vllm:num_requests_running\n1,2\n":                    "log:1: this is a table of the engine's metrics",
		`{"root_group":{},"metrics":{}}`:                           "no request is readable: log:1: k6's summary holds totals",
		`{"mean_e2e_latency_ms":4,"completed":2}`:                  "no request is readable: log:1: the result of SGLang's",
		`{"mean_e2e_latency_ms":4,"ttfts":[1],"errors":[""]}`:      "no request is readable: log:1: the result of SGLang's",
		"INFO 01-31 08:00:00 [a.py:1] up\n(APIServer pid=7) INFO:     a:1 - \"POST /v1/completions HTTP/1.1\" 200 OK\n": "no request is readable: log:2: the access log of vLLM",
		"2025-01-31T08:00:00Z INFO:     a:1 - \"POST /v1/completions HTTP/1.1\" 200 OK\n":                               "no request is readable: log:1: the access log of vLLM",
		"2025/01/31 08:00:00 [error] 7#7: *1 upstream timed out\n":                                                      "no request is readable: log:1: this is nginx's error log",
		"metric_name,timestamp,metric_value\nvus,1,1\n":                                                                 `no request is readable: log:2: no record is of the kind that stands for a request, with "http_req_duration"`,
		`{"benchmarks":[{"requests":{"errored":[]},"metrics":{"request_totals":{"successful":5,"errored":1}}}]}`:        "log:1: guidellm's report holds a sample, 0 of this benchmark's 6",
		"[{} {}]": "log:1: the JSON document is malformed",
		`{"date":"20250131-080500","num_prompts":5,"completed":5}`:    "no request is readable: log:1: the result of vllm bench serve has only totals; run it with --save-detailed",
		strings.Replace(vllmBenchResult, "start_times", "other", 1):   "no request is readable: log:1: the result of vllm bench serve has no start_times",
		strings.Replace(vllmBenchResult, "[5, 6, 7, 8, 9]", "[5]", 1): "no request is readable: log:1: input_lens has 1 elements and ttfts 5",
	} {
		if got, _ := readAll(t, content); !strings.HasPrefix(got, want) {
			t.Errorf("%.60q:\n got %.200s\nwant %s", content, got, want)
		}
	}
}

func TestIdleDeadlineIsImposedOnABenchmark(t *testing.T) {
	const result = `{"num_prompts":3,"input_lens":[5,5,5],"output_lens":[4,2,3],"ttfts":[1,40,2],"itls":[[25,25,25],[1],[3,31]],"start_times":[1,2,3],"errors":["","",""]}`
	b, err := readBatch(strings.NewReader(result), idle(30*time.Second), 3)
	var got []string
	for _, r := range b.requests {
		got = append(got, fmt.Sprint(r.Outcome, " ", r.Duration(), " ", r.FirstToken))
	}
	if want := "success 1m16s 1s, timeout 30s 0s, timeout 35s 2s"; err != nil || strings.Join(got, ", ") != want {
		t.Errorf("got %q, %v; want %s", got, err, want)
	}
}

func TestReadFileStopsWhenTold(t *testing.T) {
	path := writeFile(t, header+okRow+okRow)
	ctx, cancel := context.WithCancel(t.Context())
	calls := 0
	emit := func(source.Request) error {
		calls++
		return io.ErrShortWrite
	}
	if _, err := ReadFile(ctx, path, Options{}, emit, nil); !errors.Is(err, io.ErrShortWrite) || calls != 1 {
		t.Errorf("got %v after %d calls", err, calls)
	}
	cancel()
	if _, err := ReadFile(ctx, path, Options{}, emit, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// batch is all that ReadBatch gave.
type batch struct {
	Summary
	requests []source.Request
	bad      []*table.Error
}

func readBatch(body io.Reader, opts Options, maxRecords int) (b batch, err error) {
	b.Summary, err = ReadBatch(body, opts, maxRecords, func(r source.Request) error {
		b.requests = append(b.requests, r)
		return nil
	}, func(fault *table.Error) error {
		b.bad = append(b.bad, fault)
		return nil
	})
	return b, err
}

func TestReadBatch(t *testing.T) {
	records := []string{
		`{"request_id":"a","request_start":1,"request_end":2,"is_ok":false}`,
		`{"request_start":1,"request_end":2,"is_ok":false,"exception_type":"HTTP 400"}`,
		`{"request_start":1}`,
	}
	for _, body := range []string{strings.Join(records, "\n"), "[" + strings.Join(records, ",\n") + "]"} {
		b, err := readBatch(strings.NewReader(body), Options{}, 3)
		if err != nil || len(b.requests) != 1 || b.requests[0].ID != "a" || b.LeftOut != 1 || len(b.bad) != 1 || b.bad[0].Line != 3 {
			t.Errorf("got %+v, %v", b, err)
		}
		if b, err := readBatch(strings.NewReader(body), Options{}, 2); !errors.Is(err, ErrBatchTooLarge) {
			t.Errorf("above the limit: got %+v, %v", b, err)
		}
		cut := io.MultiReader(strings.NewReader(body+strings.Repeat("\n", HeadBytes)), iotest.ErrReader(io.ErrClosedPipe))
		if b, err := readBatch(cut, Options{}, 3); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("broken off: got %+v, %v", b, err)
		}
	}
}

func FuzzDocument(f *testing.F) {
	for _, seed := range []string{guideLLMReport, inferencePerfReport, vllmBenchResult, "[" + okRecord + "]", "Title\n" + header + okRow,
		`{"data":[` + attempt("a", 1, 2, "500") + "," + attempt("a", 2, 3, "") + `],"total_pages":2}`,
		`{"num_prompts":1,"failed":1,"input_lens":[5],"latencies":[0],"start_times":[1],"errors":[""]}`,
		`[{"date":1,"log":"{\"request_duration\":1,\"is_ok\":1}"},"a line"]`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		b, _ := readBatch(strings.NewReader(body), testOptions, 100) // Most bodies are refused.
		for _, r := range b.requests {
			checkRequest(t, r)
		}
		for _, bad := range b.bad {
			if bad.Line < 1 || bad.Line > len(body) {
				t.Fatalf("there is no line %d", bad.Line)
			}
		}
	})
}
