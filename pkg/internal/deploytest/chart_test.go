//go:build integration && linux

package deploytest

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/lab/sim/workload"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

const (
	// firstChart is the chart as release 0.1.0 had it.
	firstChart = "pkg/internal/deploytest/testdata/failcast-0.1.0.tgz"
	// capacity is the requests a real second that a small engine serves.
	capacity = "config.scaling.replica_capacity=36.5"
)

// cluster is what the cases share.
type cluster struct {
	*controlPlane
	image   image
	adapter *metricsAdapter
}

// namespace is one case's own. It enforces the restricted Pod Security level.
type namespace struct {
	*testing.T
	*cluster
	name, dir string
	// outside is the URL that stands in for every server that a daemon is told of.
	outside string
}

func TestIntegrationChart(t *testing.T) {
	c := &cluster{image: buildImage(t), controlPlane: startControlPlane(t)}
	c.adapter = startMetricsAdapter(t, c.controlPlane)
	t.Run("cases", func(t *testing.T) {
		for name, test := range map[string]func(*namespace){
			"autoscaling": testAutoscaling, "starting-pods": testStartingPods, "bad-discovery": testBadDiscovery,
			"llm-d": testLLMD, "platforms": testPlatforms, "examples": testExamples, "security": testSecurity,
			"bounds": testBounds, "upgrade": testUpgrade, "misuse": testMisuse, "history": testHistory, "sidecar": testSidecar,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(c.namespace(t, name))
			})
		}
	})
	t.Run("outage", func(t *testing.T) { testOutage(c.namespace(t, "outage")) })
}

func (c *cluster) namespace(t *testing.T, name string) *namespace {
	t.Helper()
	c.must(t, http.MethodPost, "/api/v1/namespaces", "metadata: {name: "+name+", labels: {pod-security.kubernetes.io/enforce: restricted}}")
	return &namespace{T: t, cluster: c, name: name, dir: t.TempDir(), outside: newPool(t, "outside", compression).url}
}

// path returns the API's path of a resource in the namespace.
func (n *namespace) path(groupVersion string, elem ...string) string {
	root := "/apis/"
	if groupVersion == "v1" {
		root = "/api/"
	}
	return root + groupVersion + "/namespaces/" + n.name + "/" + strings.Join(elem, "/")
}

func (n *namespace) secret(name string) map[string]string {
	n.Helper()
	values := make(map[string]string)
	for key, value := range fetch[struct{ Data map[string][]byte }](n.T, n.controlPlane, n.path("v1", "secrets", name)).Data {
		values[key] = string(value)
	}
	return values
}

// helm returns what a command prints that has to succeed. Its words are separated by spaces.
func (n *namespace) helm(format string, args ...any) string {
	n.Helper()
	return testenv.Run(n, n.command(n.T, "helm", strings.Fields(fmt.Sprintf(format, args...)+" --namespace "+n.name)...))
}

// install installs or upgrades a release of the chart.
func (n *namespace) install(release, flags string) (notes string) {
	n.Helper()
	return n.helm("upgrade --install %s %s --disable-openapi-validation %s", release, chartDir, flags)
}

// refused checks that installing or upgrading fails, for the given reason.
func (n *namespace) refused(release, flags, reason string) {
	n.Helper()
	args := append([]string{"upgrade", "--install", release, chartDir, "--namespace", n.name}, strings.Fields(flags)...)
	if out, err := n.command(n.T, "helm", args...).CombinedOutput(); err == nil || !strings.Contains(string(out), reason) {
		n.Errorf("with %s, helm gave %v and %q; want a refusal with %q", flags, err, out, reason)
	}
}

// checkResources decodes a release's custom resources strictly, and returns all its objects.
func (n *namespace) checkResources(release string) string {
	n.Helper()
	manifests := n.helm("get manifest %s", release)
	if out, err := decodeStrictly(n.T, manifests); err != nil {
		n.Errorf("%s: %v\n%s", release, err, out)
	}
	return manifests
}

func (n *namespace) hasArgs(release string, want ...string) []string {
	n.Helper()
	args := n.currentPod(release).Spec.Containers[0].Args
	for _, arg := range want {
		if !slices.Contains(args, arg) {
			n.Errorf("the arguments %q lack %s", args, arg)
		}
	}
	return args
}

