package requestlog

import (
	"fmt"
	"strings"
	"testing"
)

// describeBatch describes the requests and faults of a push.
func describeBatch(t *testing.T, body string) (string, Summary) {
	t.Helper()
	b, err := readBatch(strings.NewReader(body), testOptions, 100)
	if err != nil {
		t.Fatal(err)
	}
	var out []string
	for _, r := range b.requests {
		out = append(out, describe(r))
	}
	for _, bad := range b.bad {
		out = append(out, bad.Error())
	}
	return strings.Join(out, "\n"), b.Summary
}

func TestShippersEnvelopes(t *testing.T) {
	const at = "2025-01-31T08:03:20.5Z"
	for _, c := range sampleLines {
		head, tail := c.line[:40], c.line[40:]
		for name, body := range map[string]string{
			"Fluent Bit":           fmt.Sprintf(`[{"date":1738310600.5,"stream":"stdout","log":%q,"kubernetes":{"pod_name":"p"}}]`, c.line),
			"Fluent Bit, pieces":   fmt.Sprintf(`[{"_p":"P","log":%q},{"_p":"F","log":%q}]`, head, tail),
			"Docker's keys":        fmt.Sprintf(`{"log":%q,"stream":"stdout","time":%q}`, c.line, at),
			"Vector":               fmt.Sprintf(`{"message":%q,"source_type":"file","timestamp":%q}`, c.line, at),
			"Vector, raw CRI file": fmt.Sprintf(`{"message":%q,"source_type":"file"}`, at+" stdout F "+c.line),
			"a message alone":      fmt.Sprintf(`{"message":%q}`, c.line),
			"lines in an array":    fmt.Sprintf(`[%q]`, c.line),
			"kubectl":              at + " " + c.line,
		} {
			if got, _ := describeBatch(t, body); got != c.want {
				t.Errorf("%s, %s:\n got %s\nwant %s", c.name, name, got, c.want)
			}
		}
	}
}

func TestEnvelopeGivesATimeAndAnID(t *testing.T) {
	const want = "08:00:07.5 +12.5s timeout NaN/NaN"
	for body, want := range map[string]string{
		"2025-01-31T08:00:20Z stdout F " + knativeRecord:                                       want,
		"2025-01-31T08:00:20Z " + knativeRecord:                                                want,
		fmt.Sprintf(`{"date":1738310420,"log":%q}`, knativeRecord):                             want,
		`{"date":1738310420,` + knativeRecord[1:]:                                              want,
		`{"time":"2025-01-31T08:00:20Z","failcast.id":"h","body":` + knativeRecord + `}`:       want + " h",
		`{"failcast.id":"h",` + okRecord[1:]:                                                   okWant + " h",
		`{"failcast.id":"h","request_id":"own",` + okRecord[1:]:                                okWant + " own",
		"2025-01-31T08:00:20Z stdout F " + knativeRecord + "\n" + knativeRecord:                want + "\nbody:2: Knative's request log does not say when",
		`{"request_duration":1,"is_ok":true,"timestamp":"2025-01-31T08:00:20Z","message":"a"}`: "body:1: the request table does not say when",
	} {
		if got, _ := describeBatch(t, body); !strings.HasPrefix(got, want) {
			t.Errorf("%s:\n got %s\nwant %s", body, got, want)
		}
	}
}

func TestIndentedObjectInDockerRecords(t *testing.T) {
	var log strings.Builder
	for line := range strings.Lines("{\n  \"request_end\": 10,\n  \"request_duration\": 1.125,\n  \"is_ok\": true\n}\n") {
		fmt.Fprintf(&log, `{"log":%q,"stream":"stdout","time":"2025-01-31T08:00:00Z"}`+"\n", line)
	}
	if got := parseAll(NewParser(Options{}), log.String()); got != okWant {
		t.Errorf("got %s", got)
	}
}

