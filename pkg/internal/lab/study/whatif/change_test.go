package whatif

import (
	"math"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/lab/sim"
	"github.com/failcast/failcast/pkg/internal/lab/sim/corpus"
	"github.com/failcast/failcast/pkg/internal/source"
)

// freshSeed is the first of the seeds that the model was not developed on.
const freshSeed = 7000

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func square(v float64) float64 { return v * v }

func minute(n int) time.Time { return sim.DefaultStart.Add(time.Duration(n) * time.Minute) }

// follow drives a Core through a recording, and visits the Snapshot of each minute that has forecasts.
func follow(rec *sim.Recording, opts forecast.Options, minutes int, visit func(n int, s *forecast.Snapshot)) {
	opts.HasEngine, opts.HasLog = true, true
	core := must(forecast.New(opts))
	for _, r := range rec.Requests {
		core.AddRequest(r)
	}
	for _, s := range rec.Samples {
		core.AddSample(s)
	}
	for n := 1; n <= minutes; n++ {
		if s := core.Advance(minute(n)); len(s.Forecasts) > 0 && s.Queue.Known {
			visit(n, s)
		}
	}
}

func followPool(p corpus.Pool, visit func(n int, s *forecast.Snapshot)) {
	follow(p.Recording, forecast.Options{Deadlines: p.Setup.Deadlines, IdleDeadlines: p.Setup.IdleDeadlines}, int(corpus.PoolLength.Minutes())-6, visit)
}

func rateAt(requests []source.Request, start time.Time) float64 {
	var o history.Outcomes
	for _, r := range requests {
		if !r.End.Before(start) && r.End.Before(start.Add(time.Minute)) {
			o[r.Outcome]++
		}
	}
	return o.FailureRate()
}

// squares holds sums of squared errors: of the what-if, and of assuming no effect.
type squares struct {
	// effect compares the change in the forecast with the change in the outcome,
	// and level the forecast with the outcome.
	effect, noEffect, level, noLevel float64
}

// checkChanges makes each change three minutes into every episode that failures are forecast of.
func checkChanges(t testing.TB, pools uint64) map[string]*squares {
	results := map[string]*squares{"all": {}, "lasting": {}}
	for seed := range pools {
		pool := must(corpus.DrawPool(t.Context(), freshSeed+seed))
		followPool(pool, func(n int, s *forecast.Snapshot) {
			for _, e := range pool.Setup.Episodes {
				if minute(n).Sub(e.Start).Truncate(time.Minute) == 3*time.Minute && s.Forecasts[len(s.Forecasts)-1].Rate >= s.IncidentRate() {
					checkChangesAt(t, pool, s, e.End.After(minute(n+5)), results)
				}
			}
		})
	}
	return results
}

// Lasting says that the episode goes on through all horizons, which no forecast can know.
func checkChangesAt(t testing.TB, pool corpus.Pool, s *forecast.Snapshot, lasting bool, results map[string]*squares) {
	const longer = 10 * time.Minute
	added := int(math.Ceil(s.Queue.Replicas / 2))
	type pair struct {
		asked forecast.Change
		made  corpus.Change
	}
	changes := map[string]pair{
		"replicas": {forecast.Change{Replicas: added, After: time.Minute}, corpus.Change{Replicas: added, Startup: time.Minute}},
		"shed":     {forecast.Change{Shed: 0.4}, corpus.Change{Shed: 0.4}},
		"traffic":  {forecast.Change{Growth: 0.5}, corpus.Change{Traffic: 1.5}},
		"deadline": {forecast.Change{Deadline: longer}, corpus.Change{Deadline: longer, IdleDeadline: longer}},
	}
	if len(s.Diagnosis) > 0 && s.Diagnosis[0].Replica != "" && s.Queue.Replicas > 1 {
		changes["drain"] = pair{forecast.Change{Drain: s.Diagnosis[0].Replica}, corpus.Change{Drain: s.Diagnosis[0].Replica}}
	}
	for name, change := range changes {
		forecasts, err := s.WhatIf(change.asked)
		if err != nil {
			continue // The replica to blame has gone.
		}
		at := s.Time.Sub(sim.DefaultStart)
		setup := pool.Setup.With(at, change.made)
		setup.Config.Until = at + 6*time.Minute
		changed := must(setup.Run(t.Context()))
		if results[name] == nil {
			results[name] = new(squares)
		}
		sums := []*squares{results[name], results["all"]}
		if lasting {
			sums = append(sums, results["lasting"])
		}
		for i, f := range forecasts {
			served, with, without := s.Forecasts[i].Rate, rateAt(changed.Requests, f.Start), rateAt(pool.Requests, f.Start)
			for _, e := range sums {
				if !math.IsNaN(with + without) {
					e.effect, e.noEffect = e.effect+square(f.Rate-served-(with-without)), e.noEffect+square(with-without)
					e.level, e.noLevel = e.level+square(f.Rate-with), e.noLevel+square(served-with)
				}
			}
		}
	}
}

func TestWhatIfsComeTrue(t *testing.T) {
	if testing.Short() {
		t.Skip("it simulates pools again and again")
	}
	all := checkChanges(t, 2)["all"]
	if ratio := math.Sqrt(all.effect / all.noEffect); !(ratio < 0.8) {
		t.Errorf("the error is %.2f of that of assuming no effect", ratio)
	}
}

func BenchmarkWhatIf(b *testing.B) {
	for b.Loop() {
		for name, e := range checkChanges(b, 16) {
			b.ReportMetric(math.Sqrt(e.effect/e.noEffect), name+"-effect")
			b.ReportMetric(math.Sqrt(e.level/e.noLevel), name+"-level")
		}
	}
}
