package requestlog

import (
	"bytes"
	"errors"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// result is a source.Outcome, or that the request is left out of all counts.
type result source.Outcome

const (
	success    = result(source.Success)
	timeout    = result(source.Timeout)
	disconnect = result(source.Disconnect)
	rejected   = result(source.Rejected)
	broken     = result(source.Error)
	ignored    = result(math.MaxUint8)
)

// statusClientClosed is nginx's status for a client that left, which others use too.
const statusClientClosed = 499

// A judge decides how a record's request ended. Its times and lengths have been read.
type judge func(r *record, deadlines []time.Duration) (result, error)

func byStatus(status int) result {
	switch status {
	case http.StatusRequestTimeout, http.StatusGatewayTimeout:
		return timeout
	case statusClientClosed:
		return disconnect
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		return rejected
	}
	switch status / 100 {
	case 2:
		return success
	case 1, 3, 4:
		return ignored
	}
	return broken // 5xx, or no answer at all
}

// status returns the HTTP status, or 0 if none was sent.
func (r *record) status() (int, error) {
	n, err := r.notation.Number(r.values[fieldStatus])
	switch {
	case err != nil, n > 999:
		return 0, r.fault(fieldStatus, errors.New("the value is not an HTTP status"))
	case n > 0:
		return int(n), nil
	}
	return 0, nil
}

// nearDeadline reports whether d is within 1% of one of the deadlines.
func nearDeadline(d time.Duration, deadlines []time.Duration) bool {
	for _, deadline := range deadlines {
		if (d - deadline).Abs() <= deadline/100 {
			return true
		}
	}
	return false
}

// judgeClient reads what a client recorded: any of a success flag, an error and
// a status.
func judgeClient(r *record, _ []time.Duration) (result, error) {
	failed := r.hasError()
	if r.has(fieldOK) {
		ok, known := truth(r.values[fieldOK])
		if !known {
			return 0, r.fault(fieldOK, errors.New("the value is neither true nor false"))
		}
		if ok {
			return success, nil
		}
		failed = true
	}
	status, err := r.status()
	switch {
	case status >= http.StatusBadRequest:
		return byStatus(status), nil
	case failed:
		return classify(r.values[fieldError]), nil
	case err != nil:
		return 0, err
	case r.has(fieldStatus):
		return byStatus(status), nil
	case r.slots[fieldOK] != nil:
		return 0, r.fault(fieldOK, errors.New("the value is missing"))
	case r.slots[fieldError] != nil:
		return success, nil
	}
	return 0, errors.New("the record does not say whether the request succeeded; add is_ok")
}

func (r *record) hasError() bool {
	switch string(r.values[fieldError]) {
	case "", "0", "false", "False", "{}", "[]":
		return false
	}
	return true
}

// truth reads a flag, also as spreadsheets in the larger languages write it.
func truth(b []byte) (value, known bool) {
	switch string(b) {
	case "true", "True", "1":
		return true, true
	case "false", "False", "0":
		return false, true
	}
	switch strings.ToLower(string(b)) {
	case "true", "t", "yes", "y", "ok", "success", "succeeded", "1.0", "1,0", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar":
		return true, true
	case "false", "f", "no", "n", "fail", "failed", "failure", "error", "0.0", "0,0", "falsch", "faux", "falso", "onwaar":
		return false, true
	}
	return false, false
}

// Classify says how a failed request ended, given the name or the text of its
// error, such as "TimeoutError" or "HTTP 429". It reports false for a caller's
// mistake, such as "HTTP 400", which is left out of all counts.
func Classify(exception string) (source.Outcome, bool) {
	r := classify([]byte(exception))
	if r == ignored {
		return source.Error, false
	}
	return source.Outcome(r), true
}

// statusInText finds a status where one is announced, or leads the text, but not
// the port in "host:443" or the seconds in "timed out after 400 s".
var statusInText = regexp.MustCompile(`(?i)(?:^|(?:http(?:/[\d.]+)?|status|code|error|exception)[ _:=('"]*)([45]\d\d)(?:$|[^\d.]|\.\D|\.$)`)

// errorWords are tried in order, on text in lower case without punctuation.
var errorWords = []struct {
	result result
	words  []string
}{
	{timeout, []string{"timeout", "timedout", "deadline"}},
	{rejected, []string{"ratelimit", "toomanyrequests", "serviceunavailable", "overloaded", "resourceexhausted", "queuefull", "rejected"}},
	{broken, []string{"serverdisconnect", "remotedisconnect"}},
	{disconnect, []string{"disconnect", "cancel", "clientclosed", "aborterror"}},
	{ignored, []string{
		"badrequest", "invalidrequest", "unauthorized", "authenticationerror", "forbidden", "permissiondeniederror",
		"unprocessable", "methodnotallowed", "toolarge", "contextwindowexceeded", "contextlengthexceeded", "contentpolicyviolation",
	}},
}

// maxErrorBytes is how much of an error's text is looked at. What follows its
// name may quote the prompt.
const maxErrorBytes = 256

func classify(text []byte) result {
	if string(text) == "TimeoutError" {
		return timeout
	}
	if bytes.HasPrefix(text, []byte("Traceback")) {
		text = bytes.TrimSpace(text)
		text = text[bytes.LastIndexByte(text, '\n')+1:]
	}
	text = text[:min(len(text), maxErrorBytes)]
	if status, ok := statusIn(text); ok {
		return byStatus(status)
	}
	letters := make([]byte, 0, maxErrorBytes)
	for _, c := range text {
		if c |= 0x20; 'a' <= c && c <= 'z' {
			letters = append(letters, c)
		}
	}
	for _, group := range errorWords {
		for _, word := range group.words {
			if bytes.Contains(letters, []byte(word)) {
				return group.result
			}
		}
	}
	// Only at the start: a host or a file that is not found is no 404.
	if bytes.HasPrefix(bytes.TrimPrefix(bytes.TrimPrefix(letters, []byte("openai")), []byte("litellm")), []byte("notfound")) {
		return ignored
	}
	return broken
}

func statusIn(text []byte) (int, bool) {
	digits := bytes.TrimPrefix(text, []byte("HTTP "))
	if len(digits) != 3 {
		if !bytes.ContainsAny(text, "45") {
			return 0, false
		}
		m := statusInText.FindSubmatch(text)
		if m == nil {
			return 0, false
		}
		digits = m[1]
	}
	status, err := strconv.Atoi(string(digits))
	return status, err == nil && status >= http.StatusBadRequest
}