func podsGauge(target, state string, count int) string {
	return fmt.Sprintf("failcast_pods{state=%q,target=%q} %d\n", state, target, count)
}

func upGauge(target string, count int) string {
	return fmt.Sprintf("failcast_replicas{health=\"up\",target=%q} %d\n", target, count)
}

// offer sends requests at a rate in simulated time, until stop is called or the test ends.
func (e *engines) offer(rate float64) (stop func()) {
	e.Helper()
	testenv.Await(e, "an engine", func() bool {
		e.mu.Lock()
		defer e.mu.Unlock()
		return len(e.serving) > 0
	})
	clients := &pool{url: e.service(), log: write(e, "requests.jsonl", ""), compression: compression}
	ctx, cancel := context.WithCancel(e.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := clients.send(ctx, workload.Steady(3*time.Hour, rate)); ctx.Err() == nil {
			e.Errorf("the load ended with %v", err)
		}
	}()
	stop = func() { cancel(); <-done }
	e.Cleanup(stop)
	return stop
}

// scaled holds the values with which KEDA sizes the Deployment vllm.
const scaled = "--set discovery.selector=app=vllm,timeout=7s,keda.enabled=true,keda.minReplicaCount=1,keda.maxReplicaCount=6 --set " + capacity

func testAutoscaling(n *namespace) {
	vllm := n.deploy("vllm", "app: vllm", 8000, 5)
	n.install("chat", scaled+",config.scaling.startup_time=1s,config.scaling.scale_down_delay=2s")
	d := n.run("chat")
	stop := vllm.offer(0.4)
	n.autoscale("chat-failcast", d)
	testenv.Await(n, "the HPA to follow the advice down", func() bool { return vllm.size() <= 2 })
	stop()
	stop = vllm.offer(3)
	testenv.Await(n, "the HPA to follow the advice up", func() bool { return vllm.size() >= 3 })
	stop()
	testenv.Await(n, "joins and leaves in the log", func() bool {
		return strings.Count(d.log(n.T), "A pod joined") > 5 && strings.Contains(d.log(n.T), "A pod left")
	})
}

// The load needs one replica, and the scale-down delay is 0: only the starting pods keep the pool at five.
func testStartingPods(n *namespace) {
	vllm := n.deploy("vllm", "app: vllm", 8000, 3)
	n.install("chat", scaled+",config.scaling.startup_time=1h,config.scaling.scale_down_delay=0s")
	d := n.run("chat")
	d.await(n.T, "/metrics", podsGauge("default", "ready", 3))
	vllm.slow.Store(true)
	vllm.resize(5)
	d.await(n.T, "/metrics", podsGauge("default", "starting", 2), upGauge("default", 3), `failcast_recommended_replicas{target="default"} 5`)
	n.autoscale("chat-failcast", d)
	testenv.Await(n, "the HPA to read the advice", func() bool {
		return strings.Contains(n.must(n.T, http.MethodGet, n.path("autoscaling/v2", "horizontalpodautoscalers"), ""), "ValidMetricFound")
	})
	if size := vllm.size(); size != 5 {
		n.Errorf("the HPA made the pool %d", size)
	}
}

// withholds checks that KEDA gets no advice, and that the status page says why.
func (n *namespace) withholds(name string, d *daemon, why string) {
	n.Helper()
	d.await(n.T, "/", why)
	if replicas, err := n.scaler(name, d)(n.Context()); err == nil {
		n.Errorf("%d replicas are advised, though %q", replicas, why)
	}
}

func testBadDiscovery(n *namespace) {
	vllm := n.deploy("vllm", "app: vllm", 8000, 1)
	n.install("forbidden", scaled+",rbac.create=false")
	n.withholds("forbidden-failcast", n.run("forbidden"), "403 Forbidden: pods is forbidden")

	n.install("chat", scaled)
	d := n.run("chat")
	d.await(n.T, "/metrics", "failcast_recommended_replicas{")
	vllm.resize(0)
	n.withholds("chat-failcast", d, "no pod in the namespace bad-discovery matches app=vllm")
	d.await(n.T, "/metrics", podsGauge("default", "ready", 1))
}

