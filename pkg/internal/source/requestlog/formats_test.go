package requestlog

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// secret stands for a prompt or a key, which must never come out again.
const secret = "hunter2"

var testOptions = Options{Deadlines: []time.Duration{200 * time.Second, 90 * time.Second}}

// describe gives a request as "start +duration outcome prompt/response id model backend upstream".
func describe(r source.Request) string {
	s := fmt.Sprintf("%s +%v %v %v/%v %s %s %s %s", r.Start.UTC().Format("15:04:05.999999999"), r.Duration(),
		r.Outcome, r.PromptTokens, r.ResponseTokens, r.ID, r.Model, r.Backend, r.Upstream)
	return strings.Join(strings.Fields(s), " ")
}

// parseAll describes the requests and errors that the lines of log give.
func parseAll(p *Parser, log string) string {
	var out []string
	for line := range strings.Lines(log) {
		r, ok, err := p.Parse([]byte(line))
		if err != nil {
			out = append(out, "error: "+err.Error())
		}
		if ok {
			out = append(out, describe(r))
		}
	}
	return strings.Join(out, "\n")
}

const post = "POST /v1/chat/completions HTTP/1.1"

func envoyLine(request, codeAndFlags string) string {
	return `[2025-01-31T08:00:00.310Z] "` + request + `" ` + codeAndFlags +
		` 154 0 12500 - "10.0.0.1, 10.0.0.2" "a "quoted"agent" "id-1" "llm" "10.0.2.1:8000"`
}

func nginxLine(request, status, added string) string {
	return `10.0.0.1 - - [31/Jan/2025:09:03:20 +0100] "` + request + `" ` + status + ` 512 "-" "curl/8.500"` + added
}

func haproxyLine(request, status, state string) string {
	return `Jan 31 08:00:12 lb haproxy[14389]: 10.0.1.2:33317 [31/Jan/2025:08:00:00.655] front~ vllm/s1 10/0/30/-1/12500 ` +
		status + ` 2750 - - ` + state + ` 1/1/1/1/0 0/0 {llm|some agent} "` + request + `"`
}

// sample is a line, and the request that it stands for.
type sample struct{ name, line, want string }

