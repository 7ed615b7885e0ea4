package requestlog

import (
	"time"
)

// namedFormats are the formats whose fields have names, as the keys of JSON or
// logfmt or as the columns of a table. They are tried in this order.
var namedFormats = []*format{
	native, envoyJSON, traefikJSON, caddyAbort, caddy, agentgateway, kong, knative, googleLoadBalancer, nginxJSON,
	liteLLMSpend, liteLLM, aiPerf, inferencePerf, k6Table, k6JSON, burstGPT, caddyBareAbort,
}

// fieldKeys holds each field's names in order of preference. Dots lead into nested
// objects, and a number picks from an array: 0 its first element and -1 its last.
type fieldKeys [numFields][]string

// format says where a kind of record keeps each field, and how to judge it.
type format struct {
	name string
	// marks are sets of top-level keys. A record with all keys of any set is in
	// this format.
	marks [][]string
	// where picks the records that are requests, in a log that holds others too.
	where []condition
	// probes mark the calls that a gateway makes to test its engines. It is enough
	// that the text under any of their keys contains the value.
	probes []condition
	keys   fieldKeys
	// durationUnit applies unless the key states one. Zero means seconds.
	durationUnit time.Duration
	// instant means that a record may lack a duration, and then takes no time.
	instant bool
	// mapped means that the user named the keys, so that each should exist.
	mapped bool
	// notice means that a record is no request, but says why the answer to one
	// that is logged next broke off.
	notice bool

	// judge decides how a request ended. Without one, judgeProxy does so by the
	// next five fields.
	judge judge
	// endings holds the words of fieldState and fieldDetail that mean a failure.
	endings map[string]result
	// cleanEndings, if set, holds all the words that go with a complete answer. Under
	// a 2xx, any other word then means a failure.
	cleanEndings map[string]bool
	// leftIfNoStatus means that a request without a status was given up by its client.
	leftIfNoStatus bool
	// witnesses are the fields that show a broken stream. Any one of them lifts
	// the blindSpot.
	witnesses []field
	// blindSpot says that a broken stream looks like a success, and what to add.
	blindSpot string

	// deadlineAdvice says why the log needs a deadline, if none is set.
	deadlineAdvice string
	// noticeAdvice says what to do about notices that fit no request.
	noticeAdvice string
	// unitAdvice says how the program is made to log durations in the expected unit.
	unitAdvice string
	// timeAdvice says what to add to a record that lacks its times.
	timeAdvice string
	// outcomeAdvice, if set, makes a flag, an error or a status necessary.
	outcomeAdvice string
}

// condition holds for a record that has the value under the key.
type condition struct{ key, value string }
