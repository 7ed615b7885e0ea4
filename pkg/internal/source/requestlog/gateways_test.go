package requestlog

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func idle(deadline time.Duration) Options { return Options{IdleDeadlines: []time.Duration{deadline}} }

func traefikRecord(status, origin int) string {
	return fmt.Sprintf(`{"DownstreamContentSize":700,"DownstreamStatus":%d,"Duration":12500000000,"OriginStatus":%d,"RequestMethod":"POST",`+
		`"RequestPath":"/v1/completions","RetryAttempts":1,"ServiceAddr":"10.0.2.1:8000","ServiceName":"llm@file",`+
		`"StartUTC":"2025-01-31T08:00:00.25Z","level":"info","msg":"","time":"2025-01-31T08:00:12Z"}`, status, origin)
}

func traefikLine(statusAndSize string) string {
	return `10.0.0.1 - - [31/Jan/2025:08:00:00 +0000] "` + post + `" ` + statusAndSize + ` "-" "curl" 7 "llm@file" "http://10.0.2.1:8000" 12500ms`
}

func caddyRequest(port int) string {
	return fmt.Sprintf(`"request":{"remote_ip":"10.0.0.1","remote_port":"%d","method":"POST","uri":"/v1/completions",`+
		`"headers":{"Authorization":["`+secret+`"],"X-Stainless-Retry-Count":["1"]}}`, port)
}

func caddyRecord(port, status int, duration float64) string {
	return fmt.Sprintf(`{"level":"info","ts":1738310420.5,"logger":"http.log.access.log0","msg":"handled request",%s,"duration":%v,"size":9,"status":%d,`+
		`"resp_headers":{"Content-Type":["text/event-stream; charset=utf-8"],"Date":["Fri, 31 Jan 2025 08:00:10 GMT"]}}`, caddyRequest(port), duration, status)
}

func caddyWarning(port int, cause string) string {
	return `{"level":"warn","ts":1738310420.499,"logger":"http.handlers.reverse_proxy","msg":"aborting with incomplete response",` +
		`"upstream":"10.0.2.1:8000","duration":0.002,` + caddyRequest(port) + `,"error":"reading: ` + cause + `"}`
}

func agentgatewayLine(end string) string {
	return "2025-01-31T08:00:12.5Z\tinfo\trequest gateway=ai/main listener=web route=ai/chat endpoint=10.0.2.1:8000 src.addr=10.0.0.1:5000 " +
		"http.method=POST http.path=/v1/completions " + end + " duration=12500ms"
}

func kongRecord(status int, more string) string {
	return fmt.Sprintf(`{"started_at":1738310400250,"latencies":{"kong":1,"proxy":9,"request":12500},"request":{"id":"k","method":"POST","uri":"/v1/completions"},`+
		`"response":{"status":%d,"size":4000},"service":{"name":"llm"},"tries":[{"ip":"10.0.2.9","port":80}, {"ip":"10.0.2.1","port":8000}]%s}`, status, more)
}

func googleRecord(status, payload string) string {
	return `{"insertId":"g","httpRequest":{"latency":"12.500s","requestMethod":"POST","requestUrl":"https://llm.test/v1/completions"` + status + `},` +
		`"jsonPayload":{` + payload + `},"resource":{"labels":{"backend_service_name":"llm"}},"timestamp":"2025-01-31T08:00:00.25Z"}`
}

func awsLine(status string) string {
	return `https 2025-01-31T08:00:12.750000Z app/front/12ab 10.0.0.1:5000 10.0.2.1:8000 0.000 0.020 0.000 ` + status + ` - 90 4000 ` +
		`"POST https://llm.test:443/v1/completions HTTP/1.1" "a client" CIPHER TLSv1.3 arn:group "Root=1-a" "llm.test" "-" 1 2025-01-31T08:00:00.250000Z "forward" "-"`
}

const knativeRecord = `{"httpRequest": {"requestMethod": "POST", "requestUrl": "/v1/completions", "status": 504, "latency": "12.5s"}, "traceId": "[]"}`

