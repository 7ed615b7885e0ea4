//go:build integration

package deploytest

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

// manifestsTool builds the program that holds Helm's, Kubernetes' and Compose's libraries.
func manifestsTool(t *testing.T) string {
	t.Helper()
	testenv.Run(t, testenv.Command(t, "make", "bin/manifests"))
	return filepath.Join(testenv.Root(t), "bin", "manifests")
}

func decodeStrictly(t *testing.T, manifests string) (string, error) {
	t.Helper()
	cmd := testenv.Command(t, manifestsTool(t), "kubernetes")
	cmd.Stdin = strings.NewReader(manifests)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func render(t *testing.T, values ...string) string {
	t.Helper()
	cmd := testenv.Command(t, manifestsTool(t), append([]string{"render", chartDir}, values...)...)
	var log strings.Builder
	cmd.Stderr = &log
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &log)
	}
	return string(out)
}

// object is what these tests read of a Kubernetes object.
type object struct {
	Kind string
	Data map[string]string
	Spec struct {
		ruleFile `yaml:",inline"`
		Template struct {
			Spec struct {
				InitContainers []container `yaml:"initContainers"`
				Containers     []container
			}
		}
	}
}

type container struct {
	Name           string
	Args           []string
	Env            []struct{ Name, Value string }
	LivenessProbe  probe `yaml:"livenessProbe"`
	ReadinessProbe probe `yaml:"readinessProbe"`
}

type probe struct {
	HTTPGet struct{ Path string } `yaml:"httpGet"`
}

func objects(t *testing.T, manifests string) (all []object) {
	t.Helper()
	for document := range strings.SplitSeq(manifests, "\n---\n") {
		all = append(all, parse[object](t, document))
	}
	return all
}

// Each file under the chart's ci/ is a set of values to try it with.
func TestIntegrationKubernetes(t *testing.T) {
	manifests := map[string]string{"chart": render(t)}
	for path, content := range deployFiles(t) {
		switch filepath.Dir(path) {
		case "deploy/kubernetes":
			manifests[filepath.Base(path)] = content
		case chartDir + "/ci":
			manifests["chart with "+filepath.Base(path)] = render(t, path)
		}
	}
	for name, text := range manifests {
		t.Run(name, func(t *testing.T) {
			if out, err := decodeStrictly(t, text); err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			for _, call := range callsIn(objects(t, text)) {
				call.check(t)
			}
		})
	}
}

func callsIn(all []object) (calls []call) {
	config := ""
	for _, o := range all {
		config += o.Data["failcast.yaml"]
	}
	for _, o := range all {
		for _, c := range slices.Concat(o.Spec.Template.Spec.InitContainers, o.Spec.Template.Spec.Containers) {
			if c.Name != "failcast" {
				continue
			}
			found := call{args: c.Args, config: config, probes: []string{c.LivenessProbe.HTTPGet.Path, c.ReadinessProbe.HTTPGet.Path}}
			for _, v := range c.Env {
				found.env = append(found.env, v.Name+"="+v.Value)
			}
			calls = append(calls, found)
		}
	}
	return calls
}

func TestIntegrationMisspeltFieldIsCaught(t *testing.T) {
	out, err := decodeStrictly(t, strings.Replace(read(t, "deploy/kubernetes/sidecar.yaml"), "restartPolicy", "restartpolicy", 1))
	if err == nil || !strings.Contains(out, "restartpolicy") {
		t.Errorf("decoding gave %v and %q", err, out)
	}
}

func TestIntegrationChartHoldsTheShippedFiles(t *testing.T) {
	all := objects(t, render(t))
	var kinds []string
	for _, o := range all {
		kinds = append(kinds, o.Kind)
		if o.Kind == "PrometheusRule" && !reflect.DeepEqual(o.Spec.ruleFile, parse[ruleFile](t, read(t, rulesFile))) {
			t.Errorf("the chart's rules differ from %s", rulesFile)
		}
		if o.Kind == "ConfigMap" && o.Data["failcast.json"] != read(t, dashboardFile) {
			t.Errorf("the chart's dashboard differs from %s", dashboardFile)
		}
	}
	if want := []string{"ConfigMap", "Deployment", "PersistentVolumeClaim", "PrometheusRule", "Service", "ServiceMonitor"}; !slices.Equal(kinds, want) {
		t.Errorf("the chart makes %v, want %v", kinds, want)
	}
	if n := len(callsIn(all)); n != 1 {
		t.Errorf("the chart runs failcast %d times", n)
	}
}

