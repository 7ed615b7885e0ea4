package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/version"
)

// result is what one call of the command line left behind.
type result struct {
	status         int
	stdout, stderr string
}

func call(t testing.TB, args ...string) result {
	t.Helper()
	var stdout, stderr strings.Builder
	status := Run(t.Context(), args, &stdout, &stderr)
	return result{status, stdout.String(), stderr.String()}
}

// succeed returns the standard output of a call that has to work.
func succeed(t testing.TB, args ...string) string {
	t.Helper()
	r := call(t, args...)
	if r.status != exitOK {
		t.Fatalf("failcast %s: exit status %d\n%s", strings.Join(args, " "), r.status, r.stderr)
	}
	return r.stdout
}

// refuse checks that a call ends with status and names the cause.
func refuse(t testing.TB, status int, cause string, args ...string) {
	t.Helper()
	r := call(t, args...)
	if r.status != status || !strings.Contains(r.stderr, cause) {
		t.Errorf("failcast %s: exit status %d and %q, want %d and %q", strings.Join(args, " "), r.status, r.stderr, status, cause)
	}
}

func TestHelpGoesToStandardOutput(t *testing.T) {
	if out := succeed(t, "--help"); !strings.Contains(out, "Usage: failcast") {
		t.Errorf("help = %q", out)
	}
}

func TestWrongFlagIsNamed(t *testing.T) {
	refuse(t, exitUsage, "--no-such-flag", "--no-such-flag")
}

func TestVersion(t *testing.T) {
	// Deployments often set this to an image tag; it must not act as the flag.
	t.Setenv("FAILCAST_VERSION", "latest")
	if out := succeed(t, "--version"); !strings.HasPrefix(out, "failcast "+version.Version+" ") {
		t.Errorf("version = %q", out)
	}
}

func TestErrorsShowNoSecretOfAURL(t *testing.T) {
	path := filepath.Join(t.TempDir(), "failcast.yaml")
	for _, url := range []string{
		"http://u:SEKRET@127.0.0.1:x44667", "http://u:SEKRET/1@127.0.0.1", "http://u:SEKRET#1@127.0.0.1", "http://u:a SEKRET@127.0.0.1", "http://127.0.0.1:x?key=SEKRET",
	} {
		if err := os.WriteFile(path, fmt.Appendf(nil, "engine_client: {proxy_url: %q}\n", url), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, args := range [][]string{{"check-config", path}, {"serve", url}, {"serve", "--interval", url}, {"serve", "--config", url}} {
			if r := call(t, args...); r.status == exitOK || strings.Contains(r.stderr, "SEKRET") {
				t.Errorf("%v: exit status %d and %q", args, r.status, r.stderr)
			}
		}
	}
}
