// Package testenv finds what tests need from outside the repository: the
// reference data and programs from Debian's packages.
//
// A test skips, with a message, when its need is not met. With
// FAILCAST_TEST_STRICT set, as it is in CI, it fails instead.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Root returns the directory that holds the project's go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "failcast")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("the test is not running inside the repository")
		}
		dir = parent
	}
}

// Data returns the path of a file or directory of the reference data, which
// lies in FAILCAST_TEST_DATA or else in ../shared/data from the project's root.
func Data(t testing.TB, elem ...string) string {
	t.Helper()
	dir := os.Getenv("FAILCAST_TEST_DATA")
	if dir == "" {
		dir = filepath.Join(Root(t), "..", "shared", "data")
	}
	path := filepath.Join(dir, filepath.Join(elem...))
	if _, err := os.Stat(path); err != nil {
		unmet(t, "reference data is absent: "+err.Error())
	}
	return path
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	unmet(t, name+" is not installed; run make test-integration")
	return ""
}

// Python returns the path of Debian's interpreter, once it has imported module.
func Python(t testing.TB, module string) string {
	t.Helper()
	const python = "/usr/bin/python3"
	if err := exec.CommandContext(t.Context(), python, "-c", "import "+module).Run(); err != nil {
		unmet(t, python+" cannot import "+module+"; run make test-integration")
	}
	return python
}

func unmet(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("FAILCAST_TEST_STRICT") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}