func TestIntegrationCompose(t *testing.T) {
	const path = "deploy/compose/compose.yaml"
	testenv.Run(t, testenv.Command(t, manifestsTool(t), "compose", path))
	services := parse[struct {
		Services map[string]struct {
			Command, Volumes []string
			Environment      map[string]yaml.Node
		}
	}](t, read(t, path)).Services

	for _, service := range services {
		for _, volume := range service.Volumes {
			if source, _, _ := strings.Cut(volume, ":"); strings.HasPrefix(source, ".") {
				if _, err := os.Stat(filepath.Join(testenv.Root(t), filepath.Dir(path), source)); err != nil {
					t.Error(err)
				}
			}
		}
	}
	c := call{args: services["failcast"].Command}
	withDefault := regexp.MustCompile(`\$\{\w+:-(.*)\}`)
	for name, value := range services["failcast"].Environment {
		c.env = append(c.env, name+"="+withDefault.ReplaceAllString(value.Value, "$1"))
	}
	c.check(t)
}

// lines returns what follows prefix on each line that starts with it.
func lines(text, prefix string) (found []string) {
	for line := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			found = append(found, strings.TrimSpace(rest))
		}
	}
	return found
}

func TestIntegrationSystemdUnit(t *testing.T) {
	unit := read(t, "deploy/systemd/failcast.service")
	call{args: strings.Fields(lines(unit, "ExecStart=")[0])[1:], env: lines(unit, "Environment=")}.check(t)

	path := write(t, "failcast.service", strings.ReplaceAll(unit, "/usr/local/bin/failcast", testenv.Binary(t)))
	// It succeeds even when it has ignored a line, but says so.
	if out := testenv.Run(t, testenv.Command(t, testenv.Program(t, "systemd-analyze"), "verify", path)); strings.Contains(out, "failcast") {
		t.Error(out)
	}
}

func TestIntegrationDockerfile(t *testing.T) {
	dockerfile := read(t, "Dockerfile")
	call{args: parse[[]string](t, lines(dockerfile, "CMD ")[0]), env: strings.Fields(strings.Join(lines(dockerfile, "ENV "), " "))}.check(t)
}

// call is how a deployment file starts failcast.
type call struct {
	args, env []string
	// config is the content of /etc/failcast/failcast.yaml.
	config string
	// probes are the paths that must answer; an empty one is none.
	probes []string
}

var (
	engineURL  = regexp.MustCompile(`http://[\w.-]+:8000`)
	httpListen = regexp.MustCompile(`[\d.]*:9470`)
	grpcListen = regexp.MustCompile(`[\d.]*:9471`)
)

// check starts the daemon as the call does, but with the test's own addresses
// and directories, beside an engine that is not up yet.
func (c call) check(t *testing.T) {
	t.Helper()
	engine := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusServiceUnavailable)
	}))
	t.Cleanup(engine.Close)
	address, dir := testenv.FreeAddress(t), t.TempDir()
	local := func(s string) string {
		s = httpListen.ReplaceAllString(grpcListen.ReplaceAllString(s, "127.0.0.1:0"), address)
		s = engineURL.ReplaceAllString(s, engine.URL)
		if strings.Count(s, "://") != strings.Count(s, engine.URL) {
			t.Fatalf("%q names a server that is not the test's", s)
		}
		return strings.NewReplacer("/var/lib/failcast", dir, "/var/log", dir, "/etc/failcast", dir).Replace(s)
	}
	if err := os.WriteFile(filepath.Join(dir, "failcast.yaml"), []byte(local(c.config)), 0o600); err != nil {
		t.Fatal(err)
	}

	cmd := testenv.Command(t, testenv.Binary(t))
	cmd.Env = []string{"FAILCAST_HTTP_LISTEN=" + address, "FAILCAST_GRPC_LISTEN=127.0.0.1:0"}
	for _, arg := range c.args {
		cmd.Args = append(cmd.Args, local(arg))
	}
	// The binary ignores a variable that it does not know, so ask it.
	help := testenv.Run(t, testenv.Command(t, cmd.Path, "serve", "--help"))
	for _, variable := range c.env {
		name, value, _ := strings.Cut(variable, "=")
		if strings.HasPrefix(name, "FAILCAST_") && !strings.Contains(help, "($"+name+")") {
			t.Errorf("serve does not read %s", name)
		}
		if value != "" {
			cmd.Env = append(cmd.Env, local(variable))
		}
	}
	testenv.Serve(t, cmd, "http://"+address+"/-/ready")
	for _, path := range c.probes {
		if path != "" {
			get(t, "http://"+address+path)
		}
	}
}
