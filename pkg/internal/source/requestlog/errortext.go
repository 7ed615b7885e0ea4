package requestlog

import (
	"bytes"
	"net/http"
	"regexp"
	"strconv"
)

// maxErrorBytes is how much of an error's text is looked at. What follows its
// name may quote the prompt.
const maxErrorBytes = 256

// endOfStatus keeps 4000 and 404.5 from being read as statuses.
const endOfStatus = `(?:$|[^\d.]|\.\D|\.$)`

var (
	// statedStatus finds a number that the text calls an HTTP status, but not the
	// port in "host:443" or the seconds in "timed out after 400 s".
	statedStatus = regexp.MustCompile(`(?i:http(?:/[\d.]+|[ _]?(?:error|exception))?|status(?:error)?|(?:^|^\{.*|(?:status|error|response|http)[ _]?)code|client error|responseerror)[ _:=('"]*([45]\d\d)` +
		endOfStatus + `|^([45]\d\d)(?:$|[:,]| [-A-Z])`)
	// likelyStatus finds a number that follows an error's name. It may be anything,
	// so it can say how a request failed but never that it is left out.
	likelyStatus = regexp.MustCompile(`(?i:^|error|exception|code)[ _:=('"]*([45]\d\d)` + endOfStatus)
	// falseStatus finds a number that only looks like a stated status: that of a
	// process, or the 400 that aiohttp gives to any answer that it cannot parse.
	falseStatus = regexp.MustCompile(`(?i:exit)\w*(?: with)?[ _](?i:status|error)|400, message=\\?['"]?[^\\'"]`)
)

// cutShortWords name an answer that broke off. aiohttp gives these errors the
// code 400, which no server sent.
var cutShortWords = []string{
	"payloaderror", "transferencodingerror", "contentlengtherror", "notenoughdata", "badhttpmessage", "badstatusline", "linetoolong",
}

// errorWords are tried in order, on text in lower case without punctuation.
var errorWords = []struct {
	result result
	words  []string
}{
	{timeout, []string{"timeout", "timedout", "deadline"}},
	{rejected, []string{"ratelimit", "toomanyrequests", "serviceunavailable", "overloaded", "resourceexhausted", "queuefull", "rejected"}},
	{broken, []string{"serverdisconnect", "remotedisconnect"}},
	{disconnect, []string{"disconnect", "cancel", "clientclosed", "aborterror", "wasaborted", "generatorexit", "keyboardinterrupt"}},
	{ignored, []string{
		"badrequest", "invalidrequest", "unauthorized", "authenticationerror", "forbidden", "permissiondeniederror",
		"unprocessable", "methodnotallowed", "toolarge", "contextwindowexceeded", "contextlengthexceeded",
		"maximumcontextlength", "contentpolicyviolation",
	}},
}

// classify says how a failed request ended, given the name or the text of its
// error, such as "TimeoutError" or "HTTP 429".
func classify(text []byte) result { return classifyUnder(0, text) }

// classifyUnder is classify for a request whose status is known, unless that is 0.
// Under a 2xx, no number in the text can leave the request out. A name still can,
// since an engine reports a stream's late validation error under a 200.
func classifyUnder(status int, text []byte) result {
	beganWell := byStatus(status) == success
	switch string(text) {
	case "TimeoutError", "ReadTimeout":
		return timeout
	case "CancelledError":
		return disconnect
	}
	if stated := statusOf(bytes.TrimPrefix(trimZeroFraction(text), []byte("HTTP "))); stated >= http.StatusBadRequest && !beganWell {
		return byStatus(stated)
	}
	if bytes.HasPrefix(text, []byte("Traceback")) {
		text = bytes.TrimSpace(text)
		text = text[bytes.LastIndexByte(text, '\n')+1:]
	}
	text = text[:min(len(text), maxErrorBytes)]
	letters := make([]byte, 0, maxErrorBytes)
	for _, c := range text {
		if c |= 0x20; 'a' <= c && c <= 'z' {
			letters = append(letters, c)
		}
	}
	if containsAny(letters, cutShortWords) {
		return broken
	}
	if res, ok := byStatusIn(text); ok && (res != ignored || !beganWell) {
		return res
	}
	for _, group := range errorWords {
		if containsAny(letters, group.words) {
			return group.result
		}
	}
	// Only at the start: a host or a file that is not found is no 404.
	if bytes.HasPrefix(bytes.TrimPrefix(bytes.TrimPrefix(letters, []byte("openai")), []byte("litellm")), []byte("notfound")) {
		return ignored
	}
	return broken
}

// classifyBreak says how an answer broke off that had begun well, so that it
// cannot have been the caller's mistake.
func classifyBreak(text []byte) result {
	if res := classify(text); res != ignored {
		return res
	}
	return broken
}

func containsAny(text []byte, words []string) bool {
	for _, word := range words {
		if bytes.Contains(text, []byte(word)) {
			return true
		}
	}
	return false
}

func byStatusIn(text []byte) (result, bool) {
	if !bytes.ContainsAny(text, "45") {
		return 0, false
	}
	if m := statedStatus.FindSubmatch(text); m != nil && !falseStatus.Match(text) {
		return byStatus(max(statusOf(m[1]), statusOf(m[2]))), true
	}
	if m := likelyStatus.FindSubmatch(text); m != nil {
		res := byStatus(statusOf(m[1]))
		return res, res != ignored
	}
	return 0, false
}

// statusOf returns the value of three digits, and 0 for any other text.
func statusOf(text []byte) int {
	if len(text) != 3 || !allDigits(text) {
		return 0
	}
	status, _ := strconv.Atoi(string(text)) // They are digits.
	return status
}
