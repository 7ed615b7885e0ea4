package cli

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestInspectURL(t *testing.T) {
	engine := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer sesame" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprintln(w, "vllm:num_requests_waiting 17")
	}))
	defer engine.Close()
	token := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(token, []byte("sesame\n"), 0o600); err != nil {
		t.Fatal(err)
	}

	if out := succeed(t, "inspect", "--json", "--bearer-token-file", token, engine.URL); !strings.Contains(out, `"waiting":17`) {
		t.Errorf("output = %s", out)
	}
	refuse(t, exitFailed, "401 Unauthorized", "inspect", engine.URL)
	refuse(t, exitFailed, "line 1 is not in Prometheus' text format", "inspect", token)
	refuse(t, exitUsage, "starts with http://", "inspect", strings.TrimPrefix(engine.URL, "http://"))
	refuse(t, exitUsage, `scheme "ftp"`, "inspect", "ftp://engine.test")
}

func TestInspectReadsOnlyTheTargetsModel(t *testing.T) {
	const metrics = "vllm:num_requests_running{model_name=\"chat\"} 32\nvllm:num_requests_running{model_name=\"code\"} 5\n"
	engine := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, metrics) }))
	defer engine.Close()
	saved, settings := filepath.Join(t.TempDir(), "scrape"), filepath.Join(t.TempDir(), "failcast.yaml")
	for path, text := range map[string]string{saved: metrics, settings: "match: {model: chat}"} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, from := range []string{saved, engine.URL} {
		if out := succeed(t, "inspect", "--json", "--config", settings, from); !strings.Contains(out, `"running":32,`) {
			t.Errorf("%s: output = %s", from, out)
		}
	}
}
