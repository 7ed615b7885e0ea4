// Package cli is the command line of failcast: one file a command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"reflect"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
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

	Serve       serveCmd       `cmd:"" group:"operate" help:"Run beside the engines, and publish forecasts to Prometheus, HTTP and gRPC."`
	Forecast    forecastCmd    `cmd:"" group:"operate" help:"Ask a running daemon for its forecast, and the causes."`
	WhatIf      whatIfCmd      `cmd:"" name:"whatif" group:"operate" help:"Ask a running daemon what a change would do, and for the smallest remedy."`
	Inspect     inspectCmd     `cmd:"" group:"operate" help:"Show what failcast understands of an engine's metrics or a request log, and what is missing."`
	CheckConfig checkConfigCmd `cmd:"" group:"operate" help:"Check a configuration file, and say what its targets would do."`

	Backtest  backtestCmd  `cmd:"" group:"check" help:"Replay a recording, and score what the models would have forecast."`
	Report    reportCmd    `cmd:"" group:"check" help:"Study a recording as the paper does, and write the findings as one HTML file."`
	Explain   explainCmd   `cmd:"" group:"check" help:"Show which features a model relies on, and export it with its SHAP values."`
	Aggregate aggregateCmd `cmd:"" group:"check" help:"Print a recording's aggregates as CSV, a row for each interval."`

	Demo     demoCmd     `cmd:"" group:"try" help:"Watch failcast call a simulated incident. It needs no GPU."`
	Simulate simulateCmd `cmd:"" group:"try" help:"Run a workload against simulated engines in virtual time, and write a recording."`
	Engine   engineCmd   `cmd:"" group:"try" help:"Serve a simulated vLLM engine, with the OpenAI API and metrics."`
	Load     loadCmd     `cmd:"" group:"try" help:"Send a workload to an OpenAI-compatible server, and record requests and metrics."`
	Plan     planCmd     `cmd:"" group:"try" help:"Save a workload, to simulate it or to send it to a server later."`
	Trial    trialCmd    `cmd:"" group:"try" help:"Let autoscalers size a simulated pool under the same load, and compare failures and cost."`

	Tune    tuneCmd    `cmd:"" group:"research" help:"Search the paper's hyperparameters on a recording, and print a configuration with the best."`
	Signals signalsCmd `cmd:"" group:"research" help:"Find which extra metrics lead a recording's failures, and print a configuration with those that help."`

	Completion completionCmd `cmd:"" group:"shell" help:"Print a script that completes commands and flags in a shell."`
	Complete   completeCmd   `cmd:"" hidden:""`
	Reference  referenceCmd  `cmd:"" hidden:""`
}

// commandGroups are the sections of the help, in the order of root's commands.
var commandGroups = []kong.Group{
	{Key: "operate", Title: "Operate:"},
	{Key: "check", Title: "Check the forecast on a recording:"},
	{Key: "try", Title: "Try it without a GPU, or generate load:"},
	{Key: "research", Title: "Research:", Description: aboutThePaper},
	{Key: "shell", Title: "Shell:"},
}

const aboutThePaper = `"The paper" is Kevin Bernardo's thesis, Time Series Analysis of Server Performance ` +
	`Simulation for Large Language Model Deployment (2025). Model thesis is its recipe.`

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
	stdout, stderr = newInterruptible(ctx, stdout), newInterruptible(ctx, stderr)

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
	fmt.Fprintf(stderr, "failcast: %s\n", httpclient.Redact(err.Error()))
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
	c := &console{stdout: stdout, stderr: stderr, logger: cmd.logger(stderr)}
	if name := call.Command(); name == "serve" || name == "demo" {
		var flush func()
		c.logger, flush = cmd.daemonLogger(stderr)
		defer flush()
	}
	return call.Run(c)
}

func newParser(cmd *root, stdout, stderr io.Writer) (*kong.Kong, error) {
	cmd.Serve.settings = settingsIn()
	cmd.Backtest.settings = settingsIn(config.GroupRequests, config.GroupIncidents)
	cmd.Report.settings = settingsIn(config.GroupRequests, config.GroupIncidents)
	for _, s := range []*settings{&cmd.Inspect.settings, &cmd.Aggregate.settings, &cmd.Explain.settings, &cmd.Tune.settings, &cmd.Signals.settings} {
		*s = settingsIn(config.GroupRequests)
	}
	return kong.New(cmd,
		kong.Name("failcast"),
		kong.Description("Forecast what share of an LLM server's requests will fail in the coming minutes, and why."),
		kong.DefaultEnvars("FAILCAST"),
		kong.TypeMapper(reflect.TypeFor[time.Duration](), kong.MapperFunc(decodeDuration)),
		kong.ExplicitGroups(commandGroups),
		kong.Vars{"version": version.String()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
		kong.Writers(stdout, stderr),
		kong.Exit(func(status int) { panic(exitRequest(status)) }),
	)
}
