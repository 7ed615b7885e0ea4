//go:build integration && linux

package deploytest

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

// rendering is a case that needs no cluster.
type rendering struct {
	// values is YAML, and flags are further arguments of helm.
	values, flags string
	// The manifests, the notes or the refusal must hold all of want and none of shun.
	want, shun []string
	refused    bool
}

func (r rendering) check(t *testing.T, command string) {
	t.Helper()
	helm := &controlPlane{bin: kubernetesPrograms(t), home: t.TempDir()}
	args := append(strings.Fields(command+" chat "+chartDir+" "+r.flags), "--values", write(t, "values.yaml", r.values))
	out, err := helm.command(t, "helm", args...).CombinedOutput()
	if (err != nil) != r.refused {
		t.Fatalf("helm gave %v: %.500s", err, out)
	}
	for _, text := range r.want {
		if !strings.Contains(string(out), text) {
			t.Errorf("%q is missing", text)
		}
	}
	for _, text := range r.shun {
		if strings.Contains(string(out), text) {
			t.Errorf("%q is there", text)
		}
	}
}

// dryRun prints the notes as well as the manifests.
const dryRun = "install --dry-run=client"

func TestIntegrationDefaultEngine(t *testing.T) {
	dir := t.TempDir()
	testenv.Run(t, testenv.Command(t, "tar", "-xzf", firstChart, "-C", dir))
	old := "--values " + filepath.Join(dir, "failcast", "values.yaml")
	anyEngine, standard := []string{"--engine="}, []string{"--engine=dns+http://vllm-headless:8000"}
	for name, r := range map[string]rendering{
		"old values and engines in config": {flags: old, values: `config: {engines: ["http://a:1"]}`, shun: anyEngine},
		"targets":                          {values: `config: {scaling: {startup_time: 4m}, targets: [{name: a}]}`, shun: anyEngine},
		"config for pushes":                {values: `config: {retention: 7d}`, shun: anyEngine},
		"old values and discovery":         {flags: old, values: `discovery: {selector: app=vllm}`, want: []string{"--engine=pods+"}, shun: standard},
		"old values and other config":      {flags: old, values: `config: {retention: 7d}`, want: standard},
		"other config":                     {values: `config: {scaling: {startup_time: 4m}}`, want: append([]string{"config.engines to []"}, standard...)},
		"logs and the default spelt out":   {flags: old, values: `config: {request_logs: [/logs/a]}`, want: standard},
		"logs in config":                   {values: `config: {request_logs: [/logs/a]}`, want: []string{"config.request_logs alone"}, shun: append([]string{"WARNING: no engine"}, anyEngine...)},
		"logs in config and an engine":     {values: `{engines: ["http://b:1"], config: {request_logs: [/logs/a]}}`, want: []string{"--engine=http://b:1"}, shun: []string{"config.request_logs alone"}},
		"no engines in config":             {values: `config: {engines: []}`, shun: anyEngine},
		"engines twice":                    {values: `{engines: ["http://b:1"], config: {engines: ["http://a:1"]}}`, want: []string{"--engine=http://b:1", "WARNING: config.engines is ignored"}},
	} {
		t.Run(name, func(t *testing.T) { r.check(t, dryRun) })
	}
}

func TestIntegrationDaemonsBoundsNeverCross(t *testing.T) {
	const keda = "--set keda.enabled=true,keda.minReplicaCount=12,keda.maxReplicaCount=16"
	for name, r := range map[string]rendering{
		"config":      {values: `config: {scaling: {max_replicas: 8}}`, want: []string{"--min-replicas=8", "WARNING: the daemon's own"}},
		"a minimum":   {values: `config: {scaling: {min_replicas: 20}}`, want: []string{"--max-replicas=20", "WARNING: the daemon's own"}},
		"a target":    {values: `config: {targets: [{name: a, scaling: {max_replicas: 8}}]}`, want: []string{"min_replicas: 8"}},
		"a flag":      {values: `extraArgs: [--max-replicas, "8"]`, want: []string{"--min-replicas=8"}},
		"a variable":  {values: `extraEnv: [{name: FAILCAST_MAX_REPLICAS, value: "8"}]`, want: []string{"--min-replicas=8"}},
		"a reference": {values: `extraEnv: [{name: FAILCAST_MAX_REPLICAS, valueFrom: {configMapKeyRef: {name: a, key: b}}}]`, shun: []string{"--min-replicas="}},
		"no conflict": {values: `config: {scaling: {max_replicas: 14}}`, want: []string{"--min-replicas=12"}, shun: []string{"--max-replicas=", "WARNING: the daemon's own"}},
	} {
		r.flags = keda
		t.Run(name, func(t *testing.T) { r.check(t, dryRun) })
	}
}

func TestIntegrationUpgradeWithoutAClusterCutsNoPool(t *testing.T) {
	rendering{
		flags: "--set keda.enabled=true", want: []string{"maxReplicaCount: 10000\n", "# WARNING: the release's bounds could not be read"},
	}.check(t, "template --is-upgrade")
}

func TestIntegrationTargetNames(t *testing.T) {
	const keda = "--set keda.enabled=true,keda.minReplicaCount=1,keda.maxReplicaCount=4,keda.target=chat"
	for name, r := range map[string]rendering{
		"no name":             {refused: true, want: []string{"the only target's name is default"}},
		"another in config":   {values: `config: {name: code}`, refused: true, want: []string{"the only target's name is code"}},
		"a name in config":    {values: `config: {name: chat}`},
		"a name in a flag":    {values: `extraArgs: [--name=chat]`},
		"a file of one's own": {values: `extraArgs: [--config=/etc/own.yaml]`},
		"an inherited name":   {values: `{name: chat, config: {targets: [{window: 6h}]}}`, want: []string{"max_replicas: 4"}, shun: []string{"WARNING: name"}},
		"an unused name":      {values: `{name: code, config: {targets: [{name: chat}]}}`, want: []string{"WARNING: name is ignored"}},
	} {
		r.flags = keda
		t.Run(name, func(t *testing.T) { r.check(t, dryRun) })
	}
}
