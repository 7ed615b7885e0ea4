package requestlog

import (
	"bytes"
	"slices"
)

// Endings of paths, so that a gateway's prefix does not matter.
var (
	workPaths = []string{
		"/completions", "/responses", "/messages", "/generate", "/generate_stream", "/invocations", "/embeddings",
	}
	idlePaths = []string{
		"/health", "/healthz", "/health_generate", "/ready", "/readyz", "/readiness", "/live", "/livez",
		"/liveness", "/liveliness", "/ping", "/metrics", "/stats/prometheus", "/version", "/info", "/load",
		"/models", "/tokenize", "/detokenize", "/count_tokens", "/cancel", "/load_lora_adapter",
		"/unload_lora_adapter", "/docs", "/openapi.json", "/favicon.ico", "/robots.txt",
	}
)

// generates reports whether the request asked the engine for work. An unknown
// path does if it was posted to, and a record without method and path always does.
func (r *record) generates(f *format) bool {
	method, path := r.values[fieldMethod], r.values[fieldPath]
	if r.has(fieldRequest) {
		method, path, _ = bytes.Cut(r.values[fieldRequest], []byte(" "))
		path, _, _ = bytes.Cut(path, []byte(" "))
	}
	if method == nil && path == nil {
		// A proxy leaves both empty when no HTTP request arrived.
		return f.mapped || r.slots[fieldRequest] == nil && r.slots[fieldMethod] == nil
	}
	path, _, _ = bytes.Cut(path, []byte("?"))
	isRoot := string(path) == "/"
	path = bytes.TrimRight(path, "/")
	endsPath := func(ending string) bool { return bytes.HasSuffix(path, []byte(ending)) }
	switch {
	case slices.ContainsFunc(workPaths, endsPath):
		return string(method) != "OPTIONS" && string(method) != "HEAD"
	case slices.ContainsFunc(idlePaths, endsPath):
		return false
	}
	return method == nil && !isRoot || bytes.EqualFold(method, []byte("POST"))
}
