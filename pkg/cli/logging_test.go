package cli

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestDaemonsLogDropsLinesAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		logger, flush := logFlags{}.daemonLogger(w)
		logger.Info("first")
		synctest.Wait()
		for range spoolLines + 7 {
			logger.Info("more")
		}
		go func() {
			flush()
			w.Close()
		}()
		text, _ := io.ReadAll(r) // A pipe that was closed gives no error.
		if kept := strings.Count(string(text), "more"); kept != spoolLines || !strings.Contains(string(text), `{"lines": 7}`) {
			t.Errorf("%d lines were kept, and the log ends in %q", kept, text[len(text)-200:])
		}
	})
}

// Writes to the process's own standard error are out of reach of a Writer that Run is given.
func TestFailedLogIsNotReportedToTheRealStandardError(t *testing.T) {
	stray, err := os.Create(t.TempDir() + "/stderr")
	if err != nil {
		t.Fatal(err)
	}
	defer func(kept *os.File) { os.Stderr = kept; stray.Close() }(os.Stderr)
	os.Stderr = stray
	r, w := io.Pipe()
	r.Close()
	logFlags{}.logger(w).Info("lost")
	if text, _ := os.ReadFile(stray.Name()); len(text) > 0 {
		t.Errorf("standard error has %q", text)
	}
}

func TestServeWorksWhileItsLogIsBlocked(t *testing.T) {
	dir := t.TempDir()
	ctx, stop := context.WithCancel(t.Context())
	out, status := jammed{func() {}, t.Context().Done()}, make(chan int)
	go func() {
		status <- Run(ctx, []string{"serve", "--http-listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0", "--data-dir", dir, "--interval=100ms",
			"--request-log", dir + "/missing.log"}, out, out)
	}()
	// The store is written whenever an interval closes.
	var last time.Time
	for commits, began := 0, time.Now(); commits < 6; time.Sleep(20 * time.Millisecond) {
		if info, err := os.Stat(dir + "/default.db"); err == nil && info.ModTime().After(last) {
			commits, last = commits+1, info.ModTime()
		}
		if time.Since(began) > 10*time.Second {
			t.Error("the target has stopped closing intervals")
			break
		}
	}
	if stop(); <-status != exitOK {
		t.Error("serve did not stop cleanly")
	}
}
