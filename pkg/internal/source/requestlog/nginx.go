package requestlog

import (
	"bytes"
	"regexp"
	"time"
)

const (
	nginxName      = "nginx's access log"
	nginxBlindSpot = `nginx logs a broken stream as 200; set "add_trailer X-Finished 1 always;", ` +
		`and add finished=$sent_trailer_x_finished and completion=$request_completion to the log_format`
)

var nginxJSON = &format{
	name: nginxName,
	marks: [][]string{
		{"request_time", "status"}, {"request_time", "remote_addr"},
		{"status", "time_local"}, {"status", "time_iso8601"}, {"status", "remote_addr"}, {"status", "body_bytes_sent"},
	},
	keys: withDetails(fieldKeys{
		fieldEnd:         {"msec", "time_iso8601", "time", "timestamp", "@timestamp", "time_local", "ts"},
		fieldDuration:    {"request_time"},
		fieldStatus:      {"status"},
		fieldCompletion:  {"request_completion", "completion"},
		fieldFinished:    {"sent_trailer_x_finished", "finished"},
		fieldBytes:       {"body_bytes_sent", "bytes_sent"},
		fieldMethod:      {"request_method", "method"},
		fieldPath:        {"request_uri", "uri", "path"},
		fieldRequest:     {"request"},
		fieldPeer:        {"request"},
		fieldID:          {"request_id", "req_id"},
		fieldModel:       {"model"},
		fieldBackend:     {"proxy_upstream_name", "upstream"},
		fieldUpstream:    {"upstream_addr", "upstream"},
		fieldContentType: {"sent_http_content_type", "upstream_http_content_type"},
		fieldClass:       {"http_" + classHeader},
		fieldRetries:     {"http_" + retriesHeader},
	}),
	witnesses:     []field{fieldFinished},
	blindSpot:     nginxBlindSpot,
	timeAdvice:    `add "msec": "$msec" and "request_time": "$request_time" to its log_format`,
	outcomeAdvice: "add $status to its log_format",
}

var nginxText = &format{
	name:      nginxName,
	witnesses: nginxJSON.witnesses,
	blindSpot: nginxBlindSpot,
	timeAdvice: "add $request_time to the end of its log_format, bare or as rt=$request_time; " +
		"a duration in another form needs a field mapping with a pattern",
	outcomeAdvice: nginxJSON.outcomeAdvice,
}

var nginxSlots = textSlots(time.Second, [numFields]string{fieldEnd: "$time_local", fieldDuration: "$request_time", fieldStatus: "$status"})

// nginxLabels are the fields that a text line may have as label=value or label:value.
var nginxLabels = map[string]field{
	"rt": fieldDuration, "request_time": fieldDuration, "req_time": fieldDuration, "reqtime": fieldDuration,
	"msec": fieldEnd, "status": fieldStatus,
	"completion": fieldCompletion, "request_completion": fieldCompletion, "finished": fieldFinished,
	"request_id": fieldID, "upstream": fieldUpstream, "upstream_addr": fieldUpstream, "model": fieldModel,
	"stream": fieldStream, "response_content_type": fieldContentType, "class": fieldClass, "retry_count": fieldRetries,
	"ttft": fieldFirstToken, "time_to_first_token": fieldFirstToken,
}

// upstreamTimeLabels are the usual names of $upstream_response_time, which is nearly
// all of the duration.
var upstreamTimeLabels = map[string]bool{"urt": true, "ut": true, "upstream_time": true, "upstream_response_time": true}

// fillNginx reads the combined format and its many variants, given the indexes of
// the time, the request and the status, of which the last may be -1:
//
//	[end] "request" status bytes "referer" "agent" ...
//
// Other fields are told by a label or by their look. The duration is the largest
// number with three decimals, since the upstream's times are parts of it.
func (r *record) fillNginx(t tokens, stamp, request, status int) {
	r.fill(&nginxSlots[fieldRequest], t[request].text)
	r.fill(&nginxSlots[fieldPeer], t[request].text)
	var duration, address []byte
	agent := agentAfter(t, request)
	for i := min(stamp, request) + 1; i < len(t); i++ {
		text := trimSeparator(t[i].text)
		switch {
		case i == stamp, i == request, i == status, i == agent, i == agent-1, len(text) == 0:
			// The client chooses the referer and the agent.
		case t[i].kind == bracketed && duration != nil && !r.has(fieldBackend):
			r.fillIngress(t[i:])
		case !isDigit(text[0]) && text[0] != '[':
			label, value := t[i].cutLabel()
			if f, known := nginxLabels[string(label)]; known {
				r.fill(&nginxSlots[f], value)
			} else if wholeSeconds(value) > 0 && upstreamTimeLabels[string(label)] {
				duration = longer(duration, value)
			}
		case status < 0 && statusOf(text) != 0:
			status = i
		case wholeSeconds(text) == len("1736150400"):
			r.fill(&nginxSlots[fieldEnd], text) // $msec
		case wholeSeconds(text) > 0:
			duration = longer(duration, text)
		case duration == nil && hasTimeUnit(text):
			duration = text
		case i > request && isAddress(text):
			address = text
		}
	}
	if status >= 0 && !r.hasSlot(fieldStatus) {
		r.fill(&nginxSlots[fieldStatus], trimSeparator(t[status].text))
		if status > request && status+1 < len(t) && t.isInteger(status+1) {
			r.fill(&nginxSlots[fieldBytes], t[status+1].text)
		}
	}
	if duration == nil {
		duration = firstSeconds(t[:min(stamp, request)])
	}
	if duration == nil && agent >= 0 {
		duration = firstSeconds(t[agent : agent+1]) // The line has no agent after all.
	}
	r.fill(&nginxSlots[fieldDuration], duration)
	r.fill(&nginxSlots[fieldUpstream], address)
	r.fill(&nginxSlots[fieldEnd], t[stamp].text)
}

