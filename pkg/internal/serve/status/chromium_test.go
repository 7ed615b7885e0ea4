//go:build integration

package status

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

var screenshots = flag.String("screenshots", "", "save a picture of each state, light, dark and narrow, in this directory")

// chromium opens a page of h and returns what the browser prints.
func chromium(t *testing.T, h http.Handler, path string, args ...string) string {
	t.Helper()
	server := httptest.NewServer(h)
	defer server.Close()
	args = append(args, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
		"--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--enable-logging=stderr", "--user-data-dir="+t.TempDir())
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var log strings.Builder
	cmd := exec.CommandContext(ctx, testenv.Program(t, "chromium"), append(args, server.URL+path)...)
	cmd.Stderr = &log
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("chromium: %v\n%s", err, &log)
	}
	// The console is where a script's error, or a style that the policy refused, shows.
	if strings.Contains(log.String(), ":CONSOLE") {
		t.Errorf("the page wrote to the console:\n%s", &log)
	}
	return string(out)
}

func TestIntegrationPageRefreshesItself(t *testing.T) {
	var loads atomic.Int32
	h := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/" {
			t.Errorf("the page asked for %s", r.URL)
		}
		switch loads.Add(1) {
		case 1:
			handlerOf(example(forecast.WarmingUp)).ServeHTTP(w, r)
		case 2:
			handlerOf(example(forecast.Ready)).ServeHTTP(w, r)
		default:
			http.Error(w, "The daemon behind this proxy is gone.", http.StatusBadGateway)
		}
	})
	page := chromium(t, h, "/", "--dump-dom", "--virtual-time-budget=12000")
	shows(t, page, "The reason for being ready", "Why 42% in 3 min")
	if !strings.Contains(page, `role="alert">failcast does not answer`) {
		t.Errorf("after %d loads the page does not say that the daemon is gone:\n%s", loads.Load(), page)
	}

	if *screenshots != "" {
		saveScreenshots(t, *screenshots)
	}
}

func saveScreenshots(t *testing.T, dir string) {
	pictures := map[string]string{"list": ""}
	var targets []Target
	for _, state := range forecast.States {
		targets = append(targets, example(state))
		pictures[string(state)] = string(state)
	}
	mux := http.NewServeMux()
	mux.Handle("/", handlerOf(targets...))
	mux.HandleFunc("/frames", func(w http.ResponseWriter, r *http.Request) {
		const frame = `<iframe src="/?%s" style="border:0; height:1400px; width:%dpx; color-scheme:%s"></iframe>`
		fmt.Fprint(w, `<!doctype html><link rel="icon" href="data:,"><body style="margin:0; display:flex">`)
		fmt.Fprintf(w, frame, r.URL.RawQuery, 820, "light")
		fmt.Fprintf(w, frame, r.URL.RawQuery, 820, "dark")
		fmt.Fprintf(w, frame, r.URL.RawQuery, 360, "light")
	})
	for name, target := range pictures {
		chromium(t, mux, "/frames?target="+target, "--window-size=2000,1490", "--hide-scrollbars", "--screenshot="+filepath.Join(dir, name+".png"))
	}
}