// testOutage ends the API server, so it comes last.
func testOutage(n *namespace) {
	n.deploy("vllm", "app: vllm", 8000, 2)
	n.install("chat", scaled)
	d := n.run("chat")
	read := n.scaler("chat-failcast", d)
	d.await(n.T, "/metrics", upGauge("default", 2), "failcast_recommended_replicas{")
	must(n, n.server.Cancel())
	d.await(n.T, "/", "connection refused")
	d.await(n.T, "/metrics", podsGauge("default", "ready", 2), upGauge("default", 2))
	if replicas, err := read(n.Context()); err == nil {
		n.Errorf("%d replicas are advised without an API server", replicas)
	}
}

// allowed asks the API server whether the holder of a token may do something.
func (n *namespace) allowed(token, attributes string) bool {
	req, _ := http.NewRequestWithContext(n.Context(), http.MethodPost, "https://"+n.address+"/apis/authorization.k8s.io/v1/selfsubjectaccessreviews",
		strings.NewReader("spec: {"+attributes+"}"))
	req.Header.Set("Content-Type", "application/yaml")
	reply, _ := do(n.client, req, token)
	return strings.Contains(strings.ReplaceAll(reply, " ", ""), `"allowed":true`)
}

func testLLMD(n *namespace) {
	n.must(n.T, http.MethodPost, n.path("inference.networking.k8s.io/v1", "inferencepools"), `
apiVersion: inference.networking.k8s.io/v1
kind: InferencePool
metadata: {name: chat}
spec: {selector: {matchLabels: {llm-d.ai/model: chat}}, targetPorts: [{number: 8200}]}`)
	n.deploy("decode", "llm-d.ai/model: chat, llm-d.ai/role: decode", 8200, 2)
	n.deploy("prefill", "llm-d.ai/model: chat, llm-d.ai/role: prefill", 8200, 1)
	n.deploy("other", "llm-d.ai/model: code, llm-d.ai/role: decode", 8200, 1)
	// Like the endpoint picker, it leaves the decision to the API server.
	picker := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !n.allowed(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), "nonResourceAttributes: {verb: get, path: /metrics}") {
			w.WriteHeader(http.StatusForbidden)
		}
		fmt.Fprintln(w, "inference_extension_flow_control_queue_size 7")
	}))
	n.Cleanup(picker.Close)
	n.outside = picker.URL

	n.install("chat", "--values "+chartDir+"/platforms/llm-d.yaml")
	d := n.run("chat")
	d.await(n.T, "/metrics", podsGauge("chat", "ready", 2), upGauge("chat", 2), `failcast_source_up{source="gateway",target="chat"} 1`)

	token, err := os.ReadFile(filepath.Join(d.root, "var/run/secrets/kubernetes.io/serviceaccount/token"))
	must(n, err)
	for attributes, want := range map[string]bool{
		"verb: watch, resource: pods, namespace: llm-d":                                                         true,
		"verb: delete, resource: pods, namespace: llm-d":                                                        false,
		"verb: list, resource: pods, namespace: default":                                                        false,
		"verb: list, resource: secrets, namespace: llm-d":                                                       false,
		"verb: get, resource: inferencepools, group: inference.networking.k8s.io, name: code, namespace: llm-d": false,
	} {
		if n.allowed(string(token), "resourceAttributes: {"+attributes+"}") != want {
			n.Errorf("%s: allowed is not %t", attributes, want)
		}
	}
}

// The platforms' pods share a namespace, so each release must pick its own from the others.
func testPlatforms(n *namespace) {
	n.deploy("decode", "app.kubernetes.io/name: chat, app.kubernetes.io/component: llminferenceservice-workload", 8001, 2)
	n.deploy("prefill", "app.kubernetes.io/name: chat, app.kubernetes.io/component: llminferenceservice-workload-prefill", 8000, 1)
	n.deploy("stack", "model: chat", 8000, 2)
	n.deploy("aibrix", "model.aibrix.ai/name: chat", 8000, 1)
	n.deploy("aibrix-port", `model.aibrix.ai/name: chat, model.aibrix.ai/metric-port: "8080"`, 8080, 1)
	for _, platform := range []string{"kserve", "production-stack", "aibrix"} {
		n.install(platform, "--values "+chartDir+"/platforms/"+platform+".yaml")
		d := n.run(platform)
		d.await(n.T, "/metrics", podsGauge("chat", "ready", 2), upGauge("chat", 2))
		d.stop(n.T)
	}
}

