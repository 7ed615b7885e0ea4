package serve

import (
	"errors"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/serve/client"
	"github.com/failcast/failcast/pkg/internal/serve/guard"
	"github.com/failcast/failcast/pkg/internal/serve/service"
)

// runFile starts a daemon on a configuration file, and returns a function that rewrites and reloads it.
func runFile(t *testing.T, text string) (*running, func(text string) error) {
	path := file(t, text)
	load := func() (*config.Config, error) {
		return config.Load(path, func(c *config.Config) { c.HTTPListen, c.GRPCListen = "127.0.0.1:0", "127.0.0.1:0" })
	}
	cfg, err := load()
	must(t, err)
	r := run(t, cfg)
	return r, func(text string) error {
		must(t, os.WriteFile(path, []byte(text), 0o600))
		return r.Reload(load)
	}
}

func TestEmptiedConfigIsRefused(t *testing.T) {
	r, reload := runFile(t, "targets: [{name: a}, {name: b}]\n")
	for _, text := range []string{"", "\n", "# to do\n", "---\n"} {
		if err := reload(text); err == nil || !strings.Contains(err.Error(), "empty") {
			t.Errorf("reload of %q: %v", text, err)
		}
		r.get("/api/v1/history?target=b", http.StatusOK)
	}

	// A file that has never held a setting is no slip.
	_, reload = runFile(t, "# defaults\n")
	must(t, reload("# still the defaults\n"))
}

func TestReloadDoesNotTurnAuthenticationOff(t *testing.T) {
	const rest = "timeouts: [200s]\n"
	r, reload := runFile(t, rest+"auth: {token_file: "+file(t, "secret")+"}\n")
	for _, text := range []string{"", rest, rest + "auth:\n"} {
		if err := reload(text); err == nil {
			t.Errorf("the reload of %q was accepted", text)
		}
		r.get("/metrics", http.StatusUnauthorized)
	}
}

func (r *running) watch(opts client.Options) grpc.ServerStreamingClient[failcastv1.WatchForecastResponse] {
	opts.Address = r.GRPCAddr()
	stream, err := failcastv1.NewForecastServiceClient(dial(r.t, opts)).WatchForecast(r.t.Context(), &failcastv1.WatchForecastRequest{})
	must(r.t, err)
	_, err = stream.Recv()
	must(r.t, err)
	return stream
}

// wantEnd reads a stream to its end.
func wantEnd(t *testing.T, stream grpc.ServerStreamingClient[failcastv1.WatchForecastResponse], code codes.Code) {
	t.Helper()
	var err error
	for err == nil {
		_, err = stream.Recv()
	}
	wantCode(t, err, code)
}

func TestReplacedTokenLosesItsStream(t *testing.T) {
	first, second := file(t, "first"), file(t, "second")
	r, reload := runFile(t, "auth: {token_file: "+first+"}")
	old := r.watch(client.Options{TokenFile: first})
	must(t, reload("auth: {token_file: "+second+"}"))
	kept := r.watch(client.Options{TokenFile: second})
	must(t, reload("auth: {token_file: "+second+"}"))
	wantEnd(t, old, codes.Unauthenticated)
	r.stop()
	wantEnd(t, kept, codes.Unavailable)
}

func TestReplacedAuthorityLosesItsConnections(t *testing.T) {
	serverCert, serverKey := selfSigned(t)
	clientCert, clientKey := selfSigned(t)
	otherCert, _ := selfSigned(t)
	trusting := func(authority string) func() (*config.Config, error) {
		cfg := testConfig()
		cfg.Security.TLS = guard.TLS{CertFile: serverCert, KeyFile: serverKey, ClientCAFile: authority}
		return func() (*config.Config, error) { return cfg, nil }
	}
	cfg, _ := trusting(clientCert)()
	r := run(t, cfg)
	opts := client.Options{Address: r.GRPCAddr(), CAFile: serverCert, CertFile: clientCert, KeyFile: clientKey}
	stream, rpc := r.watch(opts), failcastv1.NewForecastServiceClient(dial(t, opts))
	_, err := rpc.ListTargets(t.Context(), &failcastv1.ListTargetsRequest{})
	must(t, err)

	if r.Reload(trusting("")) == nil {
		t.Error("a reload has turned client certificates off")
	}
	must(t, r.Reload(trusting(otherCert)))
	_, err = rpc.ListTargets(t.Context(), &failcastv1.ListTargetsRequest{})
	wantCode(t, err, codes.Unauthenticated)
	wantEnd(t, stream, codes.Unauthenticated)
}

func TestPanicInACallFailsThatCallAlone(t *testing.T) {
	server := grpc.NewServer(containPanics(zap.NewNop())...)
	failcastv1.RegisterForecastServiceServer(server, service.New(nil)) // Without targets, every call panics.
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	go func() { _ = server.Serve(l) }()
	defer server.Stop()

	rpc := failcastv1.NewForecastServiceClient(dial(t, client.Options{Address: l.Addr().String()}))
	_, err = rpc.Forecast(t.Context(), &failcastv1.ForecastRequest{})
	wantCode(t, err, codes.Internal)
	stream, err := rpc.WatchForecast(t.Context(), &failcastv1.WatchForecastRequest{})
	must(t, err)
	wantEnd(t, stream, codes.Internal)
}

func TestRefusedReloadShowsNoSecret(t *testing.T) {
	r := run(t, testConfig())
	err := r.Reload(func() (*config.Config, error) { return nil, errors.New(`parse "http://u:SEKRET@127.0.0.1:x": no good`) })
	if err == nil || strings.Contains(err.Error(), "SEKRET") {
		t.Errorf("error = %v", err)
	}
}
