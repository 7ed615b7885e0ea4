package requestlog

import (
	"bytes"
	"errors"
	"time"
)

const (
	nginxName      = "nginx's access log"
	nginxBlindSpot = "nginx logs a stream that its client abandoned as 200"
)

var nginxJSON = &format{
	name: nginxName,
	marks: [][]string{
		{"request_time", "status"}, {"request_time", "remote_addr"},
		{"status", "time_local"}, {"status", "time_iso8601"}, {"status", "remote_addr"}, {"status", "body_bytes_sent"},
	},
	keys: [numFields][]string{
		fieldEnd:      {"msec", "time_iso8601", "time", "timestamp", "@timestamp", "time_local", "ts"},
		fieldDuration: {"request_time"},
		fieldStatus:   {"status"},
		fieldMethod:   {"request_method", "method"},
		fieldPath:     {"request_uri", "uri", "path"},
		fieldRequest:  {"request"},
		fieldID:       {"request_id", "req_id"},
		fieldModel:    {"model"},
		fieldUpstream: {"proxy_upstream_name", "upstream", "upstream_addr"},
	},
	judge:      judgeNginx,
	timeAdvice: `add "msec": "$msec" and "request_time": "$request_time" to its log_format`,
	blindSpot:  nginxBlindSpot,
}

var nginxText = &format{
	name:       nginxName,
	judge:      judgeNginx,
	timeAdvice: "add $request_time to the end of its log_format",
	blindSpot:  nginxBlindSpot,
}

func judgeNginx(r *record, deadlines []time.Duration) (result, error) {
	if !r.has(fieldStatus) {
		return 0, errors.New(nginxName + " has no status; add $status to its log_format")
	}
	return judgeByDeadline(r, deadlines)
}

// judgeByDeadline goes by the status, but takes a success that lasted as long as
// a deadline for a stream that its client abandoned.
func judgeByDeadline(r *record, deadlines []time.Duration) (result, error) {
	status, err := r.status()
	res := byStatus(status)
	if res == success && nearDeadline(r.request.Duration(), deadlines) {
		res = timeout
	}
	return res, err
}

var nginxSlots = textSlots(time.Second, [numFields]string{fieldEnd: "$time_local", fieldDuration: "$request_time", fieldStatus: "$status"})

// fillNginx reads the combined format and what was added to it, from its time on:
//
//	[end] "request" status bytes "referer" "agent" ...
//
// The duration is labelled, or else the first number with three decimals.
// ingress-nginx goes on with:
//
//	length duration [upstream] [alternative] address length time status id
func (r *record) fillNginx(t tokens) {
	r.fill(&nginxSlots[fieldRequest], t.text(1))
	r.fill(&nginxSlots[fieldStatus], t.text(2))
	for i := 3; i < len(t); i++ {
		if label, value, ok := bytes.Cut(t.text(i), []byte("=")); ok && t[i].kind == bare {
			if f, known := nginxLabels[string(label)]; known {
				r.fill(&nginxSlots[f], bytes.Trim(value, `",`))
			}
		}
	}
	for i := 3; i < len(t); i++ {
		// The client chooses the referer and the agent.
		if t[i].kind == quoted && (i == 4 || i == 5) {
			continue
		}
		switch digits := wholeSeconds(t.text(i)); {
		case digits == len("1736150400"):
			r.fill(&nginxSlots[fieldEnd], t.text(i)) // $msec
		case digits > 0 && !r.has(fieldDuration):
			r.fill(&nginxSlots[fieldDuration], t.text(i))
			r.fillIngress(t[i+1:])
		}
	}
	r.fill(&nginxSlots[fieldEnd], t.text(0))
}

func (r *record) fillIngress(t tokens) {
	if len(t) < 7 || t[0].kind != bracketed {
		return
	}
	r.fill(&nginxSlots[fieldUpstream], t.text(0))
	// Retries make lists of the upstream's four fields, so the ID is found by its look.
	for i := 6; i < len(t); i++ {
		if text := t.text(i); len(text) > 8 && !bytes.ContainsAny(text, ".:") {
			r.fill(&nginxSlots[fieldID], text)
		}
	}
}

var nginxLabels = map[string]field{
	"rt": fieldDuration, "request_time": fieldDuration, "msec": fieldEnd,
	"request_id": fieldID, "upstream": fieldUpstream, "upstream_addr": fieldUpstream, "model": fieldModel,
}

// wholeSeconds returns the number of digits before the point if b is seconds as
// nginx writes them, with three decimals, and otherwise 0.
func wholeSeconds(b []byte) int {
	whole, fraction, _ := bytes.Cut(b, []byte("."))
	if len(fraction) != 3 || !allDigits(whole) || !allDigits(fraction) {
		return 0
	}
	return len(whole)
}
