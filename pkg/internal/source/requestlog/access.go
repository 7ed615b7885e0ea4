package requestlog

import (
	"bytes"
	"net/http"
	"slices"
	"time"
)

const (
	// maxTokens is more than any access log has fields.
	maxTokens     = 128
	shortestStamp = len("2025-01-31T08:00:00")
)

// token is a field of a proxy's text line, without its quotes or brackets.
type token struct {
	text []byte
	kind tokenKind
}

type tokenKind uint8

const (
	bare tokenKind = iota
	quoted
	bracketed
)

type tokens []token

// text returns the text of token i, or nil beyond the end.
func (t tokens) text(i int) []byte {
	if i >= len(t) {
		return nil
	}
	return t[i].text
}

func (t tokens) isInteger(i int) bool { return t[i].kind == bare && allDigits(t[i].text) }

func (t tokens) isStatus(i int) bool { return statusOf(t.text(i)) != 0 }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func allDigits(b []byte) bool {
	for _, c := range b {
		if !isDigit(c) {
			return false
		}
	}
	return len(b) > 0
}

func isWholeMilliseconds(b []byte) bool {
	number, ok := bytes.CutSuffix(b, []byte("ms"))
	return ok && allDigits(number)
}

// looksLikeISOTime reports whether b starts like 2025-01-31T08:00:00.
func looksLikeISOTime(b []byte) bool {
	return len(b) >= shortestStamp && b[4] == '-' && b[10] == 'T' && b[13] == ':' && isDigit(b[0])
}

// tokenize appends the fields of a line to t.
func tokenize(t tokens, line []byte) tokens {
	for len(line) > 0 && len(t) < maxTokens {
		kind, end := bare, -1
		switch line[0] {
		case ' ', '\t':
			line = line[1:]
			continue
		case '"':
			kind, end = quoted, closingQuote(line)
		case '[':
			if end = bytes.IndexByte(line, ']'); end > 0 && endsToken(line, end+1) {
				kind = bracketed
			}
		}
		if kind != bare {
			t, line = append(t, token{line[1:end], kind}), line[min(end+1, len(line)):]
			continue
		}
		for end = 1; !endsToken(line, end); {
			end++
		}
		t, line = append(t, token{line[:end], bare}), line[end:]
	}
	return t
}

func endsToken(line []byte, i int) bool { return i == len(line) || line[i] == ' ' || line[i] == '\t' }

// closingQuote returns where the field ends that line opens. Envoy does not escape
// the quotes in a header, so only a quote before a space closes it.
func closingQuote(line []byte) int {
	for i := 1; ; i++ {
		n := bytes.IndexByte(line[i:], '"')
		if n < 0 {
			return len(line)
		}
		if i += n; endsToken(line, i+1) {
			return i
		}
	}
}

// textSlots returns slots for a format whose fields go by position. The names
// are for the fields that an error can be about.
func textSlots(durationUnit time.Duration, names [numFields]string) *[numFields]slot {
	var slots [numFields]slot
	for f := range numFields {
		slots[f] = slot{field: f, name: names[f]}
	}
	slots[fieldDuration].unit = durationUnit
	return &slots
}

// parseAccessLine reads a proxy's text line. Most have a time in brackets, and
// whatever stands before it, such as syslog's prefix, is skipped.
func (p *Parser) parseAccessLine(line []byte) (verdict, error) {
	p.tokens = tokenize(p.tokens[:0], line)
	all, r := tokens(p.tokens), &p.record
	r.reset(&p.notation)
	stamp := slices.IndexFunc(all, func(t token) bool {
		return t.kind == bracketed && len(t.text) >= shortestStamp && isDigit(t.text[0])
	})
	if t := all[max(stamp, 0):]; stamp >= 0 && len(t) >= 4 {
		switch dayFirst := t[0].text[2] == '/'; {
		case isEnvoy(t):
			r.fillEnvoy(t)
			return p.finish(envoyText)
		case dayFirst && isTraefik(t):
			r.fillTraefik(t)
			return p.finish(traefikText)
		case dayFirst && t[1].kind == bare && t[3].kind == bare && bytes.Count(t.text(3), []byte("/")) >= 2:
			if err := r.fillHAProxy(t); err != nil {
				return nothing, err
			}
			return p.finish(haproxyText)
		case dayFirst && t[1].kind == bare && bytes.HasSuffix(t.text(1), []byte(":")):
			return p.skip(errOnlyMessages) // HAProxy on a connection that brought no request
		}
	}
	for t := all; stamp < 0 && len(t) > 0; t = t[1:] {
		if isAWS(t) {
			r.fillAWS(t)
			return p.finish(awsLoadBalancer)
		}
	}
	request := findRequest(all, stamp)
	if stamp < 0 && request >= 0 && all.isStatus(request+1) {
		stamp = slices.IndexFunc(all, func(t token) bool { return looksLikeISOTime(t.text) })
	}
	if stamp < 0 || request < 0 || endsInWords(all[request+1:]) {
		return nothing, errUnknownLine
	}
	r.fillNginx(all, stamp, request, p.statuses.find(all, stamp, request))
	return p.finish(nginxText)
}

// findRequest returns the index of the request line, or -1. In its usual place,
// after the time, it may be anything that a client sent.
func findRequest(t tokens, stamp int) int {
	if i := stamp + 1; stamp >= 0 && i < len(t) && t[i].kind == quoted && t.isStatus(i+1) {
		return i
	}
	return slices.IndexFunc(t, func(t token) bool {
		method, target, found := bytes.Cut(t.text, []byte(" "))
		return t.kind == quoted && found && len(method) <= len("OPTIONS") && bytes.Contains(target, []byte(" HTTP/"))
	})
}

// endsInWords reports whether t is a status and its name, as in "200 OK". That is
// how an engine's own line ends, which is no proxy's.
func endsInWords(t tokens) bool {
	name := t.text(1)
	return len(name) > 0 && !isDigit(name[0]) && bytes.HasPrefix([]byte(http.StatusText(statusOf(t[0].text))), name)
}
