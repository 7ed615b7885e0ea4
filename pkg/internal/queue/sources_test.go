package queue

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/lab/sim"
	simengine "github.com/failcast/failcast/pkg/internal/lab/sim/engine"
	simload "github.com/failcast/failcast/pkg/internal/lab/sim/workload"
	"github.com/failcast/failcast/pkg/internal/source"
)

func at(seconds float64) time.Time {
	return sim.DefaultStart.Add(time.Duration(seconds * float64(time.Second)))
}

// burst records 500 requests that arrive over the seconds from ≤ t < to, of which
// one in ten is served and the others time out. The gauges are half a second old.
func burst(from, to float64) *sim.Recording {
	const requests, slots, lag = 500, 50, 500 * time.Millisecond
	rec := new(sim.Recording)
	for i := range requests {
		r := source.Request{Start: at(from + (to-from)*float64(i)/requests), Outcome: source.Timeout, PromptTokens: math.NaN(), ResponseTokens: math.NaN()}
		if r.End = r.Start.Add(deadline); i%10 == 0 {
			r.End, r.Outcome = r.Start.Add(deadline*time.Duration(i+10)/(requests+20)), source.Success
		}
		rec.Requests = append(rec.Requests, r)
	}
	for now := at(0); now.Before(at(600)); now = now.Add(5 * time.Second) {
		inside := 0.0
		for _, r := range rec.Requests {
			inside += indicator(r.Start.Before(now.Add(-lag)) && r.End.After(now.Add(-lag)))
		}
		s := source.UnknownSample(now)
		s.Replicas, s.Running, s.Waiting = 1, min(inside, slots), max(inside-slots, 0)
		rec.Samples = append(rec.Samples, s)
	}
	return rec
}

func TestGaugesThatAreAMomentOldMakeNoArrivals(t *testing.T) {
	// At minute 5 the burst is timing out.
	for from := 90.0; from < 99; from += 0.5 {
		rec := burst(from, from+6)
		live, _ := observe(rec, 5, deadline).InFlight()
		if want, _, _ := truth(rec, 5); math.Abs(live-want) > 25 {
			t.Errorf("burst at %v s: %.0f in flight, want %.0f", from, live, want)
		}
	}
}

func TestAbandonedRequestsAreNotTakenForArrivals(t *testing.T) {
	cfg := simengine.Paper()
	cfg.KeepAbandoned = true
	var schedule simload.Schedule
	for range 5 {
		schedule = append(schedule, simload.Steady(2*time.Minute, 15), simload.Steady(8*time.Minute, 1e-6))
	}
	for counted, most := range map[bool]float64{true: 2, false: 8} {
		rec, err := sim.Run(t.Context(), schedule.Plan(simload.PaperMix(), 1), sim.Config{Engine: cfg, Detailed: counted})
		if err != nil {
			t.Fatal(err)
		}
		for i := 0; i < len(rec.Samples) && !counted; i++ {
			rec.Samples[i].ByReplica = nil
		}
		// By then every client has left, and the engine still works.
		var live Ratio
		for _, minute := range []int{16, 17, 26, 27, 36, 37} {
			n, _ := observe(rec, minute, deadline).InFlight()
			live.add(1, n, 1)
		}
		if live.or(0) > most {
			t.Errorf("with a counter of finished requests %v: %.1f clients seem to wait", counted, live.or(0))
		}
	}
}

func TestRejectionsSinceTheLastScrapeAreLaidToTheLoad(t *testing.T) {
	cfg := simengine.Paper()
	cfg.MaxWaiting = 50
	schedule := simload.Schedule{simload.Steady(5*time.Minute, 2), simload.Steady(10*time.Minute, 8)}
	rec, err := sim.Run(t.Context(), schedule.Plan(simload.PaperMix(), 1), sim.Config{Engine: cfg, ScrapeInterval: 15 * time.Second})
	if err != nil {
		t.Fatal(err)
	}
	if s := observe(rec, 13, deadline); s.Background > 0.03 || s.Ended(60).FailureRate() < 0.3 {
		t.Errorf("%.2f fail, and %.2f for other reasons than load", s.Ended(60).FailureRate(), s.Background)
	}
}

func TestPriorityIsNotForgottenWhileTheLogIsLate(t *testing.T) {
	cfg := simengine.Small()
	cfg.ByPriority = true
	surge := simload.Schedule{simload.Steady(12*time.Minute, 0.5), simload.Steady(8*time.Minute, 2)}
	plan := slices.Concat(surge, surge).Plan(simload.PaperMix(), 1)
	for i := range plan[0].Requests {
		plan[0].Requests[i].Priority, plan[0].Requests[i].Class = i%2, []string{"chat", "batch"}[i%2]
	}
	rec, err := sim.Run(t.Context(), plan, sim.Config{Engine: cfg, Detailed: true})
	if err != nil {
		t.Fatal(err)
	}
	rec.Requests = slices.DeleteFunc(rec.Requests, func(r source.Request) bool { return r.End.After(at(33 * 60)) })
	for _, c := range observe(rec, 35, deadline).clients {
		if c.Class != "" && (c.favoured == 1) != (c.Class == "chat") {
			t.Errorf("%.2f of class %s go ahead", c.favoured, c.Class)
		}
	}
}

func TestRateLimitIsNoBoundOnTheQueue(t *testing.T) {
	rec, rng := simulate(t, simengine.Paper(), simload.Timeout(deadline)), rand.New(rand.NewPCG(1, 2))
	// For two minutes of the surge, a third as many again are turned away.
	for range 200 {
		now := at(630 + 120*rng.Float64())
		rec.Requests = append(rec.Requests, source.Request{Start: now, End: now, Outcome: source.Rejected, PromptTokens: math.NaN(), ResponseTokens: math.NaN()})
	}
	if during, after := observe(rec, 12, deadline).Room(), observe(rec, 16, deadline).Room(); math.IsNaN(during) || !math.IsNaN(after) {
		t.Errorf("the room under the bound is %.2f while requests are rejected, and %.2f at a far higher load without any", during, after)
	}
}

func TestProspectAtTheBoundIsTheShareThatIsRejected(t *testing.T) {
	cfg := simengine.Paper()
	cfg.MaxWaiting = 50
	rec := simulate(t, cfg, simload.Timeout(deadline))
	var said, seen Ratio
	for minute := 18; minute < 30; minute++ {
		s := observe(rec, minute, deadline)
		said.add(1, s.Prospects()[0].Miss, 1)
		seen.add(1, s.Ended(60).FailureRate(), 1)
	}
	if math.Abs(said.or(0)-seen.or(0)) > 0.12 || seen.or(0) < 0.2 {
		t.Errorf("a new request's chance of a miss is %.2f, where %.2f are rejected", said.or(0), seen.or(0))
	}
}

// A deadline that long answers miss at any load is no reason to give each request a replica.
func TestShortDeadlineDoesNotCollapseTheCapacity(t *testing.T) {
	const rate, short = 0.8, 25 * time.Second
	mix := simload.PaperMix()
	mix.Timeouts = simload.Timeout(short)
	rec, err := sim.Run(t.Context(), simload.Schedule{simload.Steady(20*time.Minute, rate)}.Plan(mix, 1), sim.Config{Engine: simengine.Small()})
	if err != nil {
		t.Fatal(err)
	}
	for minute := 2; minute < 20; minute++ {
		if _, likely := observe(rec, minute, short).TimelyCapacity(0.005); rate/likely > 4 {
			t.Errorf("minute %d: %.1f replicas seem needed", minute, rate/likely)
		}
	}
}
