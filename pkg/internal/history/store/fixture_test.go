package store

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

var writeFixture = flag.Bool("write-fixture", false, "write the store of this format version to testdata; do so once for each version")

const fixtureMinutes = 20

// A store that any release has written must stay readable.
func TestReleasedFormatsAreRead(t *testing.T) {
	if *writeFixture {
		path, _ := written(t, fixtureMinutes)
		must(t, os.MkdirAll("testdata", 0o755))
		copyFile(t, path, filepath.Join("testdata", fmt.Sprintf("format-%d.db", formatVersion)))
	}
	want := newState(t)
	fill(want, 0, fixtureMinutes)
	for version := 1; version <= formatVersion; version++ {
		name := fmt.Sprintf("format-%d.db", version)
		path := filepath.Join(t.TempDir(), name)
		copyFile(t, filepath.Join("testdata", name), path)
		wantStored(t, path, want)
	}
}

func copyFile(t *testing.T, from, to string) {
	t.Helper()
	content, err := os.ReadFile(from)
	if errors.Is(err, fs.ErrNotExist) {
		t.Skipf("%s is absent; run this test with -write-fixture", from)
	}
	must(t, err)
	must(t, os.WriteFile(to, content, 0o644))
}
