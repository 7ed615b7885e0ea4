package testenv

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// patience is long enough for a machine that is busy with other tests.
const patience = 5 * time.Minute

// Binary returns the path of a failcast binary: FAILCAST_TEST_BINARY, which
// make sets so that it is linked once, or else one that it builds.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("FAILCAST_TEST_BINARY"); path != "" {
		return path
	}
	path := filepath.Join(t.TempDir(), "failcast")
	Run(t, Command(t, "go", "build", "-o", path, "./cmd/failcast"))
	return path
}

// Command prepares a program to run in the project's root. It gets SIGTERM
// when the test ends.
func Command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = Root(t)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 20 * time.Second
	return cmd
}

// Run returns all that cmd prints, and fails the test unless it succeeds.
func Run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// Serve starts a server made by Command, and waits until it answers readyURL
// with 200. If the test fails, what the server printed is shown.
func Serve(t testing.TB, cmd *exec.Cmd, readyURL string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = cmd.Wait() // Its status is in cmd.ProcessState.
	}()
	t.Cleanup(func() {
		<-ended
		if out, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("%s:\n%s", cmd, out[max(0, len(out)-4096):])
		}
	})

	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	Await(t, readyURL, func() bool {
		select {
		case <-ended:
			t.Fatalf("%s ended with %v", cmd.Path, cmd.ProcessState)
		default:
		}
		reply, err := client.Get(readyURL)
		if err != nil {
			return false
		}
		reply.Body.Close()
		return reply.StatusCode == http.StatusOK
	})
}

// Await polls until done returns true, and fails the test if that takes minutes.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// FreeAddress returns a loopback address for a program that cannot be told to
// pick its own port.
func FreeAddress(t testing.TB) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	return l.Addr().String()
}
