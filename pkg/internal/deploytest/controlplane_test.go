//go:build integration && linux

package deploytest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

// controlPlane is etcd, an API server and a controller manager on loopback. It
// has no scheduler and no kubelet, so its pods exist only as objects.
type controlPlane struct {
	bin, home string
	address   string
	// identity is the API server's certificate, which is its own authority.
	identity keyPair
	client   *http.Client
	token    string
	server   *exec.Cmd
}

// kubernetesPrograms returns the directory that holds etcd, Kubernetes and Helm.
func kubernetesPrograms(t *testing.T) string {
	t.Helper()
	return filepath.Dir(testenv.Conda(t, "etcd", "etcd", "kubernetes-server=1.34", "kubernetes-client=1.34", "kubernetes-helm=4"))
}

func startControlPlane(t *testing.T) *controlPlane {
	t.Helper()
	c := &controlPlane{bin: kubernetesPrograms(t), home: t.TempDir(), address: testenv.FreeAddress(t), identity: newKeyPair(t), token: rand.Text()}
	c.client = httpsClient(t, c.identity.cert, nil, "")
	cert, key := write(t, "tls.crt", c.identity.cert), write(t, "tls.key", c.identity.key)

	store, peer := "http://"+testenv.FreeAddress(t), "http://"+testenv.FreeAddress(t)
	testenv.Serve(t, c.command(t, "etcd", "--data-dir", t.TempDir(), "--unsafe-no-fsync",
		"--listen-client-urls", store, "--advertise-client-urls", store,
		"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default="+peer), store+"/health")

	host, port, _ := net.SplitHostPort(c.address)
	c.server = c.command(t, "kube-apiserver", "--etcd-servers", store, "--bind-address", host, "--secure-port", port,
		"--advertise-address", host, "--endpoint-reconciler-type=none", "--service-cluster-ip-range=10.96.0.0/24",
		"--tls-cert-file", cert, "--tls-private-key-file", key, "--authorization-mode=RBAC",
		"--token-auth-file", write(t, "tokens.csv", c.token+",admin,admin,system:masters\n"),
		"--service-account-issuer=failcast-test", "--service-account-key-file", key, "--service-account-signing-key-file", key)
	c.server.Cancel = func() error { return c.server.Process.Kill() } // A graceful stop waits for every watch.
	start(t, c.server)
	testenv.Await(t, "the API server", func() bool {
		_, err := c.call(t.Context(), http.MethodGet, "/readyz", "")
		return err == nil
	})

	kubeconfig := filepath.Join(c.home, "kubeconfig")
	must(t, os.WriteFile(kubeconfig, fmt.Appendf(nil, `{apiVersion: v1, kind: Config, current-context: test,
  clusters: [{name: test, cluster: {server: "https://%s", certificate-authority: %q}}],
  users: [{name: test, user: {token: %q}}], contexts: [{name: test, context: {cluster: test, user: test}}]}`, c.address, cert, c.token), 0o600))
	start(t, c.command(t, "kube-controller-manager", "--kubeconfig", kubeconfig, "--secure-port=0", "--leader-elect=false",
		"--controllers=deployment,replicaset,horizontalpodautoscaling,serviceaccount,garbagecollector,pvc-protection",
		"--horizontal-pod-autoscaler-sync-period=1s", "--kube-api-qps=200"))

	// The operators' own definitions are not at hand. manifestsTool checks the fields.
	for group, kinds := range map[string][]string{
		"monitoring.coreos.com/v1":       {"ServiceMonitor", "PodMonitor", "PrometheusRule"},
		"keda.sh/v1alpha1":               {"ScaledObject", "TriggerAuthentication"},
		"inference.networking.k8s.io/v1": {"InferencePool"},
	} {
		name, version, _ := strings.Cut(group, "/")
		for _, kind := range kinds {
			c.must(t, http.MethodPost, "/apis/apiextensions.k8s.io/v1/customresourcedefinitions", fmt.Sprintf(`
metadata: {name: %[1]ss.%[2]s, annotations: {api-approved.kubernetes.io: unapproved}}
spec: {group: %[2]s, scope: Namespaced, names: {plural: %[1]ss, kind: %[3]s}, versions: [{name: %[4]s, served: true, storage: true,
  schema: {openAPIV3Schema: {type: object, x-kubernetes-preserve-unknown-fields: true}}}]}`, strings.ToLower(kind), name, kind, version))
		}
	}
	return c
}

// command prepares one of Kubernetes' programs. Its environment is its own, so
// that it cannot reach a cluster that the user has.
func (c *controlPlane) command(t *testing.T, program string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := testenv.Command(t, filepath.Join(c.bin, program), args...)
	cmd.Env = []string{"HOME=" + c.home, "KUBECONFIG=" + filepath.Join(c.home, "kubeconfig")}
	return cmd
}

// call makes a request as the administrator. The body is YAML, or for PATCH a JSON merge patch.
func (c *controlPlane) call(ctx context.Context, method, path, body string) (string, error) {
	req, err := http.NewRequestWithContext(ctx, method, "https://"+c.address+path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	req.Header.Set("Content-Type", "application/yaml")
	if method == http.MethodPatch {
		req.Header.Set("Content-Type", "application/merge-patch+json")
	}
	return do(c.client, req, c.token)
}

func (c *controlPlane) must(t *testing.T, method, path, body string) string {
	t.Helper()
	reply, err := c.call(t.Context(), method, path, body)
	must(t, err)
	return reply
}

// fetch returns the object at path.
func fetch[T any](t *testing.T, c *controlPlane, path string) T {
	t.Helper()
	return decode[T](t, c.must(t, http.MethodGet, path, ""))
}

func decode[T any](t *testing.T, text string) (v T) {
	t.Helper()
	must(t, json.Unmarshal([]byte(text), &v))
	return v
}

// do returns the body of a successful reply. The token may be empty.
func do(client *http.Client, req *http.Request, token string) (string, error) {
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	reply, err := client.Do(req)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err == nil && reply.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %s", req.Method, req.URL.Path, reply.Status, body)
	}
	return string(body), err
}

// start runs cmd until the test ends, and returns the file that holds what it prints.
func start(t *testing.T, cmd *exec.Cmd) (output string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	must(t, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // It was stopped by a signal.
		if out, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("%s:\n%s", cmd, out[max(0, len(out)-3000):])
		}
	})
	return log.Name()
}

// keyPair is a self-signed certificate and its key, in PEM.
type keyPair struct{ cert, key string }

// newKeyPair returns one that serves, and calls, as 127.0.0.1 and the given names.
func newKeyPair(t *testing.T, names ...string) keyPair {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		DNSNames: names, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	cert, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(t, err)
	der, err := x509.MarshalECPrivateKey(key)
	must(t, err)
	return keyPair{
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der})),
	}
}

// tlsConfig trusts one authority, and presents own unless that is nil.
func tlsConfig(t *testing.T, authority string, own *keyPair, serverName string) *tls.Config {
	t.Helper()
	cfg := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: serverName}
	cfg.RootCAs.AppendCertsFromPEM([]byte(authority))
	if own != nil {
		cert, err := tls.X509KeyPair([]byte(own.cert), []byte(own.key))
		must(t, err)
		cfg.Certificates = []tls.Certificate{cert}
	}
	return cfg
}

func httpsClient(t *testing.T, authority string, own *keyPair, serverName string) *http.Client {
	t.Helper()
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: tlsConfig(t, authority, own, serverName)}}
	t.Cleanup(client.CloseIdleConnections)
	return client
}
