package requestlog

import (
	"errors"
	"math"
	"net/http"
	"strings"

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

// Proxies have statuses of their own for a client that left.
const (
	statusClientClosed    = 499 // nginx's, which others use too
	statusClientClosedAWS = 460
)

// maxStatus is the highest status that HTTP defines a class for.
const maxStatus = 599

// A judge decides how a record's request ended. Its times and lengths have been read.
type judge func(r *record) (result, error)

func byStatus(status int) result {
	switch status {
	case http.StatusRequestTimeout, http.StatusGatewayTimeout:
		return timeout
	case statusClientClosed, statusClientClosedAWS:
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
	if !r.has(fieldStatus) {
		return 0, nil
	}
	n, err := r.notation.Number(r.values[fieldStatus])
	switch {
	case err != nil, n > 999:
		return 0, r.fault(fieldStatus, errors.New("the value is not an HTTP status"))
	case n > 0:
		return int(n), nil
	}
	return 0, nil
}

// judgeClient reads what a client recorded: any of a success flag, an error and
// a status.
func judgeClient(r *record) (result, error) {
	var ok bool
	if r.has(fieldOK) {
		var known bool
		if ok, known = truth(r.values[fieldOK]); !known {
			return 0, r.fault(fieldOK, errors.New("the value is neither true nor false"))
		}
	}
	status, err := r.status()
	switch {
	case status >= http.StatusBadRequest:
		if ok {
			r.request.Doubt = source.DoubtOutcome
		}
		return byStatus(status), nil
	case ok:
		return success, nil
	case r.has(fieldOK), r.hasError():
		return classifyUnder(status, r.get(fieldError)), nil
	case err != nil:
		return 0, err
	case r.has(fieldStatus):
		return byStatus(status), nil
	case r.hasSlot(fieldOK):
		return 0, r.fault(fieldOK, errors.New("the value is missing"))
	case r.hasSlot(fieldError):
		return success, nil
	}
	return 0, errors.New("the record does not say whether the request succeeded; add is_ok")
}

func (r *record) hasError() bool {
	switch string(trimZeroFraction(r.get(fieldError))) {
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
