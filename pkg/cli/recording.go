package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/study/recording"
)

// recordingFlags name the input of the commands that work offline.
type recordingFlags struct {
	Requests []string        `placeholder:"FILE" sep:"none" help:"Request log: CSV, JSON Lines or a proxy's access log, gzip or plain. Repeat the flag for more files."`
	Metrics  string          `placeholder:"FILE" help:"Table of the engine's metrics: Timestamp, and a column for each metric."`
	Timeout  []time.Duration `placeholder:"DURATION" help:"The clients' time-out, such as 200s; repeat the flag if there are several. By default it is learnt from the log."`
	Interval time.Duration   `placeholder:"DURATION" help:"Length of an interval (default: 1m)."`
	TimeZone string          `placeholder:"ZONE" help:"Time zone of time stamps that name none, such as Europe/Berlin (default: UTC)."`
}

// resolve turns the flags into what recording.Load takes.
func (f *recordingFlags) resolve() (recording.Files, forecast.Options, error) {
	files := recording.Files{Requests: f.Requests, Metrics: f.Metrics}
	opts := forecast.Options{Interval: f.Interval, Deadlines: f.Timeout, HasLog: true}
	var err error
	if files.Log.Zone, err = f.zone(); err != nil {
		return files, opts, err
	}
	if err := opts.Validate(); err != nil {
		return files, opts, usageError{err}
	}
	return files, opts, nil
}

// zone returns --time-zone, or nil if it was not given.
func (f *recordingFlags) zone() (*time.Location, error) {
	if f.TimeZone == "" {
		return nil, nil
	}
	zone, err := time.LoadLocation(f.TimeZone)
	if err != nil {
		return nil, usageError{fmt.Errorf("--time-zone: %w", err)}
	}
	return zone, nil
}

func (f *recordingFlags) given() bool { return len(f.Requests) > 0 || f.Metrics != "" }

func (f *recordingFlags) load(ctx context.Context, c *console) (*recording.Recording, error) {
	if !f.given() {
		return nil, usageError{errors.New("give --requests, --metrics or both")}
	}
	files, opts, err := f.resolve()
	if err != nil {
		return nil, err
	}
	return recording.Load(ctx, files, opts, c.logger)
}

// inputs lists the files that the command reads.
func (f *recordingFlags) inputs() []string { return append([]string{f.Metrics}, f.Requests...) }

// trainingWindow is a --window: expanding, fixed, or the length of a rolling one.
type trainingWindow struct {
	length time.Duration
	fixed  bool
}

func (w *trainingWindow) UnmarshalText(text []byte) error {
	*w = trainingWindow{fixed: string(text) == "fixed"}
	if w.fixed || string(text) == "expanding" {
		return nil
	}
	var err error
	if w.length, err = time.ParseDuration(string(text)); err != nil || w.length <= 0 {
		return fmt.Errorf("%q is not expanding, fixed or a positive duration such as 4h", text)
	}
	return nil
}
