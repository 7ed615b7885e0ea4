// Package serve is the daemon: it runs the targets, and answers over HTTP and gRPC.
package serve

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/serve/guard"
	"github.com/failcast/failcast/pkg/internal/serve/service"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/version"
)

// The bounds of a stop, which together stay within Kubernetes' default 30 s.
const (
	saveTimeout  = 20 * time.Second
	drainTimeout = 2 * time.Second
)

// Options configures a Daemon.
type Options struct {
	// Config must be valid.
	Config *config.Config
	Logger *zap.Logger
	// Now, unless nil, takes the place of the wall clock.
	Now func() time.Time
	// Compression, unless 0, says that the targets are
	// simulated, and how many of their seconds pass in a real one.
	Compression float64
}

// Daemon is a running failcast. It is safe for concurrent use.
type Daemon struct {
	opts    Options
	guard   *guard.Guard
	targets *monitor.Set

	httpListener, grpcListener net.Listener

	// changing orders reloads, and keeps them from starting a target after the stop.
	changing     sync.Mutex
	stopping     atomic.Bool
	reloadFailed atomic.Bool
	// inForce is the Config of the last reload that was accepted. changing guards it.
	inForce *config.Config
}

// New checks the stores, starts the targets and binds the listeners. It waits for
// no history to be read. The caller must go on to Run, which releases them.
func New(opts Options) (*Daemon, error) {
	cfg := opts.Config
	if opts.Now == nil {
		opts.Now = time.Now
	}
	d := &Daemon{opts: opts, inForce: cfg, targets: monitor.NewSet(monitor.Options{DataDir: cfg.DataDir, Logger: opts.Logger, Now: opts.Now, Compression: opts.Compression})}
	var err error
	if d.guard, err = guard.New(cfg.Security); err != nil {
		return nil, err
	}
	if err := d.targets.Apply(cfg.AllTargets()); err != nil {
		return nil, err
	}
	if err := d.listen(); err != nil {
		return nil, errors.Join(err, d.stopTargets())
	}
	return d, nil
}

func (d *Daemon) listen() (err error) {
	if d.httpListener, err = net.Listen("tcp", d.opts.Config.HTTPListen); err != nil {
		return fmt.Errorf("--http-listen: %w", err)
	}
	if d.grpcListener, err = net.Listen("tcp", d.opts.Config.GRPCListen); err != nil {
		d.httpListener.Close()
		return fmt.Errorf("--grpc-listen: %w", err)
	}
	return nil
}

// HTTPAddr returns the host and port of the HTTP listener.
func (d *Daemon) HTTPAddr() string { return d.httpListener.Addr().String() }

// GRPCAddr returns the host and port of the gRPC listener.
func (d *Daemon) GRPCAddr() string { return d.grpcListener.Addr().String() }

// Targets returns the running targets.
func (d *Daemon) Targets() *monitor.Set { return d.targets }

// Run serves until ctx ends or a listener fails. Then it saves, and stops
// within a bounded time.
func (d *Daemon) Run(ctx context.Context) error {
	forecasts := service.New(d.targets)
	web := d.newHTTPServer(forecasts)
	rpc, health := d.newGRPCServer(forecasts)
	d.announce()

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return serveHTTP(web, d.httpListener) })
	group.Go(func() error { return serveGRPC(rpc, d.grpcListener) })
	group.Go(func() error {
		<-ctx.Done()
		d.opts.Logger.Info("Stopping")
		health.Shutdown()
		// The targets go first, which ends the streams that watch them.
		err := d.stopTargets()

		drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
		defer cancel()
		if web.Shutdown(drain) != nil {
			web.Close()
		}
		context.AfterFunc(drain, rpc.Stop)
		rpc.GracefulStop()
		return err
	})
	return group.Wait()
}

func (d *Daemon) announce() {
	cfg, logger := d.opts.Config, d.opts.Logger
	logger.Info("Listening", zap.String("http", d.HTTPAddr()), zap.String("grpc", d.GRPCAddr()),
		zap.Bool("tls", cfg.Security.TLS.Enabled()), zap.String("version", version.Version))
	for _, l := range []net.Listener{d.httpListener, d.grpcListener} {
		if addr, ok := l.Addr().(*net.TCPAddr); ok && !addr.IP.IsLoopback() && d.guard.Open() {
			logger.Warn("Anyone who can reach this address may read forecasts and push records; see --auth-token-file", zap.Stringer("address", addr))
		}
	}
	if cfg.DataDir == "" {
		logger.Info("History is kept in memory only; set --data-dir to keep it across restarts")
	}
	hasName := func(t config.Target) bool { return t.Name == cfg.Name }
	if cfg.Name != config.DefaultName && !slices.ContainsFunc(cfg.AllTargets(), hasName) {
		logger.Warn("The name is ignored, since each entry of targets has its own", zap.String("name", cfg.Name))
	}
	for _, t := range cfg.AllTargets() {
		if len(t.Engines)+len(t.RequestLogs) == 0 {
			logger.Warn("The target has no --engine and no --request-log, and waits for pushed records", zap.String("target", t.Name))
		}
	}
}

func (d *Daemon) stopTargets() error {
	d.changing.Lock()
	defer d.changing.Unlock()
	d.stopping.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), saveTimeout)
	defer cancel()
	return d.targets.Stop(ctx)
}

// Reload puts the valid Config that load returns in force. If either fails,
// the old one stays, and the error is also logged and shown in a gauge.
func (d *Daemon) Reload(load func() (*config.Config, error)) error {
	d.changing.Lock()
	defer d.changing.Unlock()
	cfg, err := load()
	if err == nil {
		err = d.apply(cfg)
	}
	d.reloadFailed.Store(err != nil)
	if err != nil {
		err = errors.New(httpclient.Redact(err.Error()))
		d.opts.Logger.Error("The configuration was refused; the old one stays in force", zap.Error(err))
		return err
	}
	d.opts.Logger.Info("Reloaded the configuration", zap.Int("targets", len(d.targets.All())))
	return nil
}

func (d *Daemon) apply(cfg *config.Config) error {
	switch old := d.inForce; {
	case d.stopping.Load():
		return errors.New("the daemon is stopping")
	case cfg.FromEmptyFile() && !old.FromEmptyFile():
		return errors.New("the file is empty, as it may be while it is written; to run on the defaults, restart")
	case cfg.HTTPListen != old.HTTPListen || cfg.GRPCListen != old.GRPCListen:
		return errors.New("a change of http_listen or grpc_listen needs a restart")
	case cfg.DataDir != old.DataDir:
		return errors.New("a change of data_dir needs a restart")
	case cfg.Security.TLS.Enabled() != old.Security.TLS.Enabled():
		return errors.New("turning tls on or off needs a restart")
	// A file that was cut short must not open the daemon to everyone.
	case old.Security.Auth.Enabled() && !cfg.Security.Auth.Enabled():
		return errors.New("turning auth off needs a restart")
	case old.Security.TLS.ClientCAFile != "" && cfg.Security.TLS.ClientCAFile == "":
		return errors.New("removing tls.client_ca_file needs a restart")
	}
	rules, err := guard.New(cfg.Security)
	if err != nil {
		return err
	}
	if err := d.targets.Apply(cfg.AllTargets()); err != nil {
		return err
	}
	d.guard.Adopt(rules)
	d.inForce = cfg
	return nil
}
