//go:build integration

package deploytest

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/testenv"
	"github.com/failcast/failcast/pkg/internal/version"
)

// Only this platform's archive is built: each other one compiles the world anew.
func TestIntegrationArchive(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testenv.Run(t, testenv.Command(t, "make", "dist", "DIST="+dir, "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH))

	name := fmt.Sprintf("failcast-%s-%s-%s", version.Version, runtime.GOOS, runtime.GOARCH)
	archive, err := os.ReadFile(filepath.Join(dir, name+".tar.gz"))
	if err != nil {
		t.Fatal(err)
	}
	sums, err := os.ReadFile(filepath.Join(dir, "SHA256SUMS"))
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(archive), name); err != nil || string(sums) != want {
		t.Errorf("SHA256SUMS = %q (%v), want %q", sums, err, want)
	}
	testenv.Run(t, testenv.Command(t, "tar", "-C", dir, "-xzf", filepath.Join(dir, name+".tar.gz")))
	if _, err := os.Stat(filepath.Join(dir, name, chartDir, "files", "rules.yml")); err != nil {
		t.Error(err)
	}
	checkInstalled(t, filepath.Join(dir, name, "failcast"))
}

// The clone holds only what is committed.
func TestIntegrationInstallFromGit(t *testing.T) {
	t.Parallel()
	clone, bin := t.TempDir(), t.TempDir()
	testenv.Run(t, testenv.Command(t, "git", "clone", "--depth=1", "file://"+testenv.Root(t), clone))
	testenv.Run(t, testenv.Command(t, "make", "-C", clone, "install", "GOBIN="+bin))
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	checkInstalled(t, filepath.Join(bin, "failcast"))
}

// checkInstalled runs a binary in an empty directory, with no environment.
func checkInstalled(t *testing.T, binary string) {
	t.Helper()
	run := func(args ...string) string {
		cmd := testenv.Command(t, binary, args...)
		cmd.Dir, cmd.Env = t.TempDir(), []string{}
		return testenv.Run(t, cmd)
	}
	if out := run("--version"); !strings.Contains(out, version.Version) || strings.Contains(out, "unknown") {
		t.Errorf("--version gives %q", out)
	}
	out := run("demo", "--duration=12s", "--http-listen=127.0.0.1:0", "--grpc-listen=127.0.0.1:0")
	if !strings.Contains(out, "simulated") || !strings.Contains(out, "0%") {
		t.Errorf("the demo printed:\n%s", out)
	}

	if runtime.GOOS == "linux" {
		f, err := elf.Open(binary)
		if err != nil {
			t.Fatal(err)
		}
		defer f.Close()
		if slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Error("the binary is not static, so the image cannot run it")
		}
	}
}
