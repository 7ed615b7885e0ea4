package serve

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
	"google.golang.org/grpc"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/serve/client"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// testConfig has one target that waits for pushed records, on ports of the
// system's choice.
func testConfig() *config.Config {
	cfg := config.Default()
	cfg.HTTPListen, cfg.GRPCListen = "127.0.0.1:0", "127.0.0.1:0"
	return cfg
}

// running is a Daemon that stops when its test ends, if not before.
type running struct {
	*Daemon
	t    *testing.T
	web  *http.Client
	url  string
	stop func()
}

func run(t *testing.T, cfg *config.Config) *running {
	t.Helper()
	return runAt(t, cfg, time.Now)
}

func runAt(t *testing.T, cfg *config.Config, now func() time.Time) *running {
	t.Helper()
	must(t, cfg.Validate())
	d, err := New(Options{Config: cfg, Logger: zap.NewNop(), Now: now})
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- d.Run(ctx) }()
	r := &running{Daemon: d, t: t, url: "http://" + d.HTTPAddr(), web: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Errorf("Run: %v", err)
		}
	})
	t.Cleanup(r.stop)
	return r
}

func (r *running) await(what string, done func(*monitor.Status) bool) {
	r.t.Helper()
	testenv.Await(r.t, what, func() bool { return done(r.targets.Statuses()[0]) })
}

// call returns the code and body of an answer. Headers come as names and values.
func (r *running) call(method, path string, body io.Reader, headers ...string) (int, string) {
	r.t.Helper()
	req, err := http.NewRequestWithContext(r.t.Context(), method, r.url+path, body)
	must(r.t, err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := r.web.Do(req)
	must(r.t, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	must(r.t, err)
	return resp.StatusCode, string(text)
}

// get and post check an answer's code and parts of its body, which they return.
func (r *running) get(path string, code int, parts ...string) string {
	r.t.Helper()
	return r.expect(http.MethodGet, path, nil, code, parts)
}

func (r *running) post(body string, code int, parts ...string) {
	r.t.Helper()
	r.expect(http.MethodPost, "/api/v1/requests", strings.NewReader(body), code, parts)
}

func (r *running) expect(method, path string, body io.Reader, want int, parts []string) string {
	r.t.Helper()
	code, text := r.call(method, path, body)
	if code != want {
		r.t.Errorf("%s %s: %d %.300s, want %d", method, path, code, text, want)
	}
	for _, part := range parts {
		if !strings.Contains(text, part) {
			r.t.Errorf("%s %s: %.600s lacks %s", method, path, text, part)
		}
	}
	return text
}

func dial(t *testing.T, opts client.Options) *grpc.ClientConn {
	t.Helper()
	conn, err := client.Dial(opts)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func (r *running) rpc() failcastv1.ForecastServiceClient {
	return failcastv1.NewForecastServiceClient(dial(r.t, client.Options{Address: r.GRPCAddr()}))
}

func record(id string, end time.Time, ok bool) string {
	return fmt.Sprintf(`{"request_id":%q,"request_end":%q,"request_duration":2,"is_ok":%t}`+"\n", id, end.UTC().Format(time.RFC3339Nano), ok)
}

func TestReload(t *testing.T) {
	r := run(t, testConfig())
	r.post(record("a", time.Now(), true), http.StatusOK)
	reload := func(change func(*config.Config)) error {
		return r.Reload(func() (*config.Config, error) {
			cfg := testConfig()
			cfg.Targets = []config.Target{cfg.Target, cfg.Target}
			cfg.Targets[1].Name = `<b>"2"`
			change(cfg)
			return cfg, cfg.Validate()
		})
	}
	for cause, change := range map[string]func(*config.Config){
		"horizon":         func(c *config.Config) { c.Targets[0].Horizons = []int{0} },
		"needs a restart": func(c *config.Config) { c.DataDir = t.TempDir() },
	} {
		if err := reload(change); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("error = %v, want %q", err, cause)
		}
		r.get("/metrics", http.StatusOK, "failcast_config_last_reload_successful 0")
		r.get("/api/v1/history", http.StatusOK)
	}

	must(t, reload(func(*config.Config) {}))
	r.get("/metrics", http.StatusOK, "failcast_config_last_reload_successful 1",
		`failcast_records_total{source="push",target="default"} 1`, `failcast_interval_seconds{target="<b>\"2\""} 60`)
	r.get("/api/v1/history", http.StatusBadRequest, "name a target")
	if page := r.get("/", http.StatusOK, "&lt;b&gt;"); strings.Contains(page, `<b>"2"`) {
		t.Error("a target's name is markup on the page")
	}
}

func TestBusyPortReleasesTheStore(t *testing.T) {
	cfg := testConfig()
	cfg.DataDir, cfg.GRPCListen = t.TempDir(), run(t, testConfig()).GRPCAddr()
	if _, err := New(Options{Config: cfg, Logger: zap.NewNop()}); err == nil || !strings.Contains(err.Error(), "--grpc-listen") {
		t.Fatalf("error = %v", err)
	}
	cfg.GRPCListen = "127.0.0.1:0"
	run(t, cfg).get("/-/ready", http.StatusOK)
}

func TestHungSourcesDelayNoOtherTargetAndNoStop(t *testing.T) {
	hung, err := net.Listen("tcp", "127.0.0.1:0") // It never accepts.
	must(t, err)
	defer hung.Close()
	cfg := testConfig()
	cfg.Interval, cfg.Model = config.Duration(100*time.Millisecond), forecast.Last
	cfg.Targets = []config.Target{cfg.Target, cfg.Target}
	slow := &cfg.Targets[1]
	slow.Name, slow.ScrapeTimeout = "slow", new(config.Duration(time.Hour))
	slow.Prometheus.URL = httpclient.URL("http://" + hung.Addr().String())
	slow.Engines = []httpclient.URL{slow.Prometheus.URL}

	r := run(t, cfg)
	start := time.Now()
	r.await("intervals to close", func(s *monitor.Status) bool { return s.Time.Sub(start) > 200*time.Millisecond })
	r.get("/api/v1/forecast?target=slow", http.StatusServiceUnavailable, "still being read")
	r.get("/-/ready", http.StatusOK)
}

func TestUnusedNameIsWarnedOf(t *testing.T) {
	for name, warnings := range map[string]int{config.DefaultName: 0, "chat": 0, "code": 1} {
		cfg := testConfig()
		cfg.Targets = []config.Target{cfg.Target}
		cfg.Name, cfg.Targets[0].Name = name, "chat"
		core, said := observer.New(zap.WarnLevel)
		d, err := New(Options{Config: cfg, Logger: zap.New(core), Now: time.Now})
		must(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		must(t, d.Run(ctx))
		if got := said.FilterMessageSnippet("name is ignored").Len(); got != warnings {
			t.Errorf("with the name %s there are %d warnings, want %d", name, got, warnings)
		}
	}
}
