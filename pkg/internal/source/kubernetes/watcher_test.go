package kubernetes

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const podsPath = "/api/v1/namespaces/llm/pods"

// server stands in for the API server as a transport, so that time-outs pass on
// the fake clock. The integration tests meet the real one.
type server struct {
	mu sync.Mutex
	// bodies holds the answers to all but watches, by path and continue token.
	bodies map[string]string
	// refuse and refuseWatch are status codes, or 0.
	refuse, refuseWatch int
	silent, panics      bool
	calls               []url.Values
	stream              *io.PipeWriter
}

func (s *server) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	params := r.URL.Query()
	s.calls = append(s.calls, params)
	answer := func(code int, body string) (*http.Response, error) {
		return &http.Response{StatusCode: code, Body: io.NopCloser(strings.NewReader(body))}, nil
	}
	body, found := s.bodies[r.URL.Path+params.Get("continue")]
	switch {
	case s.panics:
		panic("boom")
	case s.silent:
		s.mu.Unlock()
		<-r.Context().Done()
		s.mu.Lock()
		return nil, r.Context().Err()
	case s.refuse != 0:
		return answer(s.refuse, `{"message":"cannot list pods"}`)
	case !found:
		return answer(http.StatusNotFound, "404 page not found")
	case !params.Has("watch"):
		return answer(http.StatusOK, body)
	case s.refuseWatch != 0:
		return answer(s.refuseWatch, `{"message":"cannot watch pods"}`)
	}
	events, stream := io.Pipe()
	s.stream = stream
	context.AfterFunc(r.Context(), func() { stream.CloseWithError(r.Context().Err()) })
	return &http.Response{StatusCode: http.StatusOK, Body: events}, nil
}

// change alters the server while the Watcher is at rest.
func (s *server) change(f func()) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *server) send(kind, object string) {
	synctest.Wait()
	fmt.Fprintf(s.stream, `{"type":%q,"object":%s}`+"\n", kind, object)
}

// endWatch does what the API server does when a watch has run its time.
func (s *server) endWatch() { s.change(func() { s.stream.Close() }) }

func pod(name, metadata, status string) string {
	return fmt.Sprintf(`{"metadata":{"name":%q,"uid":%[1]q,"resourceVersion":"8"%s},"status":{%s}}`, name, metadata, status)
}

func running(ip, ready string) string {
	return fmt.Sprintf(`"phase":"Running","podIP":%q,"conditions":[{"type":"Ready","status":%q}]`, ip, ready)
}

func list(pods ...string) string {
	return `{"metadata":{"resourceVersion":"7"},"items":[` + strings.Join(pods, ",") + `]}`
}

var onePod = list(pod("a", "", running("10.0.0.1", "True")))

const onePodFound = "a ready [10.0.0.1:8000]"

// watching returns a check of the pods, and of a part of the error's text.
func watching(t *testing.T, s *server, q Query) (expect func(pods, problem string)) {
	q.Namespace = "llm"
	w, err := NewWatcher(Config{APIServer: "http://127.0.0.1"}, q)
	if err != nil {
		t.Fatal(err)
	}
	w.client.http = &http.Client{Transport: s}
	t.Cleanup(w.Close)
	return func(want, problem string) {
		t.Helper()
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		pods, err := w.Pods(ctx)
		var got []string
		for _, p := range pods {
			got = append(got, fmt.Sprint(p.Name, " ", p.State, " ", p.Addresses))
		}
		if strings.Join(got, ", ") != want || (err == nil) != (problem == "") || err != nil && !strings.Contains(err.Error(), problem) {
			t.Fatalf("found %q with the error %v, want %q and %q", got, err, want, problem)
		}
	}
}

