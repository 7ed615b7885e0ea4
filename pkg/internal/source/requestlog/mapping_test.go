package requestlog

import (
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func loadMapping(t *testing.T, text string) *Mapping {
	t.Helper()
	decoder := yaml.NewDecoder(strings.NewReader("{" + text + "}"))
	decoder.KnownFields(true)
	var m Mapping
	if err := decoder.Decode(&m); err != nil {
		t.Fatal(err)
	}
	return &m
}

func TestMapping(t *testing.T) {
	const (
		nested = "end: ts, duration: http.took, duration_unit: ms, status: http.response.status, method: http.verb, path: http.url, " +
			"prompt_tokens: usage.in, response_tokens: usage.out.total, id: id, model: llm, upstream: pool"
		flagged = "start: begin, duration: took_ms, ok: result, ok_values: [done, cached]"
		byError = "start: begin, end: end, error: err"
	)
	for _, c := range []struct{ mapping, log, want string }{
		{
			nested,
			`{"ts":10,"http":{"took":1500,"verb":"POST","url":"/ask","response":{"status":429}},"usage":{"in":3,"out.total":4},"id":7,"llm":"m","pool":"p"}`,
			"00:00:08.5 +1.5s rejected 3/4 7 m p",
		},
		{nested, `{"ts":10,"http":{"took":1,"verb":"GET","url":"/health","response":{"status":503}}}`, ""},
		{nested, `{"ts":10,"http":{"took":1}}`, `the field mapping expects a value for "http.response.status"`},
		{nested, `{"time":10,"http":{"took":1}}`, `the field mapping names "ts", which is absent`},
		{nested, sampleLines[0].line, sampleLines[0].want},
		{flagged, "Begin;Took_ms;Result\n1;1500;cached\n2;500;timed out\n3;1;?", "00:00:01 +1.5s success NaN/NaN\n00:00:02 +500ms timeout NaN/NaN\n00:00:03 +1ms error"},
		{byError, `{"begin":0,"end":200}` + "\n" + `{"begin":0,"end":1,"err":"HTTP 503"}`, "+3m20s success NaN/NaN\n00:00:00 +1s rejected"},
		{byError + ", infer_timeouts: true", `{"begin":0,"end":200}`, "+3m20s timeout"},
		{byError, "begin,end,error\n", `the header has no column "err"`},
	} {
		opts := testOptions
		opts.Mapping = loadMapping(t, c.mapping)
		if err := opts.Mapping.Validate(); err != nil {
			t.Fatal(err)
		}
		if got := parseAll(NewParser(opts), c.log); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s:\n got %s\nwant %s", c.log, got, c.want)
		}
	}
}

func TestMappingValidate(t *testing.T) {
	for text, want := range map[string]string{
		"start: a, ok: b":  "two of start, end and duration",
		"start: a, end: b": "one of ok, status and error",
		"start: a, duration: b, ok: c, duration_unit: days": `duration_unit is "days"`,
		"start: a, end: b, ok: c, duration_unit: ms":        "duration is not",
		"start: a, end: b, status: c, ok_values: [x]":       "ok is not",
	} {
		if err := loadMapping(t, text).Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
