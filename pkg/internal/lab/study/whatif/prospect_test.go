package whatif

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/lab/sim"
	"github.com/failcast/failcast/pkg/internal/lab/sim/corpus"
	"github.com/failcast/failcast/pkg/internal/lab/sim/engine"
	"github.com/failcast/failcast/pkg/internal/lab/sim/workload"
	"github.com/failcast/failcast/pkg/internal/source"
)

// BenchmarkProspect sets the chance of a miss beside the fate of the requests of
// the next five seconds, in five equal bins of the chance. A request that broke or
// was stopped does not show whether it would have made its deadline.
func BenchmarkProspect(b *testing.B) {
	for b.Loop() {
		var bins [5]struct{ requests, chances, misses float64 }
		var brier, requests, misses float64
		for seed := range uint64(16) {
			pool := must(corpus.DrawPool(b.Context(), freshSeed+seed))
			arrivals := map[time.Time][]source.Request{}
			for _, r := range pool.Requests {
				if start := r.Start.Truncate(time.Minute); r.Start.Sub(start) < 5*time.Second {
					arrivals[start] = append(arrivals[start], r)
				}
			}
			followPool(pool, func(_ int, s *forecast.Snapshot) {
				for _, p := range s.Queue.Prospects() {
					for _, r := range arrivals[s.Time] {
						if p.Replica != "" || p.Class != r.Class || math.IsNaN(p.Miss) || r.Outcome == source.Error || r.Outcome == source.Disconnect {
							continue
						}
						missed := 0.0
						if r.Outcome == source.Timeout || r.Outcome == source.Rejected {
							missed = 1
						}
						bin := &bins[min(int(5*p.Miss), 4)]
						bin.requests, bin.chances, bin.misses = bin.requests+1, bin.chances+p.Miss, bin.misses+missed
						brier, requests, misses = brier+(p.Miss-missed)*(p.Miss-missed), requests+1, misses+missed
					}
				}
			})
		}
		for i, bin := range bins {
			b.ReportMetric(bin.chances/bin.requests, fmt.Sprintf("bin%d-said", i+1))
			b.ReportMetric(bin.misses/bin.requests, fmt.Sprintf("bin%d-seen", i+1))
		}
		b.ReportMetric(1-brier/(misses*(1-misses/requests)), "brier-skill")
	}
}

const headroomDeadline = 200 * time.Second

func steady(t testing.TB, cfg engine.Config, seed uint64, stages ...workload.Stage) *sim.Recording {
	return must(sim.Run(t.Context(), workload.Schedule(stages).Plan(workload.PaperMix(), seed), sim.Config{Engine: cfg}))
}

// sustainable returns the highest rate at which under 2% of the requests fail in the second half of an hour.
func sustainable(t testing.TB, cfg engine.Config) float64 {
	low, high := 0.2, 50.0
	for high/low > 1.01 {
		rate := math.Sqrt(low * high)
		var failed, ended float64
		for _, r := range steady(t, cfg, freshSeed, workload.Steady(time.Hour, rate)).Requests {
			if r.End.After(minute(30)) && r.End.Before(minute(60)) {
				if ended++; r.Outcome.Failed() {
					failed++
				}
			}
		}
		if failed < 0.02*ended {
			low = rate
		} else {
			high = rate
		}
	}
	return low
}

// BenchmarkHeadroom asks engines that have once been overloaded how much more they
// could take, and reports the mean and the worst error in the factor on the traffic.
func BenchmarkHeadroom(b *testing.B) {
	for b.Loop() {
		var sum, worst, answered, asked float64
		for _, cfg := range []engine.Config{engine.Small(), engine.Paper(), engine.SmallCache(), engine.Large()} {
			limit := sustainable(b, cfg)
			for i, use := range []float64{0.3, 0.5, 0.7} {
				calm := workload.Steady(25*time.Minute, use*limit)
				rec := steady(b, cfg, freshSeed+1+uint64(i), workload.Steady(10*time.Minute, use*limit), workload.Steady(5*time.Minute, 1.5*limit), calm)
				follow(rec, forecast.Options{Deadlines: []time.Duration{headroomDeadline}}, 39, func(n int, s *forecast.Snapshot) {
					if n < 30 {
						return
					}
					if asked++; !math.IsNaN(s.Headroom()) {
						miss := math.Abs((1+s.Headroom())*use - 1)
						sum, worst, answered = sum+miss, max(worst, miss), answered+1
					}
				})
			}
		}
		b.ReportMetric(sum/answered, "mean-error")
		b.ReportMetric(worst, "worst-error")
		b.ReportMetric(answered/asked, "answered")
	}
}
