package requestlog

import (
	"bytes"
	"time"
)

// The headers by which clients state their class and their attempt. The first is
// the Gateway API Inference Extension's, and the second is sent by the SDKs of
// OpenAI and Anthropic.
const (
	classHeader   = "x-gateway-inference-objective"
	retriesHeader = "x-stainless-retry-count"
)

// withDetails adds the request table's names for the optional fields, which an
// operator can put into any log with keys of their own choice.
func withDetails(keys fieldKeys) fieldKeys {
	for f, names := range (fieldKeys{
		fieldStream:      {"stream"},
		fieldContentType: {"response_content_type"},
		fieldFirstToken:  {"time_to_first_token", "ttft"},
		fieldClass:       {"class", classHeader},
		fieldRetries:     {"retry_count", retriesHeader},
	}) {
		keys[f] = append(keys[f], names...)
	}
	return keys
}

const traefikName = "Traefik's access log"

// traefikJSON has an OriginStatus of 0 if the copying of the answer was aborted.
// Its RetryAttempts are Traefik's own, and so are no retries of the client.
var traefikJSON = &format{
	name:  traefikName,
	marks: [][]string{{"DownstreamStatus"}, {"StartUTC"}, {"RouterName", "RequestPath"}},
	keys: fieldKeys{
		fieldStart:       {"StartUTC", "StartLocal"},
		fieldDuration:    {"Duration"},
		fieldStatus:      {"DownstreamStatus"},
		fieldFinished:    {"OriginStatus"},
		fieldBytes:       {"DownstreamContentSize"},
		fieldMethod:      {"RequestMethod"},
		fieldPath:        {"RequestPath"},
		fieldID:          {"request_X-Request-Id"},
		fieldBackend:     {"ServiceName", "RouterName"},
		fieldUpstream:    {"ServiceAddr", "ServiceURL.Host", "ServiceURL"},
		fieldContentType: {"downstream_Content-Type", "origin_Content-Type"},
		fieldClass:       {"request_" + classHeader},
		fieldRetries:     {"request_" + retriesHeader},
	},
	durationUnit:   time.Nanosecond,
	leftIfNoStatus: true,
	witnesses:      []field{fieldFinished},
	blindSpot:      "without OriginStatus, Traefik logs a broken stream as 200; keep that field in accessLog.fields",
	timeAdvice:     "keep StartUTC and Duration in accessLog.fields",
	outcomeAdvice:  "keep DownstreamStatus in accessLog.fields",
}

var traefikText = &format{
	name:           traefikName,
	leftIfNoStatus: true,
	blindSpot:      "Traefik's text log shows a broken stream as 200; set accessLog.format to json, which adds OriginStatus",
	timeAdvice:     "set accessLog.format to json",
}

var traefikSlots = textSlots(0, [numFields]string{fieldStart: "StartUTC", fieldDuration: "Duration", fieldStatus: "DownstreamStatus"})

// isTraefik reports whether t, from its time on, is the line that fillTraefik reads.
func isTraefik(t tokens) bool {
	return len(t) >= 10 && t.isInteger(6) && t[7].kind != bracketed && isWholeMilliseconds(t[9].text)
}

// fillTraefik reads Traefik's common log format, from its time on:
//
//	[start] "request" status bytes "referer" "agent" count "router" "server" 694ms
func (r *record) fillTraefik(t tokens) {
	r.fill(&traefikSlots[fieldStart], t.text(0))
	r.fill(&traefikSlots[fieldRequest], t.text(1))
	r.fill(&traefikSlots[fieldStatus], t.text(2))
	r.fill(&traefikSlots[fieldBytes], t.text(3))
	r.fill(&traefikSlots[fieldBackend], t.text(7))
	r.fill(&traefikSlots[fieldUpstream], t.text(8))
	r.fill(&traefikSlots[fieldDuration], t.text(9))
}

var caddy = &format{
	name:  "Caddy's access log",
	marks: [][]string{{"logger", "msg", "request", "status"}},
	where: []condition{{"msg", "handled request"}},
	keys: withDetails(fieldKeys{
		fieldEnd:         {"ts"},
		fieldDuration:    {"duration"},
		fieldStatus:      {"status"},
		fieldDetail:      {"resp_headers.Date.0"},
		fieldContentType: {"resp_headers.Content-Type.0"},
		fieldMethod:      {"request.method"},
		fieldPath:        {"request.uri"},
		fieldPeer:        {"request.remote_port", "request.remote_addr"},
		fieldClass:       {"request.headers.X-Gateway-Inference-Objective.0"},
		fieldRetries:     {"request.headers.X-Stainless-Retry-Count.0"},
		fieldID:          {"uuid"},
		fieldModel:       {"model"},
		fieldUpstream:    {"upstream"},
	}),
	judge:          judgeCaddy,
	leftIfNoStatus: true,
	noticeAdvice: `some of Caddy's warnings "aborting with incomplete response" fit no request that follows them, so those streams ` +
		"may be missing or count as successes; use a current Caddy, and keep its warnings and its access log in one file, in the order written",
	unitAdvice: `remove duration_format from the format of Caddy's log, or set it to "string"`,
	timeAdvice: "keep ts and duration",
}

