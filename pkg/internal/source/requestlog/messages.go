package requestlog

import (
	"errors"
	"regexp"
)

// maxMessageBytes is how much of a line tells whether it is a message.
const maxMessageBytes = 256

// wrongLogError says that a log is another of a program's logs than the one needed.
type wrongLogError string

func (e wrongLogError) Error() string { return string(e) }

// The reasons why a log may hold nothing but lines that are skipped.
var (
	errOnlyMessages = errors.New("the lines are a program's own messages; turn on its access log, " +
		"or, if they do describe requests, give a field mapping (fields, in the configuration)")
	errFilteredOut = errors.New("no record is of the kind that stands for a request")
	errEngineLog   = wrongLogError("the access log of vLLM, as of any uvicorn server, has no times or durations, and shows every stream as 200; " +
		"use the log of a gateway or of the clients, or give only the engine's metrics")
)

// messages match the lines that programs write between their requests, and the
// remarks above a table. The first that matches says why a log of them is of no use.
var messages = []struct {
	pattern *regexp.Regexp
	reason  error
}{
	{regexp.MustCompile(`INFO\b.* - "[A-Z]+ \S+ HTTP/[\d.]+" \d{3}`), errEngineLog},
	{
		regexp.MustCompile(`^\d{4}/\d\d/\d\d \d\d:\d\d:\d\d \[[a-z]+\]`),
		wrongLogError("this is nginx's error log; give its access log"),
	},
	{
		regexp.MustCompile(`\thttp\.log\.access\S*\thandled request\t`),
		wrongLogError(`this is Caddy's log in its console format; set "format json" in its log directive`),
	},
	{
		regexp.MustCompile("^(?:```|~~~)"),
		wrongLogError("this line is a Markdown code fence; delete it, and the fence at the other end"),
	},
	{regexp.MustCompile(`^(?:#|//|sep=.$|[][,;\t"]+$` +
		`|[IWEF]\d{4} \d\d:\d\d:\d\d\.` + // klog, in ingress-nginx
		`|(?:\([\w ]+ pid=\d+\) )?(?:INFO|WARNING|ERROR)(?:: {2}| \d\d-\d\d )` + // uvicorn and vLLM
		`|/docker-entrypoint\.sh: ` +
		`|\[[-\d :.]+\]\[\d+\]\[[a-z]+\]` + // Envoy
		`|(?:[-\dT:.]+Z\s+)?(?:debug|info|warn|warning|error)(?:\t|  )` + // Istio's agent and agentgateway
		`|(?:\x1b\[\d+m)?(?:[-\dT:.+Z]+\S* )?(?:\x1b\[\d+m)*(?:DBG|INF|WRN|ERR)\b|time="[^"]+" level=` + // Traefik
		`|(?:Version check|Stats collection) is \w+\.$|More details(?: on)?: https://doc\.traefik\.io/` + // Traefik's greeting, which spans lines
		`|You will not be notified if a new version|Help us improve Traefik|\x1b\[0m$` +
		`|\d{4}/\d\d/\d\d [\d:.]+(?:\t| httputil: )` + // Caddy, and Go's reverse proxy
		`|\[(?:NOTICE|WARNING|ALERT)\]` + // HAProxy
		`|(?:.{0,80}: |<\d+>)?(?:Proxy \S+ (?:started|stopped)|Server \S+ (?:is|was) |backend '?\S+ has no server))`), errOnlyMessages},
}

// messageReason returns the reason of the first of messages that matches, or nil.
func messageReason(text []byte) error {
	for _, m := range messages {
		if m.pattern.Match(text[:min(len(text), maxMessageBytes)]) {
			return m.reason
		}
	}
	return nil
}