// The releases have names that a Service may not have.
func testExamples(n *namespace) {
	n.install("llama-3.1-8b", "--values "+chartDir+"/ci/flags-values.yaml")
	n.checkResources("llama-3.1-8b")
	n.run("llama-3.1-8b").stop(n.T)

	n.install("70b", "--values "+chartDir+"/ci/config-values.yaml")
	if manifests := n.checkResources("70b"); strings.Count(manifests, "max_replicas: 16") != 1 {
		n.Errorf("the bounds are not those of the scaled target alone:\n%s", manifests)
	}
	n.run("70b").await(n.T, "/metrics", `target="chat"`, `target="code"`)

	n.install("beside", "--set engines={http://vllm:8000},timeout=90s,config.retention=7d,config.scaling.utilization=0.7")
	n.run("beside").await(n.T, "/metrics", upGauge("default", 1), `failcast_deadline_seconds{origin="configured",rank="1",target="default"} 90`)
	var kinds []string
	for _, o := range objects(n.T, n.checkResources("beside")) {
		kinds = append(kinds, o.Kind)
		if o.Kind == "PrometheusRule" && !reflect.DeepEqual(o.Spec.ruleFile, parse[ruleFile](n, read(n, rulesFile))) {
			n.Errorf("the chart's rules differ from %s", rulesFile)
		}
		if dashboard, ok := o.Data["failcast.json"]; ok && dashboard != read(n, dashboardFile) {
			n.Errorf("the chart's dashboard differs from %s", dashboardFile)
		}
	}
	slices.Sort(kinds)
	if want := "ConfigMap ConfigMap Deployment PersistentVolumeClaim PrometheusRule Service ServiceMonitor"; strings.Join(kinds, " ") != want {
		n.Errorf("the chart makes %v, want %s", kinds, want)
	}
	if service := n.must(n.T, http.MethodGet, n.path("v1", "services", "beside-failcast"), ""); !strings.Contains(service, `"port":4318,"targetPort":"http"`) ||
		!strings.Contains(service, `"port":4317,"targetPort":"grpc"`) {
		n.Errorf("the Service lacks OTLP's ports: %s", service)
	}
}

func testSecurity(n *namespace) {
	n.deploy("vllm", "app: vllm, track: stable", 8000, 2)
	pair := newKeyPair(n.T, "chat-failcast.security.svc")
	for name, data := range map[string]string{
		"failcast-tls":    fmt.Sprintf("tls.crt: %q, tls.key: %q, ca.crt: %[1]q", pair.cert, pair.key),
		"failcast-client": fmt.Sprintf("tls.crt: %q, tls.key: %q", pair.cert, pair.key),
		"failcast-token":  "token: open-sesame",
	} {
		n.must(n.T, http.MethodPost, n.path("v1", "secrets"), "metadata: {name: "+name+"}\nstringData: {"+data+"}")
	}
	for _, without := range []string{"keda.target=chat", "auth.secretName=", "tls.clientSecretName=", "tls.secretName=,tls.clientSecretName="} {
		n.install("chat", "--values "+chartDir+"/ci/secure-values.yaml --set "+capacity+","+without)
		n.checkResources("chat")
		d := n.run("chat")
		if _, err := n.scrape("chat-failcast", d); err != nil {
			n.Errorf("with %s, Prometheus gets %v", without, err)
		}
		for _, scheme := range []string{"http", "https"} {
			if _, err := getWith(n.Context(), httpsClient(n.T, pair.cert, nil, ""), scheme+"://"+d.http+"/metrics", ""); err == nil {
				n.Errorf("with %s, a caller without credentials is admitted", without)
			}
		}
		read := n.scaler("chat-failcast", d)
		testenv.Await(n, "KEDA to get advice with "+without, func() bool {
			replicas, _ := read(n.Context())
			return replicas == 2
		})
		d.stop(n.T)
	}
}

func (n *namespace) hasBounds(release string, least, most int) {
	n.Helper()
	if spec := n.scaledObject(release + "-failcast").Spec; spec.MinReplicaCount != least || spec.MaxReplicaCount != most {
		n.Errorf("the bounds are %d and %d, want %d and %d", spec.MinReplicaCount, spec.MaxReplicaCount, least, most)
	}
	n.hasArgs(release, fmt.Sprint("--min-replicas=", least), fmt.Sprint("--max-replicas=", most))
}

