package forecast

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/lab/sim"
	"github.com/failcast/failcast/pkg/internal/lab/sim/engine"
	"github.com/failcast/failcast/pkg/internal/lab/sim/workload"
)

// sameForecasts fails the test unless two Snapshots agree in every number.
func sameForecasts(t *testing.T, got, want *Snapshot) {
	t.Helper()
	if len(want.Forecasts) == 0 {
		t.Fatalf("there is no forecast at %v: %s", want.Time, want.Reason)
	}
	if g, w := fmt.Sprint(got.Forecasts, got.Queue.Cohorts, got.Incident, got.Diagnosis), fmt.Sprint(want.Forecasts, want.Queue.Cohorts, want.Incident, want.Diagnosis); g != w {
		t.Errorf("at %v:\n got %.300s\nwant %.300s", want.Time, g, w)
	}
}

func TestLaterRecordsAreNotUsed(t *testing.T) {
	rec := simulate(t, engine.Small(), overload, 1)
	for _, model := range []Model{Default, Thesis, Last} {
		opts := both()
		opts.Model, opts.Horizons = model, []int{1, 3}
		seer, blind := newCore(t, opts, rec), newCore(t, opts, nil)
		for n := 1; n <= 34; n++ {
			feed(blind, rec, minute(n-1), minute(n))
			if got, want := advance(t, seer, n), advance(t, blind, n); n >= 30 || model != Thesis && n >= 2 {
				sameForecasts(t, got, want)
			}
		}
	}
}

// Only the weights can differ, since they go by forecasts that were really made.
func TestReadingThePastAtOnceGivesTheSameOpinions(t *testing.T) {
	rec, live := simulate(t, engine.Small(), overload, 1), both()
	live.Live = true
	got, want := advance(t, newCore(t, live, rec), 27), run(t, newCore(t, both(), rec), 27)[27]
	for i, f := range want.Forecasts {
		if got.Forecasts[i].Opinions != f.Opinions || math.Abs(got.Forecasts[i].Rate-f.Rate) > 0.01 {
			t.Errorf("horizon %d: %v from %v, want %v from %v", f.Horizon, got.Forecasts[i].Rate, got.Forecasts[i].Opinions, f.Rate, f.Opinions)
		}
	}
}

func TestStates(t *testing.T) {
	rec := simulate(t, engine.Small(), workload.Schedule{workload.Steady(30*time.Minute, 0.6)}, 1)
	quiet := simulate(t, engine.Small(), workload.Schedule{workload.Steady(10*time.Minute, 0.6), workload.Steady(80*time.Minute, 0), healthy[0]}, 1)
	until := func(n int) *sim.Recording {
		part := &sim.Recording{Requests: slices.Clone(rec.Requests), Samples: rec.Samples[:12*n]}
		for len(part.Requests) > 0 && !part.Requests[len(part.Requests)-1].End.Before(minute(n)) {
			part.Requests = part.Requests[:len(part.Requests)-1]
		}
		return part
	}
	blind := &sim.Recording{Requests: rec.Requests, Samples: slices.Clone(rec.Samples)}
	for i := range blind.Samples {
		blind.Samples[i].Waiting = math.NaN()
	}
	noDeadline, thesis := both(), both()
	noDeadline.Deadlines, thesis.Model = nil, Thesis
	for _, tc := range []struct {
		name     string
		opts     Options
		rec      *sim.Recording
		minute   int
		state    State
		forecast bool
		reason   string
	}{
		{"first minute", both(), rec, 1, WarmingUp, false, "needs 2 intervals"},
		{"thesis needs longer", thesis, rec, 20, WarmingUp, false, "needs 30 intervals with requests and has 20"},
		{"all well", both(), rec, 5, Ready, true, "up to date"},
		{"no deadline", noDeadline, rec, 5, NoDeadline, true, "--timeout"},
		{"engine gone", both(), &sim.Recording{Requests: rec.Requests, Samples: until(10).Samples}, 14, Degraded, true, "log alone"},
		{"no gauges", both(), blind, 5, Degraded, true, "running and waiting"},
		{"log gone", both(), &sim.Recording{Requests: until(10).Requests, Samples: rec.Samples}, 17, Stale, false, "log shows nothing"},
		{"both gone", both(), until(10), 14, Stale, false, "No scrape"},
		{"never anything", both(), &sim.Recording{}, 14, Stale, false, "No scrape"},
		{"pause", both(), quiet, 16, Idle, true, "No request has ended"},
		{"long pause", both(), quiet, 75, Idle, false, "no rate to forecast"},
	} {
		s := advance(t, newCore(t, tc.opts, tc.rec), tc.minute)
		if s.State != tc.state || (len(s.Forecasts) > 0) != tc.forecast || !strings.Contains(s.Reason, tc.reason) {
			t.Errorf("%s: state %s with %d forecasts: %s", tc.name, s.State, len(s.Forecasts), s.Reason)
		}
	}
}

