package scrape

import (
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/failcast/failcast/pkg/internal/source"
)

var nan = math.NaN()

func same(a, b float64) bool { return math.Abs(a-b) < 1e-12 || math.IsNaN(a) && math.IsNaN(b) }

func load(r source.Reading) []float64 {
	return []float64{r.Running, r.Waiting, r.KVCacheUsage, r.PromptTokens, r.GenerationTokens}
}

func outcomes(r source.Reading) []float64 {
	s, err := r.Outcomes()
	if err != nil {
		return []float64{nan, nan, nan}
	}
	return []float64{s.Successes, s.Abandoned, s.Errors}
}

var loadCases = map[string]struct {
	text string
	want []float64
}{
	"data parallel": {`vllm:num_requests_running{engine="0"} 3
		vllm:num_requests_running{engine="1"} 4
		vllm:kv_cache_usage_perc{engine="0"} 0.2
		vllm:kv_cache_usage_perc{engine="1"} 0.6`, []float64{7, nan, 0.4, nan, nan}},
	"two names for one quantity": {`vllm:gpu_cache_usage_perc 0.9
		vllm:kv_cache_usage_perc 0.5
		vllm:num_requests_waiting 5
		vllm:num_requests_waiting_by_reason{reason="capacity"} 5
		ray_vllm_prompt_tokens_total 99
		vllm:prompt_tokens_total 100
		vllm:prompt_tokens 100
		vllm:prompt_tokens_created 1.7e9`, []float64{nan, 5, 0.5, 100, nan}},
	"only the reasons for waiting": {`vllm:num_requests_waiting_by_reason{reason="capacity"} 5
		vllm:num_requests_waiting_by_reason{reason="deferred"} 1`, []float64{nan, 6, nan, nan, nan}},
	"OpenMetrics": {`# TYPE vllm:prompt_tokens counter
		# UNIT vllm:prompt_tokens tokens
		vllm:prompt_tokens_total{model_name="a # b"} 12 1.7e9 # {trace_id="x"} 1
		# TYPE vllm:generation_tokens counter
		{"vllm.num_requests_running",engine="0"} 2
		# EOF`, []float64{2, nan, nan, 12, 0}},
	"SGLang's ranks and priorities": {`sglang:num_running_reqs{dp_rank="0",tp_rank="0",priority=""} 5
		sglang:num_running_reqs{dp_rank="0",tp_rank="0",priority="1"} 5
		sglang:num_running_reqs{dp_rank="0",tp_rank="1",priority=""} 5
		sglang:num_running_reqs{dp_rank="1",tp_rank="2",priority=""} 2`, []float64{7, nan, nan, nan, nan}},
	"TGI":                      {"tgi_queue_size 4\r\n\r\ntgi_request_input_length_sum 30\r\ntgi_request_generated_tokens_sum 9\r\n", []float64{nan, 4, nan, 30, 9}},
	"no prefix":                {"num_requests_running 2\nprompt_tokens_total 7\nlitellm_generation_tokens_total 99", []float64{2, nan, nan, 7, nan}},
	"a prefix of one's own":    {"acme:num_requests_waiting 2\nacme:prompt_tokens_total 7\ngeneration_tokens_total 99", []float64{nan, 2, nan, 7, nan}},
	"bare names beside vLLM's": {"vllm:num_requests_running 2\nnum_requests_waiting 99\nvllm:other_prompt_tokens_total 99", []float64{2, nan, nan, nan, nan}},
	"llama.cpp":                {"llamacpp:requests_processing 4\nllamacpp:requests_deferred 9\nllamacpp:tokens_predicted_total 70", []float64{4, 9, nan, nan, 70}},
	"SGLang's decode worker": {`sglang:num_queue_reqs{tp_rank="0"} 1
		sglang:num_decode_prealloc_queue_reqs{tp_rank="0"} 20
		sglang:num_decode_prealloc_queue_reqs{tp_rank="1"} 20
		sglang:num_decode_transfer_queue_reqs{tp_rank="0",priority=""} 4
		sglang:num_decode_transfer_queue_reqs{tp_rank="0",priority="1"} 4`, []float64{nan, 25, nan, nan, nan}},
	"values that mean nothing": {`vllm:num_requests_running NaN
		vllm:num_requests_waiting -1
		vllm:prompt_tokens_total +Inf
		# TYPE vllm:kv_cache_usage_perc gauge`, []float64{nan, nan, nan, nan, nan}},
}

func TestLoad(t *testing.T) {
	for name, c := range loadCases {
		s, err := new(Parser).Parse(strings.NewReader(c.text))
		if err != nil || !slices.EqualFunc(load(s.Reading), c.want, same) {
			t.Errorf("%s: %v (%v), want %v", name, load(s.Reading), err, c.want)
		}
	}
}