var caddyAbort = &format{
	name:  caddy.name,
	marks: [][]string{{"logger", "msg", "request", "upstream", "error"}},
	where: []condition{{"msg", "aborting with incomplete response"}},
	keys: fieldKeys{
		fieldEnd: {"ts"}, fieldError: {"error"},
		fieldPeer: caddy.keys[fieldPeer], fieldMethod: caddy.keys[fieldMethod], fieldPath: caddy.keys[fieldPath],
	},
	notice: true,
}

// caddyBareAbort is that warning from older versions, which do not name the request.
// Many programs' messages have its keys, so it is tried last.
var caddyBareAbort = &format{
	name:   caddy.name,
	marks:  [][]string{{"level", "ts", "logger", "msg", "error"}},
	where:  caddyAbort.where,
	keys:   fieldKeys{fieldEnd: {"ts"}, fieldError: {"error"}},
	notice: true,
}

// judgeCaddy knows an aborted answer by its duration of 0, also if the notice went to
// another log. The answer's Date header then tells, to a second, when it began.
func judgeCaddy(r *record) (result, error) {
	q := &r.request
	aborted := q.Took == 0
	if aborted {
		if began, err := r.time(fieldDetail); err == nil && q.End.Sub(began) < maxDuration {
			q.Took = max(q.End.Sub(began)-time.Second/2, 0)
			q.Start = q.End.Add(-q.Took)
		}
	}
	res, err := judgeProxy(r)
	if aborted && res == success {
		res = r.brokenOff(disconnect)
		r.notices.unmatched-- // Its notice may be further down.
	}
	return res, err
}

// agentgateway writes logfmt behind a time, or JSON.
var agentgateway = &format{
	name:  "agentgateway's log",
	marks: [][]string{{"src.addr", "http.method"}, {"gateway", "listener", "http.path"}},
	keys: withDetails(fieldKeys{
		fieldEnd:            {"time", "timestamp"},
		fieldDuration:       {"duration"},
		fieldPromptTokens:   {"gen_ai.usage.input_tokens", "llm.request.tokens"},
		fieldResponseTokens: {"gen_ai.usage.output_tokens", "llm.response.tokens"},
		fieldStatus:         {"http.status"},
		fieldError:          {"error"},
		fieldMethod:         {"http.method"},
		fieldPath:           {"http.path"},
		fieldModel:          {"gen_ai.request.model", "llm.request.model", "gen_ai.response.model"},
		fieldBackend:        {"backend", "route"},
		fieldUpstream:       {"inferencepool.selected_endpoint", "endpoint"},
	}),
	durationUnit:   time.Millisecond,
	leftIfNoStatus: true,
	blindSpot: "agentgateway may log a broken stream as 200, and only gen_ai.usage.output_tokens shows that one was complete; " +
		"the clients' own log shows every failure",
	timeAdvice: "keep the line's time and its duration field",
}

// kong is what the file-log, http-log and tcp-log plugins write.
var kong = &format{
	name:  "Kong's log",
	marks: [][]string{{"started_at", "latencies"}},
	keys: withDetails(fieldKeys{
		fieldStart:          {"started_at"},
		fieldDuration:       {"latencies.request"},
		fieldStatus:         {"response.status"},
		fieldBytes:          {"response.size"},
		fieldContentType:    {"response.headers.content-type"},
		fieldCompletion:     {"request_completion"},
		fieldMethod:         {"request.method"},
		fieldPath:           {"request.uri"},
		fieldID:             {"request.id"},
		fieldClass:          {"request.headers." + classHeader},
		fieldRetries:        {"request.headers." + retriesHeader},
		fieldBackend:        {"service.name"},
		fieldUpstream:       {"tries.-1.ip"},
		fieldPort:           {"tries.-1.port"},
		fieldPromptTokens:   {"ai.proxy.usage.prompt_tokens", "ai.ai-proxy.usage.prompt_tokens", "ai.ai-proxy.usage.prompt_token"},
		fieldResponseTokens: {"ai.proxy.usage.completion_tokens", "ai.ai-proxy.usage.completion_tokens", "ai.ai-proxy.usage.completion_token"},
		fieldModel:          {"ai.proxy.meta.request_model", "ai.ai-proxy.meta.request_model"},
		fieldStream:         {"ai.proxy.meta.request_mode"},
		fieldFirstToken:     {"ai.proxy.usage.time_to_first_token"},
	}),
	durationUnit: time.Millisecond,
	blindSpot: `Kong logs a broken stream as 200; the field request_completion ("return ngx.var.request_completion" in custom_fields_by_lua) ` +
		"shows those that clients left, and only the clients' own log shows the rest",
	timeAdvice:    "keep started_at and latencies.request",
	outcomeAdvice: "keep response.status",
}