func TestBatchOfWhichNothingIsUnderstoodHasAProblem(t *testing.T) {
	for body, want := range map[string]string{
		`[{"stream":"stdout","log":"hello"}]`:                 "not the access log of a known gateway",
		`[{"stream":"stderr","log":"hello"}]`:                 "not the access log of a known gateway",
		`{"level":"info","msg":"serving"}`:                    "a program's own messages",
		`{"event":"done","message":"all is well"}`:            "the JSON object is in no known format",
		strings.Repeat(`{"log":`, 9) + strings.Repeat(`}`, 9): "no request is readable",
		nginxLine("GET /health HTTP/1.1", "200", ""):          "",
		"[]":           "",
		`[{"log":""}]`: "only empty lines",
		`{"level":"info","msg":"up","build":{},"kubernetes":{}}`: "a program's own messages",
		`[""]`:                           "only empty lines",
		`[{"log":"{\"start","_p":"P"}]`:  "join the pieces",
		`{"resourceLogs":[]}`:            "/v1/logs",
		"# a remark\n[" + okRecord + "]": "delete what stands before it",
		"```json\n```":                   "Markdown code fence",
	} {
		if _, sum := describeBatch(t, body); (sum.Problem == nil) != (want == "") || !strings.Contains(fmt.Sprint(sum.Problem), want) {
			t.Errorf("%s: got %v, want %q", body, sum.Problem, want)
		}
	}
}

func TestProblemLastsUntilTheFirstRequest(t *testing.T) {
	p := NewParser(Options{})
	for _, step := range []struct{ line, want string }{
		{"", ""},
		{"2025-01-31T08:00:00.310123Z\tinfo\tready", "turn on its access log"},
		{"Stats collection is disabled.", "turn on its access log"},
		{`INFO:     10.0.0.1:4000 - "POST /v1/completions HTTP/1.1" 200 OK`, "has no times"},
		{nginxLine("GET /health HTTP/1.1", "200", ""), ""},
		{nginxLine(post, "200", ""), "add $request_time"},
		{okRecord, ""},
		{"x", ""},
	} {
		parseAll(p, step.line)
		if err := p.Problem(); (err == nil) != (step.want == "") || !strings.Contains(fmt.Sprint(err), step.want) {
			t.Errorf("after %q: got %v, want %q", step.line, err, step.want)
		}
	}
}

func TestLineThatAShipperHasParsed(t *testing.T) {
	for _, body := range []string{`{"log_processed":%s}`, `{"date":1,"kubernetes":{"pod_name":"p"},"app":%s}`} {
		if got, _ := describeBatch(t, fmt.Sprintf(body, okRecord)); got != okWant {
			t.Errorf("%s: got %s", body, got)
		}
	}
}

func TestFieldsDoNotHideALineThatSaysMore(t *testing.T) {
	const fields = `{"log":%q,"response_code":"200","start_time":"2025-01-31T08:00:00.310Z","duration":"12500","model":"llama"}`
	for line, want := range map[string]string{
		envoyLine(post, "200 DC"):                  "08:00:00.31 +12.5s disconnect NaN/NaN id-1 llama 10.0.2.1:8000",
		envoyLine("GET /health HTTP/1.1", "200 -"): "",
		"a request was served":                     "08:00:00.31 +12.5s success NaN/NaN llama",
		`{"cut`:                                    "08:00:00.31 +12.5s success NaN/NaN llama",
	} {
		if got, _ := describeBatch(t, fmt.Sprintf(fields, line)); got != want {
			t.Errorf("%s:\n got %s\nwant %s", line, got, want)
		}
	}
}

func TestRemarksInJSON(t *testing.T) {
	if got, _ := describeBatch(t, "```json\n// a remark\n"+okRecord+"\n```"); got != okWant {
		t.Errorf("around lines: got %s", got)
	}
	for _, body := range []string{"[" + okRecord + ",\n// a remark\n" + okRecord + "]", "[" + okRecord + "]\n```"} {
		if _, err := readBatch(strings.NewReader(body), testOptions, 100); !strings.Contains(fmt.Sprint(err), "body:2: "+errRemark.Error()) {
			t.Errorf("%s: got %v", body, err)
		}
	}
}