func testBounds(n *namespace) {
	const reason = "needs keda.minReplicaCount and keda.maxReplicaCount"
	n.refused("chat", "--set keda.enabled=true", reason)
	n.install("chat", "")
	n.refused("chat", "--set keda.enabled=true,keda.minReplicaCount=2", reason)
	if notes := n.install("chat", "--set keda.enabled=true,keda.minReplicaCount=2,keda.maxReplicaCount=24"); strings.Contains(notes, "WARNING") {
		n.Error(notes)
	}
	if notes := n.install("chat", "--set keda.enabled=true"); !strings.Contains(notes, "WARNING: these bounds were kept") {
		n.Error(notes)
	}
	n.hasBounds("chat", 2, 24)
}

func testUpgrade(n *namespace) {
	n.deploy("vllm", "app: vllm", 8000, 11)
	n.helm("install plain %s --set config.engines={http://vllm:8000}", firstChart)
	n.refused("plain", "--reuse-values --set keda.enabled=true", "would cut the pool")
	n.install("plain", "--reuse-values")
	if args := n.hasArgs("plain"); strings.Contains(strings.Join(args, " "), "--engine") {
		n.Errorf("the former default engine replaces those of config: %q", args)
	}
	n.helm("install tuned %s", firstChart)
	n.install("tuned", "--reuse-values --set config.scaling.startup_time=4m")
	n.hasArgs("tuned", "--engine=dns+http://vllm-headless:8000")
	n.helm("install logs %s --set-json engines=[]", firstChart)
	n.install("logs", "--reuse-values")
	if args := n.hasArgs("logs"); strings.Contains(strings.Join(args, " "), "--engine") {
		n.Errorf("a release without engines has got one: %q", args)
	}

	n.helm("install scaled %s --set keda.enabled=true,timeout=200s", firstChart)
	for _, flags := range []string{"--reuse-values", "--set keda.enabled=true,timeout=200s"} {
		if notes := n.install("scaled", flags); !strings.Contains(notes, "WARNING: these bounds were kept") {
			n.Error(notes)
		}
		n.hasBounds("scaled", 1, 10)
		n.hasArgs("scaled", "--engine=dns+http://vllm-headless:8000", "--timeout=200s")
	}
}

func testMisuse(n *namespace) {
	for flags, reason := range map[string]string{
		"timeout=200":         "/timeout",
		"keda.maxReplicas=20": "maxReplicas",
		"engines={vllm:8000}": "/engines/0",
		"discovery.port=8001": "needs a selector",
		"keda.enabled=true,keda.minReplicaCount=4,keda.maxReplicaCount=2":  "at least keda.minReplicaCount",
		"keda.target=caht --values " + chartDir + "/ci/config-values.yaml": "one of the targets in config: chat, code",
	} {
		n.refused("chat", "--set "+flags, reason)
	}
}

func testHistory(n *namespace) {
	n.install("chat", "")
	d := n.run("chat")
	reply, err := http.Post("http://"+d.http+"/api/v1/requests", "application/json", strings.NewReader(strings.Repeat(
		fmt.Sprintf(`{"request_end":%q,"request_duration":1,"is_ok":true}`+"\n", time.Now().Format(time.RFC3339Nano)), 4321)))
	must(n, err)
	reply.Body.Close()
	d.await(n.T, "/api/v1/history", "4321")
	d.stop(n.T)

	n.helm("uninstall chat --cascade foreground --wait")
	n.install("chat", "--set name=llama")
	n.run("chat").await(n.T, "/api/v1/history?target=llama", "4321")
}

func testSidecar(n *namespace) {
	testenv.Run(n, n.command(n.T, "kubectl", "apply", "--namespace", n.name, "--filename", "deploy/kubernetes"))
	if out, err := decodeStrictly(n.T, read(n, "deploy/kubernetes/sidecar.yaml")); err != nil {
		n.Errorf("%v\n%s", err, out)
	}
	testenv.Await(n, "Pod Security to admit the pod", func() bool {
		return len(fetch[struct{ Items []podObject }](n.T, n.controlPlane, n.path("v1", "pods")).Items) == 1
	})
}
