package requestlog

import (
	"bytes"

	"github.com/failcast/failcast/pkg/internal/source"
)

// isKnownRoute reports whether a path ends like one of the common inference routes,
// so that a gateway's prefix does not matter.
func isKnownRoute(path []byte) bool {
	path = bytes.TrimRight(path, "/")
	switch string(path[bytes.LastIndexByte(path, '/')+1:]) {
	case "completions", "responses", "messages", "generate", "generate_stream", "invocations", "embeddings",
		"embed", "rerank", "score", "pooling", "classify", "transcriptions", "translations":
		return true
	}
	return false
}

// asksForWork reports whether the request asked the engine for work. An unknown
// path does if it was posted to, and a record without method and path always does.
func (r *record) asksForWork() bool {
	method, path := r.get(fieldMethod), r.get(fieldPath)
	if r.has(fieldRequest) {
		method, path, _ = bytes.Cut(r.values[fieldRequest], []byte(" "))
		path, _, _ = bytes.Cut(path, []byte(" "))
	}
	r.knownRoute = false
	if method == nil && path == nil {
		// A proxy leaves both empty when no HTTP request arrived.
		return r.format.mapped || !r.hasSlot(fieldRequest) && !r.hasSlot(fieldMethod)
	}
	path, _, _ = bytes.Cut(path, []byte("?"))
	if r.knownRoute = isKnownRoute(path); r.knownRoute {
		return sendsInput(method) && source.IsInferenceRoute(path)
	}
	posted := method == nil && string(path) != "/" || bytes.EqualFold(method, []byte("POST"))
	return posted && source.IsInferenceRoute(path)
}

// sendsInput reports whether a request with this method may bring a prompt. The
// others fetch or manage the answers that a server has stored.
func sendsInput(method []byte) bool {
	switch string(method) {
	case "GET", "HEAD", "OPTIONS", "DELETE", "PATCH":
		return false
	}
	return true
}
