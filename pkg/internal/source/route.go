package source

import "bytes"

// The last segments of the paths that give an engine no work: those that are
// known by name, and the beginnings of whole families of them.
var (
	idleRoutes = map[string]bool{
		"health": true, "healthz": true, "ready": true, "readyz": true, "readiness": true, "live": true, "livez": true,
		"liveness": true, "liveliness": true, "ping": true, "metrics": true, "prometheus": true, "version": true, "info": true,
		"load": true, "models": true, "docs": true, "openapi.json": true, "favicon.ico": true, "robots.txt": true,
		"props": true, "login": true, "logout": true, "lora-adapters": true, "apply-template": true,
		"tokenize": true, "detokenize": true, "count_tokens": true, "input_tokens": true, "render": true, "derender": true, "cancel": true,
		"sleep": true, "wake_up": true, "pause": true, "resume": true, "collective_rpc": true, "server_info": true, "tokenizer_info": true,
	}
	idleRoutePrefixes = [...]string{
		"health_", "is_", "get_", "set_", "start_", "stop_", "reset_", "flush_", "clear_", "abort_", "pause_", "resume_", "continue_",
		"release_", "load_", "unload_", "init_", "update_", "finish_", "destroy_", "scale_", "configure_", "dump_",
		"open_", "close_", "freeze_", "save_", "add_", "remove_", "delete_", "list_", "register_", "unregister_", "check_", "slow_",
	}
	// managingVerbs end such a path, alone or after an underscore.
	managingVerbs = map[string]bool{
		"new": true, "create": true, "add": true, "update": true, "delete": true, "remove": true, "list": true, "show": true,
		"block": true, "unblock": true, "pull": true, "push": true, "copy": true, "reload": true, "unload": true, "reset": true, "flush": true,
	}
)

// storedObjects are what a gateway or an engine keeps for its users. The paths at
// and below them manage those objects, whatever their last segment.
var storedObjects = map[string]bool{
	"files": true, "uploads": true, "batches": true, "fine_tuning": true, "vector_stores": true, "assistants": true,
	"threads": true, "conversations": true, "key": true, "slots": true, "blobs": true,
}

// IsInferenceRoute reports whether a POST to path, which has no query, gives an
// engine work. Engines keep gaining such routes, so any path does that is not
// known to be a probe's or an administrator's.
func IsInferenceRoute(path []byte) bool {
	path = bytes.TrimRight(path, "/")
	route := path[bytes.LastIndexByte(path, '/')+1:]
	if string(route) == "completions" || string(route) == "embeddings" {
		return true
	}
	for _, prefix := range idleRoutePrefixes {
		if len(route) > len(prefix) && string(route[:len(prefix)]) == prefix {
			return false
		}
	}
	lastWord := route[bytes.LastIndexByte(route, '_')+1:]
	return !idleRoutes[string(route)] && !managingVerbs[string(lastWord)] && !isBelowStoredObject(path)
}

// isBelowStoredObject looks only at what follows the API's version, since a gateway's
// prefix may be any word.
func isBelowStoredObject(path []byte) (below bool) {
	for segment := range bytes.SplitSeq(path, []byte("/")) {
		isVersion := len(segment) > 1 && segment[0] == 'v' && '0' <= segment[1] && segment[1] <= '9'
		below = below && !isVersion || storedObjects[string(segment)]
	}
	return below
}
