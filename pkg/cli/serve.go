package cli

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/serve"
)

type serveCmd struct {
	Config string `placeholder:"FILE" help:"YAML file with further settings and several targets; read again on SIGHUP. Flags replace its top-level keys."`
	settings
}

func (cmd *serveCmd) Run(ctx context.Context, c *console) error {
	// SIGHUP would end the process, so it is caught before the slow part of the start.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	// Most of the heap is history, which lives long and is quick to scan, so
	// collecting four times as often costs little and saves a third of the peak.
	if os.Getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(25))
	}

	cfg, err := cmd.load()
	if err != nil {
		return usageError{err}
	}
	daemon, err := serve.New(serve.Options{Config: cfg, Logger: c.logger})
	if err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- daemon.Run(ctx) }()
	for {
		select {
		case <-hangups:
			_ = daemon.Reload(cmd.load) // It logs its own failure.
		case err := <-done:
			return err
		}
	}
}

func (cmd *serveCmd) load() (*config.Config, error) { return config.Load(cmd.Config, cmd.override) }
