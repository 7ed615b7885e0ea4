package scrape

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

func TestPodsAreScrapedByTheirState(t *testing.T) {
	var items []string
	add := func(name, ready string, restarts, waiting int, down bool) *engine {
		e := &engine{waiting: waiting}
		e.down.Store(down)
		address := addrOf(serve(t, "/metrics", e))
		items = append(items, fmt.Sprintf(`{"metadata":{"name":%q,"uid":%[1]q,"labels":{"port":"%d"}},
			"status":{"podIP":"%s","conditions":[{"type":"Ready","status":%q}],"containerStatuses":[{"restartCount":%d}]}}`,
			name, address.Port(), address.Addr(), ready, restarts))
		return e
	}
	add("serving", "True", 0, 1, false)
	add("broken", "True", 0, 0, true)
	add("draining", "False", 1, 10, false)
	add("crashed", "False", 1, 0, true)
	loading := add("loading", "False", 0, 100, false)
	api := serve(t, "/api/v1/namespaces/llm/pods", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !r.URL.Query().Has("watch") {
			fmt.Fprintf(w, `{"metadata":{"resourceVersion":"1"},"items":[%s]}`, strings.Join(items, ","))
		}
	}))

	url := "pods+http://llm?selector=app=vllm&port-label=port"
	r := rounds(t, Config{URLs: httpclient.URLs(url, url), Kubernetes: kubernetes.Config{APIServer: api.URL}})()
	failed := 0
	for _, h := range r.Replicas {
		if h.Err != nil {
			failed++
		}
	}
	if len(r.Pods) != 5 || len(r.Replicas) != 3 || failed != 1 || r.Sample.Waiting != 11 || loading.scrapes.Load() != 0 {
		t.Errorf("the round has the pods %v, the health %v and %v waiting", r.Pods, r.Replicas, r.Sample.Waiting)
	}
}

func TestPodFoundOnTwoPortsHasBothEngines(t *testing.T) {
	first, second := addrOf(serve(t, "/metrics", &engine{})), addrOf(serve(t, "/metrics", &engine{}))
	api := serve(t, "/api/v1/namespaces/llm/pods", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !r.URL.Query().Has("watch") {
			fmt.Fprintf(w, `{"metadata":{"resourceVersion":"1"},"items":[{"metadata":{"name":"a","uid":"a"},
				"status":{"podIP":"%s","conditions":[{"type":"Ready","status":"True"}]}}]}`, first.Addr())
		}
	}))
	url := func(port uint16) string { return fmt.Sprintf("pods+http://llm:%d?selector=app=vllm", port) }
	urls := httpclient.URLs(url(first.Port()), url(second.Port()), url(first.Port()))
	if r := rounds(t, Config{URLs: urls, Kubernetes: kubernetes.Config{APIServer: api.URL}})(); len(r.Pods) != 1 || len(r.Pods[0].Addresses) != 2 {
		t.Errorf("the round has the pods %v", r.Pods)
	}
}
