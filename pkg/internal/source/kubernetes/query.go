// Package kubernetes finds the pods of a pool, by their labels or through an
// InferencePool, and follows them as they come and go.
//
// It lists and watches over plain HTTP, and decodes only the few fields that it
// needs. client-go would add its informers and the types of the whole API to
// the daemon for the sake of three calls.
package kubernetes

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// DefaultPort is the port on which vLLM listens unless told otherwise.
const DefaultPort = 8000

// Query picks the pods of one namespace.
type Query struct {
	Namespace string
	// Pool names an InferencePool, whose selector and ports then apply, or is empty.
	Pool string
	// Selector is a label selector as kubectl takes it. With a Pool, a pod must match both.
	Selector string
	// Port is the port of the metrics. 0 stands for the Pool's ports, or else for DefaultPort.
	Port int
	// PortLabel names a label or annotation that, on a pod that has it, overrides Port.
	PortLabel string
}

var namespaceName = regexp.MustCompile(`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`)

// ParsePods reads a URL such as http://NAMESPACE:8000?selector=app=vllm.
func ParsePods(u *url.URL) (Query, error) {
	q := Query{Namespace: u.Hostname()}
	if err := q.parse(u); err != nil {
		return Query{}, err
	}
	if q.Selector == "" {
		return Query{}, errors.New("a pods+ URL needs a selector; end it with ?selector=app=vllm, for example")
	}
	return q, nil
}

// ParsePool reads a URL such as http://POOL.NAMESPACE.
func ParsePool(u *url.URL) (Query, error) {
	host := u.Hostname()
	dot := strings.LastIndexByte(host, '.')
	if dot <= 0 {
		return Query{}, errors.New("an inferencepool+ URL names a pool and its namespace, as in inferencepool+http://POOL.NAMESPACE")
	}
	q := Query{Pool: host[:dot], Namespace: host[dot+1:]}
	return q, q.parse(u)
}

func (q *Query) parse(u *url.URL) error {
	if !namespaceName.MatchString(q.Namespace) {
		return fmt.Errorf("%q is not the name of a namespace", q.Namespace)
	}
	if u.Port() != "" {
		var ok bool
		if q.Port, ok = parsePort(u.Port()); !ok {
			return fmt.Errorf("the port %s is not between 1 and 65535", u.Port())
		}
	}
	params, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return fmt.Errorf("the URL's query is malformed: %w", err)
	}
	for _, key := range slices.Sorted(maps.Keys(params)) {
		switch key {
		case "selector":
			q.Selector = allOf(params[key]...)
		case "port-label":
			q.PortLabel = params.Get(key)
		default:
			return fmt.Errorf("the URL has the parameter %.40q; expected selector or port-label", key)
		}
	}
	return nil
}

func parsePort(text string) (port int, ok bool) {
	n, err := strconv.ParseUint(text, 10, 16)
	return int(n), err == nil && n > 0
}

// allOf joins label selectors into one that asks for them all.
func allOf(selectors ...string) string {
	return strings.Join(slices.DeleteFunc(selectors, func(s string) bool { return strings.TrimSpace(s) == "" }), ",")
}
