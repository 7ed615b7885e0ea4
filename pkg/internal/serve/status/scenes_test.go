package status

import (
	"errors"
	"math"
	"time"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/forecast/incident"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/source"
)

var (
	nan = math.NaN()
	// The last interval closed 54 s ago.
	closed = time.Date(2026, 3, 2, 14, 30, 0, 0, time.UTC)
	now    = closed.Add(54 * time.Second)
)

// The places of the sources of a scene.
const (
	logSource = iota
	engineSource
)

func scenes() []*monitor.Status {
	return []*monitor.Status{healthy(), empty(), estimated(), uncounted(), stale(), threatened(), killed(), hung(), erring(), overloaded()}
}

// healthy had an incident 40 minutes ago, and is calm now.
func healthy() *monitor.Status {
	s := &monitor.Status{Config: config.Target{Name: "healthy"}, Sources: []monitor.Source{
		logSource:    {Kind: monitor.RequestLog, Name: "/var/log/nginx/llm.log"},
		engineSource: {Kind: monitor.Engine, Name: "http://vllm-0.vllm-headless.inference.svc.cluster.local:8000/metrics"},
	}}
	s.Counts.Logged.Accepted = 10_000
	s.Snapshot = forecast.Snapshot{
		Time: closed, Interval: time.Minute, Model: forecast.Default, State: forecast.Ready, Reason: "The forecast is up to date.",
		Deadlines: []forecast.Deadline{{After: 200 * time.Second, Share: 1}},
		Queue:     forecast.Queue{Known: true, AgesKnown: true, Running: 31, OldestAge: 14 * time.Second},
		Incident:  &incident.Forecast{Definition: incident.Definition{FailureRate: 0.1, Window: 5}, Probability: 0.02},
	}
	s.Observed.Outcomes[source.Success], s.Observed.Scrapes = 180, 12
	for i := range 60 {
		rate := 0.5 * math.Exp(-math.Pow(float64(i-20)/4, 2))
		o := forecast.Outcome{Start: closed.Add(time.Duration(i-60) * time.Minute), Requests: 180, Actual: rate, Forecast: 0.9 * rate, Lower: 0.7 * rate, Upper: 0.01 + 1.2*rate}
		if i == 40 || i == 42 {
			o.Requests, o.Actual = 0, nan
		}
		s.Recent = append(s.Recent, o)
	}
	for i := range 5 {
		s.Scores = append(s.Scores, forecast.Score{Horizon: i + 1, Count: 58, RMSE: 0.02 * float64(i+1), LastRMSE: 0.08, Coverage: 0.91})
	}
	foresee(s, 0.001, 0.001, 0.002, 0.002, 0.002)
	return s
}

func foresee(s *monitor.Status, rates ...float64) {
	s.Forecasts = nil
	for i, rate := range rates {
		s.Forecasts = append(s.Forecasts, forecast.Forecast{
			Horizon: i + 1, Rate: rate, Lower: rate / 2, Upper: min(1.3*rate, 1), Requests: 200,
			Attributions: []forecast.Attribution{
				{Feature: forecast.Baseline, Rate: 0.1 * rate},
				{Feature: "queue", Description: "requests about to reach their deadline", Rate: 0.8 * rate},
				{Feature: "kv_cache_usage", Description: "KV cache in use", Rate: 0.2 * rate},
				{Feature: "request_length", Description: "length of prompts", Rate: -0.1 * rate},
			},
		})
	}
}

// fail lets so many of 200 requests fail in the last interval.
func fail(s *monitor.Status, outcome source.Outcome, n uint32) {
	s.Observed.Outcomes[source.Success], s.Observed.Outcomes[outcome] = 200-n, n
	s.Recent[len(s.Recent)-1].Actual = float64(n) / 200
	s.Incident.Ongoing = true
}

// threatened is two minutes away from its first failures.
func threatened() *monitor.Status {
	s := healthy()
	s.Config.Name = "threatened"
	s.Queue = forecast.Queue{Known: true, AgesKnown: true, Running: 256, Waiting: 431, OldestAge: 163 * time.Second}
	s.Incident.Probability, s.Incident.Onset = 0.93, []incident.Quantile{{Level: 0.1, Within: time.Minute}, {Level: 0.5, Within: 100 * time.Second}}
	foresee(s, 0.002, 0.14, 0.42, 0.38, 0.3)
	return s
}

func overloaded() *monitor.Status {
	s := threatened()
	s.Config.Name, s.Incident.Probability = "overloaded", 0.074
	fail(s, source.Timeout, 118)
	foresee(s, 0.063, 0.02, 0.01, 0.01, 0.01)
	return s
}

func erring() *monitor.Status {
	s := healthy()
	s.Config.Name, s.Incident.Probability = "erring", 0.95
	fail(s, source.Error, 60)
	foresee(s, 0.3, 0.28, 0.26, 0.24, 0.2)
	return s
}

func hung() *monitor.Status {
	s := threatened()
	s.Config.Name, s.State, s.Reason, s.Queue.Stalled = "hung", forecast.Stalled, "Requests are inside the engine, but no tokens come out.", true
	return s
}

// killed lost its engine after the last interval closed.
func killed() *monitor.Status {
	s := healthy()
	s.Config.Name, s.State, s.Reason = "killed", forecast.Degraded, "Trouble with the engine."
	s.Sources[engineSource].Err = errors.New("connection refused")
	return s
}

// stale has heard nothing for ten minutes.
func stale() *monitor.Status {
	s := healthy()
	s.Config.Name, s.State, s.Reason = "stale", forecast.Stale, "The request log shows nothing."
	s.Sources[logSource].Err = errors.New(`line 812: "<img src=x>" is not a time`)
	s.Observed.Outcomes[source.Success], s.Observed.Scrapes, s.Forecasts, s.Incident, s.Queue, s.Scores = 0, 0, nil, nil, forecast.Queue{}, nil
	for i := 50; i < 60; i++ {
		s.Recent[i] = forecast.Outcome{Start: s.Recent[i].Start, Actual: nan, Forecast: nan, Lower: nan, Upper: nan}
	}
	return s
}

// empty has a log in which nothing was ever written.
func empty() *monitor.Status {
	return &monitor.Status{Config: config.Target{Name: "empty"}, Sources: healthy().Sources, Snapshot: forecast.Snapshot{
		Time: closed, Interval: time.Minute, Model: forecast.Default, State: forecast.WarmingUp, Reason: "The model needs 3 intervals with requests.",
	}}
}

// estimated has no log.
func estimated() *monitor.Status {
	s := healthy()
	s.Config.Name, s.Estimated, s.Sources = "estimated", true, s.Sources[engineSource:]
	return s
}

// uncounted has no log, and an engine whose counters do not show how requests end.
func uncounted() *monitor.Status {
	s := estimated()
	s.Config.Name, s.State, s.Reason = "uncounted", forecast.Stale, "Outcomes are unknown: add a request log."
	s.Observed.Outcomes[source.Success], s.Observed.Uncounted = 0, true
	s.Forecasts, s.Incident, s.Recent, s.Scores, s.Queue.AgesKnown = nil, nil, nil, nil, false
	return s
}