func TestClockStepsDoNoHarm(t *testing.T) {
	rec := simulate(t, engine.Small(), healthy, 1)
	c := newCore(t, both(), nil)
	feed(c, rec, minute(0), minute(10))
	run(t, c, 10)
	if s := advance(t, c, 1e6); s.State != Stale {
		t.Errorf("two years on, the state is %s", s.State)
	}
	feed(c, rec, minute(10), minute(12))
	if s := advance(t, c, 12); s.State != Ready || !(s.rate(1) < 0.05) || s.TrainingRows < 9 {
		t.Errorf("back in the present: state %s, forecast %v from %d rows", s.State, s.rate(1), s.TrainingRows)
	}
}

func TestRollingWindow(t *testing.T) {
	rec := simulate(t, engine.Small(), overload, 1)
	for _, model := range []Model{Default, Thesis} {
		opts := both()
		opts.Model, opts.Window = model, 10*time.Minute
		if rows := advance(t, newCore(t, opts, rec), 33).TrainingRows; rows != 10 {
			t.Errorf("model %s trained on %d rows", model, rows)
		}
	}
}

func TestReconfigureKeepsWhatWasLearnt(t *testing.T) {
	opts := Options{HasEngine: true, HasLog: true}
	c := newCore(t, opts, simulate(t, engine.Small(), healthy, 1))
	before := advance(t, c, 10)
	opts.Deadlines, opts.Horizons = []time.Duration{deadline}, []int{1, 8}
	if err := c.Reconfigure(opts); err != nil {
		t.Fatal(err)
	}
	if s := advance(t, c, 10); before.State != NoDeadline || s.State != Ready || math.IsNaN(s.rate(8)) || s.TrainingRows != before.TrainingRows {
		t.Errorf("state %s, then %s with %d rows of %d", before.State, s.State, s.TrainingRows, before.TrainingRows)
	}
	if opts.Interval = time.Second; c.Reconfigure(opts) == nil {
		t.Error("the interval was changed")
	}
}

func TestScoreboardSetsForecastsBesideOutcomes(t *testing.T) {
	snapshots := run(t, newCore(t, both(), simulate(t, engine.Small(), overload, 1)), 30)
	var own, last, count float64
	for n := 2; n < 28; n++ {
		actual := snapshots[n+3].Observed.FailureRate()
		own += math.Pow(snapshots[n].rate(3)-actual, 2)
		last += math.Pow(snapshots[n].Observed.FailureRate()-actual, 2)
		count++
	}
	s := snapshots[30]
	if got := s.Scores[2]; got.Count != int(count) || math.Abs(got.RMSE-math.Sqrt(own/count)) > 1e-6 || math.Abs(got.LastRMSE-math.Sqrt(last/count)) > 1e-6 {
		t.Errorf("score = %+v, want an RMSE of %v beside %v", got, math.Sqrt(own/count), math.Sqrt(last/count))
	}
	if got := s.Recent[len(s.Recent)-1]; math.Abs(got.Forecast-snapshots[29].rate(1)) > 1e-6 || got.Actual != s.Observed.FailureRate() {
		t.Errorf("last outcome = %+v", got)
	}
}