// longer returns the larger of two numbers with three decimals.
func longer(a, b []byte) []byte {
	if len(b) > len(a) || len(b) == len(a) && bytes.Compare(b, a) > 0 {
		return b
	}
	return a
}

// trimSeparator takes a comma or a semicolon off the end of a field.
func trimSeparator(text []byte) []byte {
	if n := len(text) - 1; n >= 0 && (text[n] == ',' || text[n] == ';') {
		return text[:n]
	}
	return text
}

// cutLabel splits label=value or label:value. Both are nil for any other token.
func (t token) cutLabel() (label, value []byte) {
	if t.kind != bare {
		return nil, nil
	}
	i := bytes.IndexAny(t.text, "=:")
	if i < 0 {
		return nil, nil
	}
	return t.text[:i], bytes.Trim(t.text[i+1:], `",;`)
}

// agentAfter returns the index of the user agent, which follows the referer, or -1.
func agentAfter(t tokens, request int) int {
	for i := request + 2; i+1 < len(t) && i <= request+4; i++ {
		// A referer is a URL, or "-".
		if referer := t[i].text; t[i].kind == quoted && t[i+1].kind == quoted && (len(referer) == 0 || referer[0] == '-' || referer[0] == 'h') {
			return i + 1
		}
	}
	return -1
}

// firstSeconds returns the first of t that looks like a duration, or nil.
func firstSeconds(t tokens) []byte {
	for _, token := range t {
		if digits := wholeSeconds(token.text); digits > 0 && digits < len("1736150400") {
			return token.text
		}
	}
	return nil
}

// fillIngress reads what ingress-nginx adds after the duration:
//
//	[upstream] [alternative] address length time status id
func (r *record) fillIngress(t tokens) {
	if len(t) < 7 {
		return
	}
	r.fill(&nginxSlots[fieldBackend], t.text(0))
	// Retries make lists of the upstream's four fields, so the ID is found by its look.
	for _, token := range t[6:] {
		if len(token.text) > 8 && !bytes.ContainsAny(token.text, ".:=") {
			r.fill(&nginxSlots[fieldID], token.text)
		}
	}
}

// wholeSeconds returns the number of digits before the point if b is seconds as
// nginx writes them, with three decimals, and otherwise 0.
func wholeSeconds(b []byte) int {
	point := len(b) - len(".000")
	if point < 1 || b[point] != '.' || !allDigits(b[:point]) || !allDigits(b[point+1:]) {
		return 0
	}
	return point
}

// hasTimeUnit reports whether b is a duration like 694ms or 1.5s.
func hasTimeUnit(b []byte) bool {
	if b[len(b)-1] != 's' {
		return false
	}
	_, err := time.ParseDuration(string(b))
	return err == nil
}

// isAddress reports whether b is an IP address with a port.
func isAddress(b []byte) bool {
	colon := bytes.LastIndexByte(b, ':')
	return colon > 0 && allDigits(b[colon+1:]) && (b[colon-1] == ']' || bytes.Count(b[:colon], []byte(".")) == 3)
}

// nginxBreak matches the line in nginx's error log about an answer that broke off
// after its headers.
var nginxBreak = regexp.MustCompile(`^\d{4}/\d\d/\d\d \d\d:\d\d:\d\d \[(?:error|info)\] [\d#]+: \*\d+ (.+?) while (?:reading upstream|sending to client), .*?request: "([^"]*)"`)

// noteNginxBreak keeps such a line for the access log's line, which follows it where
// the two logs share a container's output.
func (p *Parser) noteNginxBreak(text []byte) {
	if !bytes.Contains(text, []byte(" while ")) {
		return
	}
	m := nginxBreak.FindSubmatch(text)
	if m == nil {
		return
	}
	cause := classifyBreak(m[1])
	if bytes.Contains(m[1], []byte("client prematurely closed")) {
		cause = disconnect
	}
	at, _ := p.notation.Time(p.envelope.stamp, 0) // nginx's own time has no zone, and a notice does without one.
	p.record.notices.add(notice{peer: string(m[2]), cause: cause, at: at})
}
