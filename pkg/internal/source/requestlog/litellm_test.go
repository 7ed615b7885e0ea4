package requestlog

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// attempt is LiteLLM's payload for one attempt, which failed unless code is empty.
func attempt(trace string, start, end float64, code string) string {
	status := map[bool]string{true: "success", false: "failure"}[code == ""]
	return fmt.Sprintf(`{"trace_id":%q,"call_type":"acompletion","status":%q,"startTime":%v,"endTime":%v,"error_information":{"error_code":%q}}`,
		trace, status, start, end, code)
}

func withMembers(object, members string) string { return "{" + members + "," + object[1:] }

func TestHealthChecksAreKnownByAnyMark(t *testing.T) {
	for _, mark := range []string{`"metadata":{"user_api_key_hash":"1a","user_api_key_alias":%q}`, `"api_key":"1a","team_id":%q`, `"request_tags":["a",%q]`} {
		if got := outcomeOf(t, Options{}, withMembers(attempt("a", 1, 2, "500"), fmt.Sprintf(mark, liteLLMHealthCheck))); got != "" {
			t.Errorf("%s: got %s", mark, got)
		}
	}
}

func TestSpendLogsWithoutStatus(t *testing.T) {
	for members, want := range map[string]string{
		`"completion_tokens":7,"metadata":{"status":null}`:      "success",
		`"completion_tokens":0,"metadata":{"status":"failure"}`: "error",
		`"completion_tokens":7,"spend":1`: "error: LiteLLM's spend log does not say whether the request succeeded; " +
			"keep status or, in a version without it, metadata, prompt_tokens and completion_tokens",
	} {
		if got := outcomesOf(Options{}, withMembers(`{"request_id":"a","startTime":1,"endTime":2}`, members)); got != want {
			t.Errorf("%s: got %s, want %s", members, got, want)
		}
	}
}

func TestAttemptsFoldInAnyOrder(t *testing.T) {
	for name, c := range map[string]struct {
		log  []string
		want []string // outcomes, and in the log's own order the rest too
	}{
		"two retries": {
			[]string{attempt("a", 10, 12, "500"), attempt("a", 14, 16, "429"), attempt("a", 18, 25, "")},
			[]string{"00:00:10 +15s success NaN/NaN"},
		},
		"every attempt fails": {
			[]string{attempt("a", 10, 12, "500"), attempt("a", 14, 16, "429")},
			[]string{"00:00:10 +6s rejected NaN/NaN"},
		},
		"the last attempt is the caller's mistake": {
			[]string{attempt("a", 10, 12, "500"), attempt("a", 14, 16, "400"), attempt("b", 1, 2, "400"), attempt("b", 3, 4, "500")},
			[]string{"00:00:03 +1s error NaN/NaN"},
		},
		"a fallback": {
			[]string{withMembers(attempt("a", 10, 12, "408"), `"model_group":"asked"`), withMembers(attempt("a", 12, 25, ""), `"model_group":"spare"`)},
			[]string{"00:00:10 +15s success NaN/NaN asked"},
		},
		"attempts with one start": {
			[]string{attempt("a", 10, 12, "500"), attempt("a", 10, 25, "")},
			[]string{"00:00:10 +15s success NaN/NaN"},
		},
		"other traces": {
			[]string{attempt("a", 10, 12, "500"), attempt("b", 14, 16, ""), attempt("", 14, 16, "500")},
			[]string{"00:00:10 +2s error NaN/NaN", "00:00:14 +2s error NaN/NaN", "00:00:14 +2s success NaN/NaN"},
		},
		"a conversation": {
			[]string{attempt("a", 1, 5, ""), attempt("a", 10, 12, "500"), attempt("a", 6, 20, ""), attempt("a", 100, 102, "")},
			[]string{"00:00:01 +4s success NaN/NaN", "00:00:06 +14s success NaN/NaN", "00:00:10 +2s error NaN/NaN", "00:01:40 +2s success NaN/NaN"},
		},
	} {
		got, sum := readAll(t, strings.Join(c.log, "\n"))
		if !slices.Equal(slices.Sorted(strings.SplitSeq(got, "\n")), c.want) || sum.Requests+sum.LeftOut != len(c.log) {
			t.Errorf("%s: %+v\n%s", name, sum, got)
		}
		slices.Reverse(c.log)
		backwards, reversed := readAll(t, strings.Join(c.log, "\n"))
		if reversed.Requests != sum.Requests || strings.Count(backwards, "success") != strings.Count(got, "success") {
			t.Errorf("%s, backwards:\n%s", name, backwards)
		}
	}
}

