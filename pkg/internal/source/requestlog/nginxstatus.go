package requestlog

import "net/http"

const (
	// The status is looked for among this many numbers on each side of the request.
	numbersBefore, numbersAfter = 2, 3
	// maxTrust is how many odd lines in a row it takes to lose faith in a place.
	maxTrust = 16
)

// statusFinder tells the status of a text line from the lengths and ports beside it,
// which may have three digits too. Unlike them, a status is nearly always one of a
// few values, so the finder learns from line to line which place holds it.
type statusFinder struct {
	// trust rises with each usual status in a place, and falls with each other number.
	// Lines with other counts of numbers before and after the request are kept apart.
	trust [numbersBefore + 1][numbersAfter + 1][numbersBefore + numbersAfter]int8
}

// find returns the index of the status, or -1 if it is not near the request.
func (f *statusFinder) find(t tokens, stamp, request int) int {
	// The places are in the order of preference: after the request, and then before it.
	places := make([]int, 0, numbersBefore+numbersAfter)
	for i := request + 1; i < len(t) && len(places) < numbersAfter; i++ {
		if allDigits(t[i].text) {
			places = append(places, i)
		} else if t[i].kind != bare {
			break
		}
	}
	after := len(places)
	for i := request - 1; i > stamp && len(places) < after+numbersBefore; i-- {
		if allDigits(t[i].text) {
			places = append(places, i)
		}
	}
	trust := &f.trust[len(places)-after][after]
	trusted, possible := -1, -1
	for n, i := range places {
		status := statusOf(t[i].text)
		if isUsualStatus(status) {
			trust[n] = min(trust[n]+1, maxTrust)
		} else {
			trust[n] = max(trust[n]-1, -maxTrust)
		}
		if status == 0 || status > maxStatus {
			continue
		}
		if trusted < 0 && trust[n] > 0 {
			trusted = i
		}
		if possible < 0 {
			possible = i
		}
	}
	if trusted < 0 {
		return possible
	}
	return trusted
}

// isUsualStatus reports whether a proxy in front of an engine logs a status often.
func isUsualStatus(status int) bool {
	switch status {
	case http.StatusSwitchingProtocols, http.StatusOK, http.StatusCreated, http.StatusAccepted, http.StatusNoContent,
		http.StatusMovedPermanently, http.StatusFound, http.StatusNotModified, http.StatusTemporaryRedirect, http.StatusPermanentRedirect,
		http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed,
		http.StatusRequestTimeout, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity, http.StatusTooManyRequests, statusClientClosed,
		http.StatusInternalServerError, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}
