// Package cli is the command line of failcast: one file a command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"
	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/version"
)

// Exit statuses.
const (
	exitOK     = 0
	exitFailed = 1
	exitUsage  = 2
)

// root holds the flags that every command takes, and the commands.
type root struct {
	logFlags
	Version kong.VersionFlag `env:"-" help:"Print the version and exit."`

	Demo demoCmd `cmd:"" help:"Watch failcast call a simulated incident. It needs no GPU."`

	Serve       serveCmd       `cmd:"" help:"Run beside the engines, and publish forecasts to Prometheus, HTTP and gRPC."`
	Forecast    forecastCmd    `cmd:"" help:"Ask a running daemon for its forecast, and the causes."`
	CheckConfig checkConfigCmd `cmd:"" help:"Check a configuration file, and say what its targets would do."`

	Inspect   inspectCmd   `cmd:"" help:"Show what failcast understands of an engine's metrics, and what is missing."`
	Aggregate aggregateCmd `cmd:"" help:"Print a recording's aggregates as CSV, a row for each interval."`
	Backtest  backtestCmd  `cmd:"" help:"Replay a recording, and score what the models would have forecast."`
	Explain   explainCmd   `cmd:"" help:"Show which features a model relies on, and export it with its SHAP values."`
	Tune      tuneCmd      `cmd:"" help:"Search the paper's hyperparameters on a recording, and print a configuration with the best."`
	Signals   signalsCmd   `cmd:"" help:"Find which extra metrics lead a recording's failures, and print a configuration with those that help."`
	Report    reportCmd    `cmd:"" help:"Study a recording as the paper does, and write the findings as one HTML file."`

	Plan     planCmd     `cmd:"" help:"Save a workload, to simulate it or to send it to a server later."`
	Simulate simulateCmd `cmd:"" help:"Run a workload against simulated engines in virtual time, and write a recording."`
	Engine   engineCmd   `cmd:"" help:"Serve a simulated vLLM engine, with the OpenAI API and metrics."`
	Load     loadCmd     `cmd:"" help:"Send a workload to an OpenAI-compatible server, and record requests and metrics."`
	Trial    trialCmd    `cmd:"" help:"Let autoscalers size a simulated pool under the same load, and compare failures and cost."`

	Completion completionCmd `cmd:"" help:"Print a script that completes commands and flags in a shell."`
	Complete   completeCmd   `cmd:"" hidden:""`
	Reference  referenceCmd  `cmd:"" hidden:""`
}

// console is what a command may write to: results on stdout, progress and
// logs on stderr.
type console struct {
	stdout io.Writer
	stderr io.Writer
	logger *zap.Logger
}

// usageError marks an error as a wrong call rather than a failed job.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// exitRequest unwinds the parser when a flag such as --help ends the run.
type exitRequest int

// Run executes the command in args, which leave out the program's name, and
// returns the exit status: 0, 1 for a failed job, or 2 for a wrong call.
// Cancelling ctx, SIGINT and SIGTERM all ask the command to stop cleanly.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal gets the default treatment and ends the process at once.
	context.AfterFunc(ctx, stop)

	defer func() {
		switch r := recover().(type) {
		case nil:
		case exitRequest:
			status = int(r)
		default:
			panic(r)
		}
	}()

	err := run(ctx, args, stdout, stderr)
	if err == nil {
		return exitOK
	}
	fmt.Fprintf(stderr, "failcast: %v\n", err)
	if errors.As(err, new(usageError)) {
		return exitUsage
	}
	return exitFailed
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var cmd root
	parser, err := newParser(&cmd, stdout, stderr)
	if err != nil {
		return err
	}
	if len(args) == 0 {
		args = []string{"--help"}
	}
	call, err := parser.Parse(args)
	if err != nil {
		return usageError{fmt.Errorf("%w (see --help)", err)}
	}
	call.BindTo(ctx, (*context.Context)(nil))
	return call.Run(&console{stdout: stdout, stderr: stderr, logger: cmd.logger(stderr)})
}

func newParser(cmd *root, stdout, stderr io.Writer) (*kong.Kong, error) {
	return kong.New(cmd,
		kong.Name("failcast"),
		kong.Description("Forecast what share of an LLM server's requests will fail in the coming minutes, and why."),
		kong.DefaultEnvars("FAILCAST"),
		kong.Vars{"version": version.String()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Writers(stdout, stderr),
		kong.Exit(func(status int) { panic(exitRequest(status)) }),
	)
}