func TestOptionsOutOfRangeAreNamed(t *testing.T) {
	for cause, change := range map[string]func(*Options){
		"model":    func(o *Options) { o.Model = "oracle" },
		"interval": func(o *Options) { o.Interval = time.Millisecond },
		"horizon":  func(o *Options) { o.Horizons = []int{0} },
		"timeout":  func(o *Options) { o.Deadlines = []time.Duration{-1} },
		"window":   func(o *Options) { o.Window = time.Second },
		"lags":     func(o *Options) { o.Recipe = Recipe{Trees: 1} },
		"neither":  func(o *Options) { o.HasEngine, o.HasLog = false, false },
	} {
		opts := both()
		change(&opts)
		if _, err := New(opts); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: error = %v", cause, err)
		}
	}
}

func TestAPastThatTurnsUpLateIsLearntFrom(t *testing.T) {
	rec := simulate(t, engine.Small(), overload, 1)
	want := advance(t, newCore(t, Options{HasLog: true}, rec), 35)

	c := newCore(t, Options{HasLog: true}, nil)
	advance(t, c, 34)
	feed(c, rec, time.Time{}, minute(35))
	got := advance(t, c, 35)
	if got.rate(1) != want.rate(1) || got.TrainingRows != want.TrainingRows || len(got.Deadlines) != 1 {
		t.Errorf("%v from %d rows with deadlines %v, want %v from %d with %v",
			got.rate(1), got.TrainingRows, got.Deadlines, want.rate(1), want.TrainingRows, want.Deadlines)
	}
}

func TestALogThatIsAlwaysLateTeachesTheDeadline(t *testing.T) {
	rec, c := simulate(t, engine.Small(), overload, 1), newCore(t, Options{HasLog: true}, nil)
	for n := range 36 {
		feed(c, rec, minute(n-2), minute(n-1))
		advance(t, c, n)
	}
	if got := c.Snapshot().Deadlines; len(got) != 1 || got[0].After != deadline {
		t.Errorf("deadlines = %v, want %v", got, deadline)
	}
}

// Training is most of a backtest's work, and its cost goes by the rows.
func TestTenTimesTheIntervalsTrainOnTenTimesTheRows(t *testing.T) {
	rec := simulate(t, engine.Small(), workload.Schedule{workload.Steady(80*time.Minute, 2)}, 1)
	rows := func(interval time.Duration) (total int) {
		opts := both()
		opts.Model, opts.Interval, opts.Horizons, opts.Recipe = Thesis, interval, []int{1}, Recipe{Lags: 2, Trees: 2, MaxDepth: 2, LearningRate: 0.3}
		c, last := newCore(t, opts, rec), (*gbdt.Model)(nil)
		for now := minute(20); now.Before(minute(80)); now = now.Add(interval) {
			c.Advance(now)
			if p, err := c.model().predict(c.cut, 1); err == nil && p.booster != last {
				total, last = total+p.rows, p.booster
			}
		}
		return total
	}
	if long, short := rows(30*time.Second), rows(3*time.Second); long == 0 || short > 12*long {
		t.Errorf("%d rows are trained on with intervals of 30 s, and %d with 3 s", long, short)
	}
}

// BenchmarkShortIntervals reports how many times as long a backtest's three models
// take with intervals of 3 s as with 30 s.
func BenchmarkShortIntervals(b *testing.B) {
	const minutes = 3 * 35
	rec := simulate(b, engine.Small(), slices.Concat(overload, overload, overload), 1)
	took := func(interval time.Duration) float64 {
		began := time.Now()
		for _, model := range []Model{Default, Thesis, Last} {
			opts := both()
			opts.Model, opts.Interval, opts.Horizons = model, interval, []int{1}
			c := newCore(b, opts, rec)
			for now := minute(0); now.Before(minute(minutes)); now = now.Add(interval) {
				c.Advance(now)
			}
		}
		return time.Since(began).Seconds()
	}
	for b.Loop() {
		b.ReportMetric(took(3*time.Second)/took(30*time.Second), "times-as-long")
	}
}
