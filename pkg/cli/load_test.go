package cli

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
)

// startSimulatedEngine runs the engine command until the test ends, and returns its URL.
func startSimulatedEngine(t *testing.T, flags ...string) string {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	r, w := io.Pipe()
	status := make(chan int)
	go func() {
		s := Run(ctx, append([]string{"engine", "--listen=127.0.0.1:0"}, flags...), w, io.Discard)
		w.Close()
		status <- s
	}()
	t.Cleanup(func() {
		stop()
		if s := <-status; s != exitOK {
			t.Errorf("engine: exit status %d", s)
		}
	})
	url, err := bufio.NewReader(r).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(url)
}

func linesOfFile(t *testing.T, path string) []string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(content)), "\n")
}

func TestLoadRecordsALiveEngine(t *testing.T) {
	t.Chdir(t.TempDir())
	url := startSimulatedEngine(t, "--compression=1000")
	if err := os.WriteFile("prompts.csv", []byte("prompt,tokens\none two three,99\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	out := succeed(t, "load", url, "--compression=1000", "--timeout=24h", "--bursts=1,1,1", "--burst-requests=5,5", "--prompts=prompts.csv")
	if !strings.Contains(out, "15 succeeded, 0 failed") {
		t.Errorf("summary = %q", out)
	}
	log := linesOfFile(t, "requests.csv")
	if len(log) != 16 || !strings.Contains(log[1], ",Burst 1,3,") || !strings.Contains(log[15], ",Test,3,") {
		t.Errorf("the log must have the phases, and the server's length of the prompt:\n%s", strings.Join(log, "\n"))
	}
	metrics := linesOfFile(t, "metrics.csv")
	if last := metrics[len(metrics)-1]; !strings.Contains(last, ",45,0,") {
		t.Errorf("last row of metrics = %q, want all 45 prompt tokens", last)
	}
}

func TestLoadStoppedEarlyIsNoFailure(t *testing.T) {
	t.Chdir(t.TempDir())
	out := succeed(t, "load", startSimulatedEngine(t, "--hang-at=1ms"), "--rate=1m:200", "--duration=500ms", "--metrics=")
	if !strings.Contains(out, "Stopped after") || len(linesOfFile(t, "requests.csv")) != 1 {
		t.Errorf("summary = %q; requests that were cut off must not be logged", out)
	}
}

func TestLoadNamesWhatIsWrong(t *testing.T) {
	t.Chdir(t.TempDir())
	locked := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer locked.Close()
	refuse(t, exitFailed, "API key", "load", locked.URL)
	refuse(t, exitUsage, "--api-key-file", "load", locked.URL, "--api-key-file=absent")
	refuse(t, exitUsage, "--compression", "load", locked.URL, "--compression=0")
	refuse(t, exitUsage, "--request-log", "load", locked.URL, "--request-log=metrics.csv")
	refuse(t, exitUsage, "URL must be like", "load", "server")
	refuse(t, exitUsage, "--listen", "engine", "--listen=8000")
}