// knative is the request log of Knative's queue proxy, which has no time of its own.
// It logs an aborted stream as a 500.
var knative = &format{
	name:  "Knative's request log",
	marks: [][]string{{"httpRequest", "traceId"}},
	keys: withDetails(fieldKeys{
		fieldEnd:      {"time", "timestamp", "@timestamp", "date"},
		fieldDuration: {"httpRequest.latency"},
		fieldStatus:   {"httpRequest.status"},
		fieldMethod:   {"httpRequest.requestMethod"},
		fieldPath:     {"httpRequest.requestUrl"},
		fieldUpstream: {"httpRequest.serverIp"},
	}),
	timeAdvice:    "its time is the container runtime's, so read the runtime's own file, or use kubectl logs --timestamps",
	outcomeAdvice: "keep status in logging.request-log-template",
}

var googleLoadBalancer = &format{
	name:  "Google Cloud's load balancer log",
	marks: [][]string{{"httpRequest.latency"}},
	keys: fieldKeys{
		fieldStart:    {"timestamp"},
		fieldDuration: {"httpRequest.latency"},
		fieldStatus:   {"httpRequest.status"},
		fieldMethod:   {"httpRequest.requestMethod"},
		fieldPath:     {"httpRequest.requestUrl"},
		fieldUpstream: {"httpRequest.serverIp"},
		fieldState:    {"jsonPayload.statusDetails"},
		fieldDetail:   {"jsonPayload.proxyStatus"},
		fieldID:       {"insertId"},
		fieldBackend:  {"resource.labels.backend_service_name", "resource.labels.backend_target_name"},
	},
	endings: map[string]result{
		"client_disconnected_before_any_response":               disconnect,
		"client_disconnected_after_partial_response":            disconnect,
		"backend_timeout":                                       timeout,
		"client_timed_out":                                      timeout,
		"http_response_timeout":                                 timeout,
		"connection_timeout":                                    timeout,
		"failed_to_pick_backend":                                rejected,
		"destination_unavailable":                               rejected,
		"failed_to_connect_to_backend":                          broken,
		"backend_connection_closed":                             broken,
		"backend_connection_closed_after_partial_response_sent": broken,
		"backend_connection_closed_before_data_sent_to_client":  broken,
		"backend_response_corrupted":                            broken,
		"http_protocol_error":                                   broken,
	},
	// A proxyStatus reads error="..."; details="...", and has the first part only on failure.
	cleanEndings: map[string]bool{
		"response_sent_by_backend": true, "response_from_cache": true, "response_from_cache_validated": true, "byte_range_caching": true,
		"details": true,
	},
	leftIfNoStatus: true,
	witnesses:      []field{fieldState, fieldDetail},
	blindSpot:      "without jsonPayload.statusDetails, the log shows a broken stream as 200; export that field too",
	timeAdvice:     "keep timestamp and httpRequest.latency",
}

var awsLoadBalancer = &format{
	name:           "the log of an AWS Application Load Balancer",
	leftIfNoStatus: true,
	blindSpot: "an Application Load Balancer logs a broken stream as 200, and has no field that shows it; " +
		"use the log of a proxy behind it, or the clients' own",
	timeAdvice: "keep the fields up to request_creation_time",
}

var awsSlots = textSlots(0, [numFields]string{fieldStart: "request_creation_time", fieldEnd: "time", fieldStatus: "elb_status_code"})

// isAWS reports whether t starts with the line that fillAWS reads.
func isAWS(t tokens) bool {
	return len(t) > 12 && t[12].kind == quoted && looksLikeISOTime(t[1].text) && bytes.HasPrefix(t[2].text, []byte("app/"))
}

// fillAWS reads the line of an Application Load Balancer:
//
//	type end balancer client target time time time status target-status received sent "request"
//	"agent" cipher protocol target-group "trace" "domain" "certificate" rule start ...
func (r *record) fillAWS(t tokens) {
	r.fill(&awsSlots[fieldEnd], t.text(1))
	r.fill(&awsSlots[fieldUpstream], t.text(4))
	r.fill(&awsSlots[fieldStatus], t.text(8))
	r.fill(&awsSlots[fieldBytes], t.text(11))
	r.fill(&awsSlots[fieldRequest], t.text(12))
	r.fill(&awsSlots[fieldBackend], t.text(16))
	r.fill(&awsSlots[fieldID], t.text(17))
	r.fill(&awsSlots[fieldStart], t.text(21))
}