// sampleLines has a line of each format.
var sampleLines = append([]sample{
	{
		"own, start and end",
		`{"request_start":"2025-01-31T08:00:00.5Z","request_end":"2025-01-31T08:00:10Z","request_length":80,"response_length":277,` +
			`"is_ok":true,"exception_type":null,"request_id":"a\u00e9","prompt":"\"is_ok\": false, ` + secret + `\\"}`,
		"08:00:00.5 +9.5s success 80/277 aé",
	},
	{
		"own, end and duration, as Python writes it",
		`{"request_end": 1738310600.25, "request_duration": 200.0, "request_length": "80", "response_length": NaN, "is_ok": "False", "exception_type": "TimeoutError"}`,
		"08:00:00.25 +3m20s timeout 80/NaN",
	},
	{
		"own, start and duration",
		`{"Request_Start":1738310400000,"request_duration_ms":1500,"is_ok":0,"model":"m","upstream":"u"}`,
		"08:00:00 +1.5s error NaN/NaN m u",
	},
	{
		"own, coarse stamps",
		`{"request_start":"2025-01-31 08:00","request_end":"2025-01-31 08:01","request_duration":12.5,"exception_type":""}`,
		"08:00:47.5 +12.5s success NaN/NaN",
	},
	{"Envoy", envoyLine(post, "200 -"), "08:00:00.31 +12.5s success NaN/NaN id-1 10.0.2.1:8000"},
	{
		"Istio",
		`[2025-01-31T08:00:00.310Z] "POST /v1/completions HTTP/2" 503 UF,URX upstream_reset_before_response_started{connection failure} - ` +
			`"TLS error: 268 435" 154 91 1002 - "-" "python" "id-2" "llm" "10.0.2.1:8000" outbound|8000||vllm.default.svc - 10.1.1.1:80 10.1.1.2:4 - default`,
		"08:00:00.31 +1.002s error NaN/NaN id-2 outbound|8000||vllm.default.svc 10.0.2.1:8000",
	},
	{
		"Istio JSON",
		`{"start_time":"2025-01-31T08:00:00.310Z","method":"POST","path":"/v1/completions?key=` + secret + `","response_code":200,` +
			`"response_flags":"DC","duration":200001,"request_id":"id-3","upstream_cluster":null,"upstream_host":"10.0.2.1:8000"}`,
		"08:00:00.31 +3m20.001s disconnect NaN/NaN id-3 10.0.2.1:8000",
	},
	{
		"Envoy AI Gateway",
		`{"start_time":"2025-01-31T08:00:00.310Z","method":"POST","x-envoy-origin-path":"/v1/chat/completions","response_code":"200",` +
			`"response_flags":"-","duration":"200000","gen_ai.request.model":"llama","gen_ai.usage.input_tokens":21,"gen_ai.usage.output_tokens":"-"}`,
		"08:00:00.31 +3m20s success 21/NaN llama",
	},
	{"nginx", nginxLine(post, "200", " 12.500 12.400"), "08:03:07.5 +12.5s success NaN/NaN"},
	{"nginx, main format", nginxLine(post, "499", ` "10.0.0.9" "12.500"`), "08:03:07.5 +12.5s disconnect NaN/NaN"},
	{"nginx, $msec", nginxLine(post, "200", " 12.500 1738310600.750"), "08:03:08.25 +12.5s success NaN/NaN"},
	{"nginx, labels", nginxLine(post, "502", ` uct="0.001" 0.002 rt=12.500 upstream=a:1`), "08:03:07.5 +12.5s error NaN/NaN a:1"},
	{
		"ingress-nginx, after a retry",
		nginxLine(post, "200", " 734 199.100 [default-vllm-8000] [] 10.0.2.1:8000, 10.0.2.2:8000 0, 512 0.001, 199.099 502, 200 0a1b2c3d4e5f"),
		"08:00:00.9 +3m19.1s timeout NaN/NaN 0a1b2c3d4e5f default-vllm-8000 10.0.2.2:8000",
	},
	{
		"nginx JSON",
		`{"time":"2025-01-31T08:03:20+00:00","status":"504","request_time":"60.000","path":"/v1/completions","method":"POST","request_id":"id-4"}`,
		"08:02:20 +1m0s timeout NaN/NaN id-4",
	},
	{
		"nginx JSON through syslog",
		`Jan 31 08:03:20 lb nginx: {"time_local":"31/Jan/2025:08:03:20 +0000","msec":1738310600.5,"status":200,"request_time":1.5,"request":"` + post + `"}`,
		"08:03:19 +1.5s success NaN/NaN",
	},
	{"HAProxy", haproxyLine(post, "200", "----"), "08:00:00.655 +12.5s success NaN/NaN vllm"},
	{
		"HAProxy, HTTP/2 from IPv6",
		`[::1]:33317 [31/Jan/2025:08:00:00.655] f b/s 0/0/0/5/12500 200 27 - - CD-- 1/1/1/1/0 0/0 "POST https://llm/v1/completions HTTP/2.0" 0/0/0/0/0 llm/TLSv1.3`,
		"08:00:00.655 +12.5s disconnect NaN/NaN b",
	},
	{
		"LiteLLM",
		`{"id":"c-1","call_type":"acompletion","status":"success","startTime":1738310400.5,"endTime":1738310410.5,"request_duration_ms":10000,"response_time":0.2,` +
			`"prompt_tokens":9,"completion_tokens":12,"model":"hosted_vllm/llama","model_group":"chat","api_base":"http://u:` + secret + `@vllm:8000/v1?key=` + secret + `",` +
			`"messages":[{"content":"}]` + secret + `"}],"error_str":null,"error_information":{"error_code":"","error_class":""}}`,
		"08:00:00.5 +10s success 9/12 c-1 chat http://vllm:8000/v1 vllm:8000",
	},
	{
		"LiteLLM, failed",
		`{"call_type":"acompletion","status":"failure","startTime":1738310400,"endTime":1738310600,"prompt_tokens":0,"completion_tokens":0,` +
			`"error_str":"` + secret + `","error_information":{"error_code":"408","error_class":"Timeout"}}`,
		"08:00:00 +3m20s timeout NaN/NaN",
	},
	{
		"AIPerf",
		`{"metadata":{"x_request_id":"x","request_start_ns":1738310400000000001,"request_end_ns":1738310401000000003,"was_cancelled":false},` +
			`"metrics":{"input_sequence_length":{"value":550,"unit":"tokens"},"output_sequence_length":{"value":7,"unit":"tokens"}},"error":null}`,
		"08:00:00.000000001 +1.000000002s success 550/7 x",
	},
	{
		"AIPerf, cancelled",
		`{"metadata":{"request_start_ns":1738310400000000000,"request_end_ns":1738310401000000000,"was_cancelled":true},` +
			`"metrics":{"error_isl":{"value":550}},"error":{"code":499,"type":"RequestCancellationError","message":"m"}}`,
		"08:00:00 +1s disconnect 550/NaN",
	},
}, gatewayLines...)