// gatewayLines has a line of each gateway that sampleLines lacks.
var gatewayLines = []sample{
	{"Traefik JSON", traefikRecord(200, 200), "08:00:00.25 +12.5s success NaN/NaN llm@file 10.0.2.1:8000"},
	{"Traefik", traefikLine("499 21"), "08:00:00 +12.5s disconnect NaN/NaN llm@file 10.0.2.1:8000"},
	{"Caddy", caddyRecord(1, 200, 12.5), "08:00:08 +12.5s success NaN/NaN"},
	{
		"agentgateway", agentgatewayLine("http.status=200 gen_ai.request.model=llama gen_ai.usage.input_tokens=8 gen_ai.usage.output_tokens=90"),
		"08:00:00 +12.5s success 8/90 llama ai/chat 10.0.2.1:8000",
	},
	{
		"agentgateway JSON",
		`{"level":"info","time":"2025-01-31T08:00:12.5Z","scope":"request","src.addr":"a:1","http.method":"POST","http.path":"/v1/completions","http.status":429,"duration":"3ms"}`,
		"08:00:12.497 +3ms rejected NaN/NaN",
	},
	{
		"Kong", kongRecord(200, `,"ai":{"proxy":{"meta":{"request_model":"llama"},"usage":{"prompt_tokens":8,"completion_tokens":90}}}`),
		"08:00:00.25 +12.5s success 8/90 k llama llm 10.0.2.1:8000",
	},
	{"Google Cloud", googleRecord(`,"status":200`, `"statusDetails":"response_sent_by_backend"`), "08:00:00.25 +12.5s success NaN/NaN g llm"},
	{"AWS", awsLine("460"), "08:00:00.25 +12.5s disconnect NaN/NaN Root=1-a arn:group 10.0.2.1:8000"},
	{
		"k6 JSON",
		`{"metric":"http_req_duration","type":"Point","data":{"time":"2025-01-31T08:00:12.5Z","value":12500,"tags":{"method":"POST","url":"http://a/v1/completions","status":"0","error":"request timeout"}}}`,
		"08:00:00 +12.5s timeout NaN/NaN",
	},
}

// outcomesOf lists the outcomes of the requests in log, and its errors.
func outcomesOf(opts Options, log ...string) string {
	p := NewParser(opts)
	var out []string
	for _, line := range log {
		r, ok, err := p.Parse([]byte(line))
		if err != nil {
			out = append(out, "error: "+err.Error())
		}
		if ok {
			out = append(out, r.Outcome.String())
		}
	}
	return strings.Join(out, " ")
}

func TestGatewayOutcomes(t *testing.T) {
	aiGateway := func(more string) string {
		return `{"start_time":"2025-01-31T08:00:00Z","method":"POST","path":"/v1/completions","duration":200000,` + more + `}`
	}
	for line, want := range map[string]string{
		traefikRecord(200, 0):   "disconnect",
		traefikRecord(502, 502): "error",
		traefikRecord(429, 0):   "rejected",
		traefikRecord(404, 0):   "",
		traefikLine("200 700"):  "success",
		traefikLine("200 0"):    "disconnect",
		traefikLine("- -"):      "disconnect",

		caddyRecord(1, 0, 5):   "disconnect",
		caddyRecord(1, 502, 5): "error",
		strings.Replace(caddyRecord(1, 502, 5), "handled request", "dial tcp: refused", 1): "",

		agentgatewayLine("http.status=200"):                                 "success",
		agentgatewayLine(`http.status=200 error="upstream \"a\" broke"`):    "error",
		agentgatewayLine(`http.status=504 error="request timeout"`):         "timeout",
		agentgatewayLine(`http.status=404 error="route not found"`):         "",
		agentgatewayLine("http.version=HTTP/1.1"):                           "disconnect",
		agentgatewayLine(`error="upstream call failed: connection closed"`): "error",

		kongRecord(499, ""):                           "disconnect",
		kongRecord(200, `,"request_completion":"OK"`): "success",
		kongRecord(200, `,"request_completion":""`):   "disconnect",

		googleRecord("", `"statusDetails":"client_disconnected_before_any_response"`):                                                            "disconnect",
		googleRecord(`,"status":502`, `"statusDetails":"backend_timeout"`):                                                                       "timeout",
		googleRecord(`,"status":502`, `"statusDetails":"failed_to_pick_backend"`):                                                                "rejected",
		googleRecord(`,"status":200`, `"statusDetails":"backend_connection_closed_after_partial_response_sent"`):                                 "error",
		googleRecord(`,"status":200`, `"proxyStatus":"error=\"connection_terminated\"; details=\"client_disconnected_after_partial_response\""`): "disconnect",
		googleRecord(`,"status":401`, `"statusDetails":"response_sent_by_backend"`):                                                              "",

		googleRecord(`,"status":200`, `"statusDetails":"load_balancer_timeout"`):                                                      "timeout",
		googleRecord(`,"status":200`, `"statusDetails":"a_fault_yet_to_be_named"`):                                                    "error",
		googleRecord(`,"status":200`, `"statusDetails":"response_from_cache"`):                                                        "success",
		googleRecord(`,"status":411`, `"statusDetails":"malformed_chunked_body"`):                                                     "",
		googleRecord(`,"status":200`, `"proxyStatus":"error=\"http_response_incomplete\""`):                                           "error",
		googleRecord(`,"status":200`, `"proxyStatus":"details=\"response_sent_by_backend\""`):                                         "success",
		googleRecord(`,"status":200`, `"statusDetails":"response_sent_by_backend","proxyStatus":"error=\"connection_read_timeout\""`): "timeout",

		awsLine("200"): "success",
		awsLine("504"): "timeout",
		awsLine("463"): "",

		aiGateway(`"response_code":200,"response_flags":"DC","gen_ai.usage.output_tokens":7`):    "success",
		aiGateway(`"response_code":200,"response_flags":"DC","gen_ai.usage.output_tokens":null`): "disconnect",
		aiGateway(`"response_code":200,"response_flags":"UO","gen_ai.usage.output_tokens":7`):    "rejected",
		aiGateway(`"response_code":200,"gen_ai.usage.output_tokens":7`):                          "success",
		aiGateway(`"response_code":200,"gen_ai.usage.output_tokens":null`):                       "timeout",
		aiGateway(`"response_code":0`): "disconnect",
	} {
		if got := outcomesOf(testOptions, line); got != want {
			t.Errorf("%s:\ngot %q, want %q", line, got, want)
		}
	}
}