func TestFailureIsHeldWhileARetryMayCome(t *testing.T) {
	at := func(s int) time.Time { return time.Unix(int64(s), 0) }
	var got []string
	emit := func(r source.Request) { got = append(got, r.Trace+" "+r.Outcome.String()) }
	a := Attempts{Deadlines: []time.Duration{100 * time.Second}}
	add := func(trace string, start, end int, outcome source.Outcome) {
		a.Add(source.Request{Trace: trace, Start: at(start), End: at(end), Outcome: outcome}, at(end), emit)
	}
	expect := func(now int, want ...string) {
		t.Helper()
		if a.Release(at(now), emit); !slices.Equal(got, want) {
			t.Errorf("at %d s: got %q, want %q", now, got, want)
		}
		got = nil
	}
	add("a", 0, 1, source.Error)
	expect(15)
	expect(16, "a error")

	// After an answer of 40 s, a retry may take as long.
	add("b", 0, 40, source.Success)
	add("c", 40, 41, source.Error)
	add("d", 40, 41, source.Error)
	expect(80, "b success")
	add("c", 42, 81, source.Success)
	expect(95, "c success")
	expect(96, "d error")

	// No client waits for the retry of a request that has used up its deadline.
	add("e", 0, 100, source.Timeout)
	expect(100, "e timeout")
}

func TestHeldFailuresAreBoundedAndNoneIsLost(t *testing.T) {
	var a Attempts
	emitted := 0
	emit := func(source.Request) { emitted++ }
	for i := range maxTraces + 10 {
		a.Add(source.Request{Trace: fmt.Sprint(i), Outcome: source.Error}, time.Time{}, emit)
	}
	held := len(a.held)
	if a.Flush(emit); held > maxTraces || emitted != maxTraces+10 {
		t.Errorf("%d were held, and %d came out", held, emitted)
	}
}

func TestSpendLogs(t *testing.T) {
	row := func(id, status, metadata, more string) string {
		return fmt.Sprintf(`{"request_id":%q,"call_type":"acompletion","spend":0,"startTime":"2025-01-31T08:00:00Z","endTime":"2025-01-31T08:00:02Z",`+
			`"session_id":"s","status":%q,"metadata":%s%s}`, id, status, metadata, more)
	}
	failure := func(code string) string {
		return `{"error_information":{"error_code":"` + code + `","error_class":"E"}}`
	}
	rows := strings.Join([]string{
		row("a", "failure", failure("429"), ""),
		row("b", "success", "{}", ""),
		row("c", "failure", failure("401"), ""),
		row("d", "failure", fmt.Sprintf("%q", failure("400")), ""),
		row("e", "success", "{}", `,"api_key":"litellm-internal-health-check"`),
		row("f", "failure", failure("500"), `,"request_tags":["litellm-internal-health-check"]`),
	}, ",")
	const want = "08:00:00 +2s rejected NaN/NaN a\n08:00:00 +2s success NaN/NaN b"
	for name, c := range map[string]struct{ content, warning string }{
		"array":     {"[" + rows + "]", ""},
		"all pages": {`{"data":[` + rows + `],"page":1,"total_pages":2}` + "\n" + `{"data":[],"page":2,"total_pages":2}`, ""},
		"one page":  {`{"total_pages":3,"data":[` + rows + `]}`, "3 pages, of which this holds 1"},
		"CSV": {
			"request_id,spend,startTime,endTime,status,metadata\n" +
				`a,0,2025-01-31 08:00:00,2025-01-31 08:00:02,failure,"` + strings.ReplaceAll(failure("429"), `"`, `""`) + "\"\n" +
				"b,0,2025-01-31 08:00:00,2025-01-31 08:00:02,success,{}\n" +
				`c,0,2025-01-31 08:00:00,2025-01-31 08:00:02,failure,"` + strings.ReplaceAll(failure("401"), `"`, `""`) + "\"\n",
			"",
		},
	} {
		got, sum := readAll(t, c.content)
		if got != want || !strings.Contains(sum.Warning, c.warning) || c.warning == "" && sum.Warning != "" {
			t.Errorf("%s: %+v\n%s", name, sum, got)
		}
	}
}