func TestOutcomes(t *testing.T) {
	const vllm = `vllm:request_success_total{finished_reason="stop"} 70
		vllm:request_success_total{finished_reason="repetition"} 10
		vllm:request_success_total{finished_reason="error"} 2
		`
	const http = `http_requests_total{handler="/v1/chat/completions",method="POST",status="2xx"} 60
		http_requests_total{handler="/v1/completions",method="POST",status="2xx"} 40
		http_requests_total{handler="/v1/completions",method="POST",status="4xx"} 500
		http_requests_total{handler="/v1/models",method="GET",status="2xx"} 500
		http_requests_total{handler="/tokenize",method="POST",status="2xx"} 500
		`
	for name, c := range map[string]struct {
		text string
		want []float64
	}{
		"vLLM":              {vllm + http, []float64{80, 18, 2}},
		"vLLM without HTTP": {vllm, []float64{nan, nan, nan}},
		"an abort by sleep": {vllm + `vllm:request_success_total{finished_reason="abort"} 3`, []float64{nan, nan, nan}},
		"new and administrative routes": {vllm + http + `http_requests_total{handler="/v3/imagine",method="POST",status="2xx"} 5
			http_requests_total{handler="/wake_up",method="POST",status="2xx"} 500
			http_requests_total{handler="none",method="POST",status="5xx"} 500`, []float64{80, 23, 2}},
		"calls with many inputs": {vllm + `http_requests_total{handler="/rerank",method="POST",status="2xx"} 10`, []float64{nan, nan, nan}},
		"Python in OpenMetrics":  {vllm + http + "python_info 1\n# EOF\n", []float64{80, 18, 2}},
		"without Python's own":   {vllm + http + "http_requests_created 1.7e9\n# EOF\n", []float64{80, 18, 2}},
		"the Rust server":        {vllm + http + "# EOF\n", []float64{80, 0, 2}},
		"SGLang before an abort": {"sglang:num_requests_total 9\n" + http, []float64{9, 0, 0}},
		"SGLang":                 {"sglang:num_requests_total 9\nsglang:num_aborted_requests_total 3", []float64{9, 3, 0}},
		"TGI": {`tgi_request_success 9
			tgi_request_failure{err="dropped"} 3
			tgi_request_failure{err="overloaded"} 2
			tgi_request_failure{err="validation"} 50`, []float64{9, 3, 2}},
	} {
		s, err := new(Parser).Parse(strings.NewReader(c.text))
		if err != nil || !slices.EqualFunc(outcomes(s.Reading), c.want, same) {
			t.Errorf("%s: %v (%v), want %v", name, outcomes(s.Reading), err, c.want)
		}
	}
}

func TestCacheHitsAndLatencySums(t *testing.T) {
	for text, want := range map[string][]float64{
		`vllm:prefix_cache_queries_total{engine="0"} 60
		vllm:prefix_cache_queries_total{engine="1"} 40
		vllm:gpu_prefix_cache_queries_total 999
		vllm:prefix_cache_hits_total 30
		vllm:external_prefix_cache_hits_total 999
		vllm:time_to_first_token_seconds_bucket{le="+Inf"} 999
		vllm:time_to_first_token_seconds_count 8
		vllm:time_to_first_token_seconds_sum 2.5
		vllm:request_queue_time_seconds_count 7
		vllm:request_queue_time_seconds_sum 1.5`: {100, 30, 8, 2.5, 7, 1.5},
		`sglang:prompt_tokens_total 100
		sglang:cached_tokens_total 30
		sglang:time_to_first_token_seconds_count 8
		sglang:time_to_first_token_seconds_sum 2.5`: {100, 30, 8, 2.5, nan, nan},
	} {
		s, err := new(Parser).Parse(strings.NewReader(text))
		r := s.Reading
		got := []float64{r.CacheQueries, r.CacheHits, r.FirstTokens, r.FirstTokenSeconds, r.Scheduled, r.QueueSeconds}
		if err != nil || !slices.EqualFunc(got, want, same) {
			t.Errorf("%s: %v (%v), want %v", s.Engine, got, err, want)
		}
	}
}

func TestOneModelOfTwoHasNoShareInTheHTTPCounter(t *testing.T) {
	p := Parser{Model: func(name string) bool { return name == "chat" }}
	s, err := p.Parse(strings.NewReader(`vllm:request_success_total{model_name="chat"} 70
		vllm:request_success_total{model_name="code"} 30
		http_requests_total{status="2xx"} 100`))
	if err != nil || s.Reading.Finished != 70 || !math.IsNaN(s.Reading.HTTPAccepted) {
		t.Errorf("%+v (%v)", s.Reading, err)
	}
}

// endless repeats a line for ever.
type endless struct {
	line string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.line[e.at:])
	e.at = (e.at + n) % len(e.line)
	return n, nil
}

func TestBadScrapesNameTheCause(t *testing.T) {
	const good = "vllm:num_requests_running 1\n"
	for cause, r := range map[string]io.Reader{
		"is empty":                 strings.NewReader("# HELP a b\n\n"),
		"no metrics of vLLM":       strings.NewReader("go_goroutines 4\nhttp_requests_total 1\n"),
		"scrape the workers":       strings.NewReader("dynamo_frontend_time_to_first_token_seconds_count 4\n"),
		"line 1 is not in":         strings.NewReader("<!DOCTYPE html>"),
		"line 2 is not in":         strings.NewReader(good + `other{key="hunter2`),
		"expected a number":        strings.NewReader(good + "vllm:num_requests_waiting hunter2\n"),
		"line 1 is longer than":    &endless{line: "xxxxxxxxxxxxxxxx"},
		"larger than the limit of": &endless{line: "# " + strings.Repeat("x", 4000) + "\n"},
		"unexpected EOF":           io.MultiReader(strings.NewReader(good+"vllm:num_requests_waiting 12"), iotest.ErrReader(io.ErrUnexpectedEOF)),
	} {
		_, err := new(Parser).Parse(r)
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("error %v, want %q", err, cause)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range loadCases {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		in, err := Inspect("fuzz", strings.NewReader(text), nil)
		if err != nil {
			return
		}
		for _, r := range in.rows() {
			if r.value < 0 || math.IsInf(r.value, 0) {
				t.Errorf("%s = %v", r.key, r.value)
			}
		}
		if _, err := json.Marshal(in); err != nil {
			t.Error(err)
		}
	})
}