func TestCaddyAbortedStreams(t *testing.T) {
	got := outcomesOf(Options{},
		caddyWarning(1, "unexpected EOF"), caddyWarning(2, "context canceled"), caddyRecord(3, 200, 4),
		caddyRecord(2, 200, 4), caddyRecord(1, 200, 0), caddyRecord(1, 200, 4),
		caddyRecord(4, 200, 0)) // Its warning went to another log.
	if want := "success disconnect error success disconnect"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	// The answer began within the second that its Date names.
	if got, want := parseAll(NewParser(Options{}), caddyRecord(1, 200, 0)), "08:00:10.5 +10s disconnect NaN/NaN"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestNginxBrokenStreams(t *testing.T) {
	line := func(size int, added string) string {
		return strings.Replace(nginxLine(post, "200", added), " 512 ", fmt.Sprint(" ", size, " "), 1)
	}
	errorLine := func(what string) string {
		return `2025/01/31 09:03:20 [error] 7#7: *9 ` + what + `, client: 10.0.0.1, server: , request: "` + post + `", upstream: "http://10.0.2.1:8000/"`
	}
	both := Options{Deadlines: testOptions.Deadlines, IdleDeadlines: []time.Duration{time.Minute}}
	for _, c := range []struct {
		name string
		opts Options
		log  []string
		want string
	}{
		{"no body", Options{}, []string{line(0, " 7.000"), line(5, " 7.000")}, "disconnect disconnect"},
		{"no body from an unknown route", Options{}, []string{strings.Replace(line(0, " 7.000"), "completions", "hook", 1)}, "success"},
		{"silent until the idle deadline", both, []string{line(0, " 60.002"), line(300, " 60.100")}, "timeout timeout"},
		{"talking until a deadline", both, []string{line(9000, " 60.002"), line(9000, " 200.000")}, "success success"},
		{"finished", testOptions, []string{line(90, " 200.000 completion=OK finished=1")}, "success"},
		{"client left", testOptions, []string{line(90, " 7.000 completion= finished=-"), line(90, " 90.000 completion=")}, "disconnect timeout"},
		{"upstream broke", both, []string{line(90, " 7.000 completion=OK finished=-"), line(90, " 60.001 completion=OK finished=-")}, "error timeout"},
		{
			"error log in between", Options{},
			[]string{
				errorLine("upstream prematurely closed connection while reading upstream"), line(90, " 7.000"), line(90, " 7.000"),
				errorLine("upstream timed out (110: Connection timed out) while reading upstream"), line(90, " 7.000"),
				errorLine("connect() failed (111: Connection refused) while connecting to upstream"), line(90, " 7.000"),
			},
			"error success timeout success",
		},
	} {
		if got := outcomesOf(c.opts, c.log...); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestLinesLikeNginxs(t *testing.T) {
	const (
		at   = "[31/Jan/2025:08:00:20 +0000]"
		ask  = `"` + post + `"`
		want = "08:00:07.5 +12.5s rejected NaN/NaN"
	)
	for name, line := range map[string]string{
		"no size":                `a - - ` + at + ` ` + ask + ` 503 "-" "curl" 12.500`,
		"no referer and agent":   `a ` + at + ` ` + ask + ` 503 190 12.500`,
		"host before request":    `a - - ` + at + ` llm.test ` + ask + ` 503 190 12.500 "-" "curl"`,
		"quoted host":            `a - - ` + at + ` "llm.test" ` + ask + ` 503 190 "-" "curl" 12.500`,
		"status before request":  `a - - ` + at + ` 503 ` + ask + ` 1900 "-" "curl" 12.500`,
		"quoted status":          `a - - ` + at + ` ` + ask + ` "503" 190 "-" "curl" "12.500"`,
		"upstream's times first": `a - - ` + at + ` ` + ask + ` 503 190 "-" "curl" 0.001 9.100 12.500`,
		"duration first":         `a 12.500 ` + at + ` ` + ask + ` 503 190 "-" "curl"`,
		"duration with a unit":   `a - - ` + at + ` ` + ask + ` 503 190 "-" "curl" 12500ms`,
		"ISO time":               `a - - [2025-01-31T08:00:20+00:00] ` + ask + ` 503 "-" "curl" 12.500`,
		"time without brackets":  `2025-01-31T08:00:20+00:00 a ` + ask + ` 503 190 12.500`,
		"tabs":                   "a\t" + at + "\t" + ask + "\t503\t190\t12.500",
		"a misleading agent":     `a - - ` + at + ` ` + ask + ` 503 190 "-" "99.000" 12.500`,
	} {
		if got := parseAll(NewParser(Options{}), line); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestWarningNamesWhatToAdd(t *testing.T) {
	for line, want := range map[string]string{
		nginxLine(post, "200", " 1.000"):                                         "finished=$sent_trailer_x_finished",
		nginxLine(post, "200", " 1.000 finished=1"):                              "",
		traefikLine("200 700"):                                                   "accessLog.format to json",
		traefikRecord(200, 200):                                                  "",
		strings.Replace(traefikRecord(200, 200), "OriginStatus", "Other", 1):     "without OriginStatus",
		`{"start_time":"2025-01-31T08:00:00Z","response_code":200,"duration":9}`: "%RESPONSE_FLAGS%",
		envoyLine(post, "200 -"):                                                 "",
		caddyRecord(1, 200, 4):                                                   "",
		kongRecord(200, ""):                                                      "request_completion",
		awsLine("200"):                                                           "no field that shows it",
	} {
		p := NewParser(testOptions)
		parseAll(p, line)
		if got := p.Warning(); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s:\ngot %q, want %q", line, got, want)
		}
	}
}

const caddyBareWarning = `{"level":"error","ts":1738310420.499,"logger":"http.handlers.reverse_proxy",` +
	`"msg":"aborting with incomplete response","error":"reading: unexpected EOF"}`

func TestCaddyWarningWithoutARequest(t *testing.T) {
	earlier := strings.Replace(caddyRecord(1, 200, 4), "420.5", "420.3", 1)
	if got, want := outcomesOf(Options{}, caddyBareWarning, earlier, caddyRecord(2, 200, 4), caddyRecord(3, 200, 4)), "success error success"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWarningsAboutAWholeLog(t *testing.T) {
	abort, refused := caddyWarning(1, "unexpected EOF"), envoyLine(post, "401 -")
	for name, c := range map[string]struct {
		log  []string
		want string
	}{
		"abort before its request":    {[]string{abort, caddyRecord(1, 200, 4)}, ""},
		"abort after its request":     {[]string{caddyRecord(1, 200, 4), abort}, "fit no request"},
		"abort that was found anyway": {[]string{caddyRecord(1, 200, 0), abort}, ""},
		"abort of a probe":            {[]string{strings.Replace(abort, "POST", "GET", 1), caddyRecord(2, 200, 4)}, ""},
		"Caddy in milliseconds":       {[]string{caddyRecord(1, 200, 4000), caddyRecord(2, 200, 5000)}, "duration_format"},
		"only mistakes":               {[]string{refused, refused}, "every request for inference is left out"},
		"some mistakes":               {[]string{refused, envoyLine(post, "200 -")}, ""},
		"only probes":                 {[]string{envoyLine("GET /health HTTP/1.1", "404 -")}, ""},
	} {
		log := strings.Join(c.log, "\n")
		if _, sum := readAll(t, log); !strings.Contains(sum.Warning, c.want) || c.want == "" && sum.Warning != "" {
			t.Errorf("%s: got %q, want %q", name, sum.Warning, c.want)
		}
	}
	// A small push says too little about its sender.
	if _, sum := describeBatch(t, refused+"\n"+refused); sum.Warning != "" {
		t.Errorf("got %q", sum.Warning)
	}
}
