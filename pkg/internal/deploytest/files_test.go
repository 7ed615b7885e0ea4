package deploytest

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/failcast/failcast/pkg/internal/serve/gauges"
	"github.com/failcast/failcast/pkg/internal/testenv"
	"github.com/failcast/failcast/pkg/internal/version"
)

const (
	rulesFile     = "deploy/prometheus/rules.yml"
	dashboardFile = "deploy/grafana/dashboard.json"
	chartDir      = "deploy/helm/failcast"
)

// read returns a file of the project, by its path from the root.
func read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// parse reads YAML, of which JSON is a part.
func parse[T any](t testing.TB, text string) (v T) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(text), &v); err != nil {
		t.Fatal(err)
	}
	return v
}

// deployFiles returns the content of each file under deploy/, by its path.
func deployFiles(t *testing.T) map[string]string {
	t.Helper()
	files := make(map[string]string)
	err := fs.WalkDir(os.DirFS(testenv.Root(t)), "deploy", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			files[path] = read(t, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

type ruleFile struct {
	Groups []struct {
		Rules []struct {
			Alert, Record, Expr, For string
			Annotations              struct{ Summary, Description, Runbook string }
		}
	}
}

func TestEveryAlertHasARunbookAndAUnitTest(t *testing.T) {
	runbook, tests := read(t, "docs/alerts.md"), read(t, "deploy/prometheus/rules_test.yml")
	for _, group := range parse[ruleFile](t, read(t, rulesFile)).Groups {
		for _, rule := range group.Rules {
			switch {
			case rule.Alert == "":
			case rule.Annotations.Runbook != "docs/alerts.md#"+strings.ToLower(rule.Alert):
				t.Errorf("%s links to %q", rule.Alert, rule.Annotations.Runbook)
			case !strings.Contains(runbook, "\n## "+rule.Alert+"\n"):
				t.Errorf("%s has no section in the runbook", rule.Alert)
			case !strings.Contains(tests, "alertname: "+rule.Alert):
				t.Errorf("%s has no unit test", rule.Alert)
			}
		}
	}
}

// A rule on a misspelt metric passes its unit test, and never fires.
func TestOnlyExportedMetricsAreUsed(t *testing.T) {
	exported := make(map[string]bool)
	for _, m := range gauges.Metrics {
		exported[m.Name] = true
	}
	// The names of recording rules hold colons.
	names := regexp.MustCompile(`[\w:]*failcast_[\w:]+`)
	for path, content := range deployFiles(t) {
		for _, name := range names.FindAllString(content, -1) {
			if !exported[name] && !strings.Contains(name, ":") {
				t.Errorf("%s uses %s, which the daemon does not export", path, name)
			}
		}
	}
}

func TestVersionsAgree(t *testing.T) {
	versions := regexp.MustCompile(`(?m)(?:image: failcast:|^appVersion: |^version: )(\S+)`)
	found := 0
	for path, content := range deployFiles(t) {
		for _, match := range versions.FindAllStringSubmatch(content, -1) {
			if found++; match[1] != version.Version {
				t.Errorf("%s has %q, and the binary is %s", path, match[0], version.Version)
			}
		}
	}
	if found == 0 {
		t.Error("no version was found under deploy/")
	}
}
