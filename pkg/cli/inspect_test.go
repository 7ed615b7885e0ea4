package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

func TestInspectGivesNullForTheMissing(t *testing.T) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(succeed(t, "inspect", "--json", testenv.Data(t, "scrapes", "tgi-head.prom"))), &fields); err != nil {
		t.Fatal(err)
	}
	for key, want := range map[string]string{
		"engine": `"TGI"`, "running": "0", "waiting": "0", "finished_total": "109",
		"kv_cache_usage": "null", "prompt_tokens_total": "null", "generation_tokens_total": "null",
	} {
		if got := string(fields[key]); got != want {
			t.Errorf("%s = %s, want %s", key, got, want)
		}
	}
}

func TestInspectSaysWhetherALogIsNeeded(t *testing.T) {
	for file, want := range map[string]string{
		"vllm-v1-2026-busy-lost-requests.prom": "4047 of 56090 requests (7.2%) were abandoned",
		"vllm-v0-2024-06.prom":                 "needs a request log",
	} {
		if out := succeed(t, "inspect", testenv.Data(t, "scrapes", file)); !strings.Contains(out, want) {
			t.Errorf("%s: no %q in\n%s", file, want, out)
		}
	}
}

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