func TestLifeOfAPod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{bodies: map[string]string{podsPath: onePod}}
		expect := watching(t, s, Query{Selector: "app=vllm"})
		expect(onePodFound, "")
		for _, step := range []struct{ kind, metadata, status, want string }{
			{"ADDED", "", `"phase":"Pending"`, ", b starting []"},
			{"MODIFIED", "", running("fd00::2", "False"), ", b starting [[fd00::2]:8000]"},
			{"MODIFIED", "", running("fd00::2", "True"), ", b ready [[fd00::2]:8000]"},
			{"MODIFIED", "", running("fd00::2", "False"), ", b unready [[fd00::2]:8000]"},
			{"MODIFIED", `,"deletionTimestamp":"2026-01-01T00:00:00Z"`, running("fd00::2", "True"), ", b terminating [[fd00::2]:8000]"},
			{"DELETED", "", "", ""},
			{"ADDED", "", `"containerStatuses":[{"restartCount":3}]`, ", b unready []"},
			{"MODIFIED", "", `"phase":"Failed"`, ""},
			{"BOOKMARK", "", "", ""},
		} {
			s.send(step.kind, pod("b", step.metadata, step.status))
			expect(onePodFound+step.want, "")
		}

		s.endWatch()
		time.Sleep(time.Second)
		expect(onePodFound, "")
		if last := s.calls[len(s.calls)-1]; len(s.calls) != 3 || last.Get("resourceVersion") != "8" || last.Get("labelSelector") != "app=vllm" {
			t.Errorf("the calls were %v, want a list, a watch, and one that goes on from version 8", s.calls)
		}
	})
}

func TestTroubleKeepsTheLastKnownPods(t *testing.T) {
	for problem, cause := range map[string]func(*server){
		"403 Forbidden: cannot list pods":  func(s *server) { s.change(func() { s.refuse = http.StatusForbidden }); s.endWatch() },
		"403 Forbidden: cannot watch pods": func(s *server) { s.change(func() { s.refuseWatch = http.StatusForbidden }); s.endWatch() },
		"503 Service Unavailable":          func(s *server) { s.change(func() { s.refuse = http.StatusServiceUnavailable }); s.endWatch() },
		"no answer within 10s":             func(s *server) { s.change(func() { s.silent = true }) },
		"cannot be read":                   func(s *server) { s.change(func() { s.bodies[podsPath] = "<html>" }); s.send("ADDED", "]") },
		"no pod in the namespace llm matches app=vllm": func(s *server) {
			s.change(func() { s.bodies[podsPath] = list() })
			s.send("DELETED", pod("a", "", ""))
			time.Sleep(2 * requestTimeout)
			s.endWatch()
		},
	} {
		t.Run(problem, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := &server{bodies: map[string]string{podsPath: onePod}}
				expect := watching(t, s, Query{Selector: "app=vllm"})
				expect(onePodFound, "")
				cause(s)
				if time.Sleep(watchLength); s.silent {
					time.Sleep(requestTimeout + time.Second)
				}
				expect(onePodFound, problem)

				s.change(func() {
					if len(s.calls) > 25 {
						t.Errorf("the troubled server was called %d times", len(s.calls))
					}
					s.refuse, s.refuseWatch, s.silent = 0, 0, false
					s.bodies[podsPath] = list(pod("c", "", running("10.0.0.3", "True")))
				})
				time.Sleep(watchLength)
				expect("c ready [10.0.0.3:8000]", "")
			})
		})
	}
}

func TestExpiredWatchListsAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{bodies: map[string]string{podsPath: onePod}}
		expect := watching(t, s, Query{Selector: "app=vllm"})
		expect(onePodFound, "")
		s.change(func() {
			s.bodies[podsPath] = `{"metadata":{"continue":"2"},"items":[` + pod("b", "", "") + `]}`
			s.bodies[podsPath+"2"] = list(pod("c", "", ""), pod("evicted", "", `"phase":"Failed"`))
		})
		s.send("ERROR", `{"kind":"Status","status":"Failure","code":410,"message":"too old resource version"}`)
		expect(onePodFound, "has expired")
		time.Sleep(time.Second)
		expect("b starting [], c starting []", "")
	})
}

func TestSlowStartDelaysNoCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		watching(t, &server{silent: true}, Query{Selector: "app=vllm"})("", "has not answered yet")
	})
}

func TestPorts(t *testing.T) {
	const (
		stable = "/apis/inference.networking.k8s.io/v1/namespaces/llm/inferencepools/"
		alpha  = "/apis/inference.networking.x-k8s.io/v1alpha2/namespaces/llm/inferencepools/"
	)
	bodies := map[string]string{
		podsPath:         list(pod("a", `,"labels":{"port":"9000","bad":"http"},"annotations":{"noted":"9001"}`, running("10.0.0.1", "True"))),
		stable + "ranks": `{"spec":{"selector":{"matchLabels":{"b":"2","a":"1"}},"targetPorts":[{"number":8200},{"number":8201}]}}`,
		stable + "all":   `{"spec":{"targetPorts":[{"number":8200}]}}`,
		alpha + "old":    `{"spec":{"selector":{"a":"1"},"targetPortNumber":8100}}`,
	}
	for _, c := range []struct {
		query                       Query
		selector, addresses, reason string
	}{
		{Query{Selector: "a=1", Port: 8001}, "a=1", "10.0.0.1:8001", ""},
		{Query{Selector: "a=1", Port: 8001, PortLabel: "port"}, "a=1", "10.0.0.1:9000", ""},
		{Query{Selector: "a=1", PortLabel: "noted"}, "a=1", "10.0.0.1:9001", ""},
		{Query{Selector: "a=1", PortLabel: "bad"}, "a=1", "10.0.0.1:8000", ""},
		{Query{Pool: "ranks"}, "a=1,b=2", "10.0.0.1:8200 10.0.0.1:8201", ""},
		{Query{Pool: "ranks", Selector: "role=decode", Port: 8001}, "a=1,b=2,role=decode", "10.0.0.1:8001", ""},
		{Query{Pool: "old"}, "a=1", "10.0.0.1:8100", ""},
		{Query{Pool: "all"}, "", "", "it has no selector"},
		{Query{Pool: "missing"}, "", "", "InferencePool missing: the API server answered 404"},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, want := &server{bodies: bodies}, ""
			if c.reason == "" {
				want = "a ready [" + c.addresses + "]"
			}
			watching(t, s, c.query)(want, c.reason)
			s.change(func() {
				if got := s.calls[len(s.calls)-1].Get("labelSelector"); got != c.selector {
					t.Errorf("%+v selects %q, want %q", c.query, got, c.selector)
				}
			})
		})
	}
}

func TestChangedPoolIsFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const path = "/apis/inference.networking.k8s.io/v1/namespaces/llm/inferencepools/chat"
		const pool = `{"spec":{"selector":{"matchLabels":{"a":"1"}},"targetPorts":[{"number":8000}]}}`
		s := &server{bodies: map[string]string{podsPath: onePod, path: pool}}
		expect := watching(t, s, Query{Pool: "chat"})
		expect(onePodFound, "")
		s.change(func() { s.bodies[path] = strings.Replace(pool, "8000", "8001", 1) })
		s.endWatch()
		time.Sleep(time.Second)
		expect("a ready [10.0.0.1:8001]", "")
	})
}

func TestOutsideACluster(t *testing.T) {
	t.Setenv("KUBERNETES_SERVICE_HOST", "")
	w, err := NewWatcher(Config{}, Query{Namespace: "llm", Selector: "app=vllm"})
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	if _, err := w.Pods(t.Context()); err == nil || !strings.Contains(err.Error(), "--kubernetes-api-server") {
		t.Errorf("the error is %v, want one that names the flag", err)
	}
}

func TestPanicInTheWatchIsAnErrorAndIsRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &server{bodies: map[string]string{podsPath: onePod}, panics: true}
		expect := watching(t, s, Query{Selector: "app=vllm"})
		expect("", "a bug in failcast")
		s.change(func() { s.panics = false })
		time.Sleep(minRetry)
		expect(onePodFound, "")
	})
}