func TestEveryFormatIsRecognisedInEveryWrapper(t *testing.T) {
	const at = "2025-01-31T08:03:20.123456789Z"
	docker := func(text string) string { return fmt.Sprintf(`{"log":%q,"stream":"stdout","time":%q}`+"\n", text, at) }
	for _, c := range sampleLines {
		head, tail := c.line[:40], c.line[40:]
		for wrapper, log := range map[string]string{
			"bare":              c.line,
			"BOM and CRLF":      "\ufeff" + c.line + "\r\n",
			"copytruncate":      "\x00\x00\x00" + c.line,
			"CRI":               at + " stdout F " + c.line,
			"CRI in pieces":     at + " stdout P " + head + "\n" + at + " stderr F a warning\n" + at + " stdout F " + tail,
			"CRI, empty ending": at + " stdout P " + c.line + "\n" + at + " stdout F",
			"Docker":            docker(c.line + "\n"),
			"Docker in pieces":  docker(head) + docker(tail+"\n"),
		} {
			p := NewParser(testOptions)
			if got := parseAll(p, log); got != c.want || p.Pending() {
				t.Errorf("%s, %s:\n got %s\nwant %s", c.name, wrapper, got, c.want)
			}
		}
	}
}

func TestOneParserTakesFormatsInTurn(t *testing.T) {
	p := NewParser(testOptions)
	for _, c := range sampleLines {
		if got := parseAll(p, c.line); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

// outcomeOf returns the outcome of the one request in log, or "" if there is none.
func outcomeOf(t *testing.T, opts Options, log string) string {
	t.Helper()
	r, ok, err := NewParser(opts).Parse([]byte(log))
	if err != nil {
		t.Errorf("%s: %v", log, err)
	}
	if !ok {
		return ""
	}
	return r.Outcome.String()
}

func TestProxyOutcomes(t *testing.T) {
	for line, want := range map[string]string{
		envoyLine(post, "0 DC"):                           "disconnect",
		envoyLine(post, "200 DC"):                         "disconnect",
		envoyLine(post, "200 DR"):                         "disconnect",
		envoyLine(post, "200 UT"):                         "timeout",
		envoyLine(post, "408 SI"):                         "timeout",
		envoyLine(post, "200 UC"):                         "error",
		envoyLine(post, "0 -"):                            "disconnect",
		envoyLine(post, "503 UO"):                         "rejected",
		envoyLine(post, "429 RL"):                         "rejected",
		envoyLine(post, "200 DI"):                         "success",
		envoyLine(post, "404 NR"):                         "",
		envoyLine(post, "400 DC"):                         "",
		envoyLine("- - -", "0 UF"):                        "",
		envoyLine(post, `200 - http2.remote_reset - "-"`): "disconnect",

		nginxLine(post, "200", " 197.999"): "success",
		nginxLine(post, "200", " 198.000"): "timeout",
		nginxLine(post, "200", " 202.000"): "timeout",
		nginxLine(post, "200", " 202.001"): "success",
		nginxLine(post, "200", " 90.002"):  "timeout",
		nginxLine(post, "500", " 200.000"): "timeout",
		nginxLine(post, "500", " 150.000"): "error",
		nginxLine(post, "429", " 0.001"):   "rejected",
		nginxLine(post, "400", " 200.000"): "",
		nginxLine(post, "308", " 0.000"):   "",

		haproxyLine(post, "400", "CH--"):       "disconnect",
		haproxyLine(post, "-1", "CH--"):        "disconnect",
		haproxyLine(post, "503", "CQ--"):       "disconnect",
		haproxyLine(post, "200", "CD--"):       "disconnect",
		haproxyLine(post, "200", "cD--"):       "timeout",
		haproxyLine(post, "200", "sD--"):       "timeout",
		haproxyLine(post, "504", "sH--"):       "timeout",
		haproxyLine(post, "503", "SC--"):       "rejected",
		haproxyLine(post, "200", "SD--"):       "error",
		haproxyLine(post, "200", "PD--"):       "error",
		haproxyLine(post, "502", "PH--"):       "error",
		haproxyLine(post, "429", "PR--"):       "rejected",
		haproxyLine(post, "500", "--NI"):       "error",
		haproxyLine(post, "403", "PR--"):       "",
		haproxyLine(post, "404", "CD--"):       "",
		haproxyLine("<BADREQ>", "408", "cR--"): "",
	} {
		if got := outcomeOf(t, testOptions, line); got != want {
			t.Errorf("%s:\ngot %q, want %q", line, got, want)
		}
	}
}

func TestHAProxyWithoutAbortOnClose(t *testing.T) {
	for timers, want := range map[string]string{
		"200001/200002": "timeout", // The answer came after the longest deadline.
		"199999/200000": "success",
		"50/250000":     "success", // HAProxy would have noticed the end of this stream.
	} {
		line := strings.Replace(haproxyLine(post, "200", "----"), "-1/12500", timers, 1)
		if got := outcomeOf(t, testOptions, line); got != want {
			t.Errorf("%s: got %s, want %s", timers, got, want)
		}
	}
}

func TestOnlyPathsThatGenerateCount(t *testing.T) {
	for request, counts := range map[string]bool{
		"POST /team/v1/chat/completions/?next=/health": true, "POST /v1/embeddings": true, "POST /api/chat": true,
		"GET /health": false, "GET /metrics": false, "GET /v1/models": false, "GET /v1/models/llama": false, "GET /": false,
		"POST /v2/embed": true, "POST /v3/new_route": true, "POST /sleep?level=2": false, "POST /v1/completions/render": false, "POST /reset_mm_cache": false,
		"GET /v1/responses": false, "GET /v1/chat/completions": false, "POST /key/generate": false, "PUT /generate": true,
		"POST /tokenize": false, "OPTIONS /v1/chat/completions": false, "GET /v1/responses/resp_1": false, "-": false, "": false,
	} {
		if got := outcomeOf(t, Options{}, nginxLine(request, "503", " 0.001")); (got != "") != counts {
			t.Errorf("%q: got %q", request, got)
		}
	}
}

func TestOtherLinesOfAProxyAreNotErrors(t *testing.T) {
	for _, line := range []string{
		`I0131 08:00:00.123456       7 controller.go:190] "Configuration changes detected"`,
		`2025/01/31 08:00:00 [error] 7#7: *1 upstream timed out`,
		`[2025-01-31 08:00:00.310][1][info][main] [source/server/server.cc:1] starting`,
		"2025-01-31T08:00:00.310123Z\tinfo\tEnvoy proxy is ready",
		`Jan 31 08:00:00 lb haproxy[1]: Server vllm/s1 is DOWN, reason: Layer4 timeout`,
		`10.0.1.2:33317 [31/Jan/2025:08:00:00.655] front/1: SSL handshake failure`,
		`2025-01-31T08:00:00Z stderr F {"level":"info"}`,
		`{"level":"info","ts":1738310400.5,"logger":"admin","msg":"endpoint started"}`,
		`2025-01-31T08:00:00Z INF Starting provider providerName=file`,
		"\x1b[90m2025-01-31T08:00:00Z\x1b[0m \x1b[32mINF\x1b[0m Starting",
		`time="2025-01-31T08:00:00Z" level=info msg="Configuration loaded"`,
		`{"metric":"http_reqs","type":"Point","data":{"time":"2025-01-31T08:00:12Z","value":1}}`,
		nginxLine("GET /health HTTP/1.1", "200", ""),
	} {
		if got := outcomeOf(t, Options{}, line); got != "" {
			t.Errorf("%s: got %q", line, got)
		}
	}
}

func TestClassify(t *testing.T) {
	for want, texts := range map[string][]string{
		"timeout": {
			"TimeoutError", "httpx.ReadTimeout('')", "context deadline exceeded", "HTTP 408", "HTTP Error 504",
			"HTTPSConnectionPool(host='a', port=443): Read timed out.", "timed out after 400 s",
			"Traceback (most recent call last):\n  File \"cancel.py\", line 404\nasyncio.TimeoutError\n",
		},
		"rejected":   {"HTTP 429", "429", "HTTP/1.1 503", "RateLimitError", "Too Many Requests", "Error code: 429 - {}", "APIError: 503"},
		"disconnect": {"CancelledError", "ClientDisconnect", "HTTP 499", "context canceled", "Request was aborted.", "HTTP 460"},
		"error": {
			"", "HTTP 500", "ServerDisconnectedError", "ClientConnectorError", "ConnectionResetError", "ConnectionAbortedError",
			"Cannot connect to host llm:443", "HostNotFound", "ClientPayloadError",
			"ClientPayloadError: <TransferEncodingError: 400, message='cut'>", "ContentLengthError: 400", "ParseError: 404 bytes are missing",
			"400 bytes were expected", "ClientResponseError: 400, message='Not enough data'",
			`400, message="Can not decode content-encoding: br"`, "ClientResponseError: 400, message='Invalid character in chunk size'",
			"the worker ended with exit code 400", "exit status 404", `error in the stream: {"code": 400}`,
		},
		"left out": {
			"HTTP 400", "400 Bad Request", "status_code=401", "ClientResponseError: 404, message=''", "http_404", "HTTPError(422)", "openai.BadRequestError", "Not Found", "ContextWindowExceededError",
			`HTTPStatusError("Client error '400 Bad Request' for url 'http://timeout'")`,
			"400, message='Bad Request', url='http://a'", "400, message=''", "Error code: 400 - {}", "status code 404", `{"error":{"code":400}}`, "400.0",
		},
	} {
		for _, text := range texts {
			got := "left out"
			if res := classify([]byte(text)); res != ignored {
				got = source.Outcome(res).String()
			}
			if got != want {
				t.Errorf("%q: got %s, want %s", text, got, want)
			}
		}
	}
}

func TestErrorsSayWhatToChangeAndQuoteNoText(t *testing.T) {
	const times = `{"request_start":0,"request_end":1,`
	for log, want := range map[string]string{
		nginxLine(post, "200", ""):                                                       "add $request_time",
		`{"time_local":"31/Jan/2025:08:03:20 +0000","status":200}`:                       `"request_time": "$request_time"`,
		`{"start_time":"2025-01-31T08:00:00Z","response_code":200,"response_flags":"-"}`: "%DURATION%",
		`{"start_time":"2025-01-31T08:00:00Z","response_flags":"-","duration":1}`:        "%RESPONSE_CODE%",
		strings.Replace(haproxyLine(post, "200", "----"), "/12500", "/+30", 1):           "remove option logasap",
		`10.0.1.2:3 [31/Jan/2025:08:00:00.655] f b/s 0/0/5007 212 -- 0/0/0/0/3 0/0`:      "option httplog",
		`{"call_type":"acompletion","startTime":0,"endTime":1}`:                          "keep status",

		`{"request_start":0,"is_ok":true}`:                                    "give two of request_start",
		`{"request_start":0,"request_end":null,"is_ok":true}`:                 "give two of request_start",
		`{"request_start":5,"request_end":1,"is_ok":true}`:                    "ends 4s before it starts",
		`{"request_end":1738310400,"request_duration":1e9,"is_ok":1}`:         "limit of 7 days",
		`{"request_start":"` + secret + `","request_end":1,"is_ok":1}`:        "request_start: a text of 7 bytes is not a date",
		`{"` + secret + `":1}`:                                                "in no known format",
		secret:                                                                "need a field mapping",
		times + `"prompt":"` + secret + `"}`:                                  "add is_ok",
		times + strings.Repeat(`"a":1,`, maxMembers) + "}":                    "limit of 10000 keys",
		times + `"is_ok":null}`:                                               "is_ok: the value is missing",
		times + `"is_ok":"` + secret + `"}`:                                   "is_ok: the value is neither true nor false",
		times + `"is_ok":true,"request_length":"` + secret + `"}`:             "request_length: a text",
		times + `"is_ok":true,"request_length":-5}`:                           "not a number of tokens",
		times + `"is_ok":true,"prompt":"` + secret:                            "cut short or malformed",
		times + `"is_ok":tr` + times + `"is_ok":true}`:                        "cut short or malformed",
		times + `"is_ok":true,"model":"` + strings.Repeat(secret, 200) + `"}`: "limit of 1024 bytes",
	} {
		got := parseAll(NewParser(Options{}), log)
		if !strings.HasPrefix(got, "error: ") || !strings.Contains(got, want) || strings.Contains(got, secret) {
			t.Errorf("%.100s:\n got %s\nwant %s", log, got, want)
		}
	}
}

func TestNginxWithoutDeadlineWarns(t *testing.T) {
	for _, opts := range []Options{{}, testOptions} {
		p := NewParser(opts)
		parseAll(p, nginxLine(post, "200", " 1.000"))
		if warns := strings.Contains(p.Warning(), "--timeout"); warns != (opts.Deadlines == nil) {
			t.Errorf("with deadlines %v the warning is %q", opts.Deadlines, p.Warning())
		}
	}
}

func TestZoneAppliesToHAProxy(t *testing.T) {
	p := NewParser(Options{Zone: time.FixedZone("", -5*3600)})
	if got := parseAll(p, haproxyLine(post, "200", "----")); !strings.HasPrefix(got, "13:00:00.655 ") {
		t.Errorf("got %s", got)
	}
}

func TestErrorUnderA200(t *testing.T) {
	for text, want := range map[string]string{
		`{"code": 400}`: "error",
		"HTTP 400":      "error",
		`{"code": 503}`: "rejected",
		`{"error": {"type": "BadRequestError", "code": 400}}`: "",
	} {
		line := `{"request_end":9,"request_duration":2,"is_ok":false,"status_code":200,"exception_type":` + strconv.Quote(text) + `}`
		if got := outcomeOf(t, Options{}, line); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestWholeNumbersMayHaveAFraction(t *testing.T) {
	wholeNumber := regexp.MustCompile(`(":-?\d+)([,}])`)
	for _, line := range []string{
		traefikRecord(200, 0),
		kongRecord(200, ""),
		`{"msec":9,"request_time":2,"status":200,"uri":"/v1/completions","body_bytes_sent":5}`,
		`{"msec":9,"request_time":2,"status":200,"ttft":-1,"sent_http_content_type":"application/json"}`,
		`{"request_end":9,"request_duration":2,"exception_type":0}`,
	} {
		want, _, _ := NewParser(Options{}).Parse([]byte(line))
		got, ok, err := NewParser(Options{}).Parse(wholeNumber.ReplaceAll([]byte(line), []byte("$1.0$2")))
		if !ok || describe(got) != describe(want) || got.Delivery != want.Delivery || got.Doubt != want.Doubt {
			t.Errorf("%s:\n got %+v, %v\nwant %+v", line, got, err, want)
		}
	}
}
