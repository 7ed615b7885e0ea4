package forecast

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/lab/sim"
	"github.com/failcast/failcast/pkg/internal/lab/sim/engine"
	"github.com/failcast/failcast/pkg/internal/lab/sim/workload"
	"github.com/failcast/failcast/pkg/internal/queue"
	"github.com/failcast/failcast/pkg/internal/source"
)

// hanging returns the recording of a pool whose first replica hangs after ten minutes and a bit.
func hanging(t *testing.T, replicas int) *sim.Recording {
	t.Helper()
	cfg := engine.Small()
	cfg.HangAt = 10*time.Minute + 10*time.Second
	plan := workload.Schedule{workload.Steady(25*time.Minute, 0.7*float64(replicas))}.Plan(workload.PaperMix(), 1)
	rec, err := sim.Run(t.Context(), plan, sim.Config{Engine: cfg, Replicas: replicas, Detailed: true})
	if err != nil {
		t.Fatal(err)
	}
	return rec
}

func TestQueueIsRebuiltAfterAGap(t *testing.T) {
	for _, from := range []int{26, 29} {
		rec := simulate(t, engine.Small(), overload, 1)
		rec.Samples = slices.DeleteFunc(rec.Samples, func(s source.Sample) bool { return !s.Time.Before(minute(from)) && s.Time.Before(minute(from+3)) })
		snapshots := run(t, newCore(t, both(), rec), from+6)
		for n := from + 3; n < from+6; n++ {
			if got, actual := snapshots[n].rate(1), snapshots[n+1].Observed.FailureRate(); !(got >= actual/2) || actual < 0.3 {
				t.Errorf("minute %d, after a gap from %d: forecast %.2f of a rate of %.2f", n, from, got, actual)
			}
		}
	}
}

func TestStartInMidIncident(t *testing.T) {
	rec, c := simulate(t, engine.Small(), overload, 1), newCore(t, both(), nil)
	feed(c, rec, minute(28), minute(35))
	got := advance(t, c, 30).rate(1)
	if actual := advance(t, c, 31).Observed.FailureRate(); !(math.Abs(got-actual) < 0.25) {
		t.Errorf("forecast %.2f of a rate of %.2f", got, actual)
	}
}

func TestLogThatRunsMinutesLateRaisesNoAlarm(t *testing.T) {
	rec := simulate(t, engine.Small(), healthy, 1)
	punctual := advance(t, newCore(t, both(), rec), 24).Queue.State.Capacity()
	for _, lag := range []int{1, 3} {
		c := newCore(t, both(), &sim.Recording{Samples: rec.Samples})
		for n := 1; n <= 24; n++ {
			feed(c, &sim.Recording{Requests: rec.Requests}, minute(n-1-lag), minute(n-lag))
			if s := advance(t, c, n); s.rate(1) >= 0.05 || warns(s) {
				t.Errorf("minute %d, with a log %d minutes late: forecast %.2f", n, lag, s.rate(1))
			}
		}
		if got := c.Snapshot().Queue.State.Capacity(); math.Abs(got/punctual-1) > 0.2 {
			t.Errorf("with a log %d minutes late the capacity is %.2f, want %.2f", lag, got, punctual)
		}
	}
}

// stopStreams has the users of a random share of the requests press stop.
func stopStreams(requests []source.Request, share float64) {
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range requests {
		if rng.Float64() < share {
			requests[i].Outcome = source.Disconnect
		}
	}
}

func TestStoppedStreamsAreNoIncident(t *testing.T) {
	rec := simulate(t, engine.Fast(), workload.Schedule{workload.Steady(30*time.Minute, 3)}, 1)
	stopStreams(rec.Requests, 0.15)
	for n, s := range run(t, newCore(t, both(), rec), 29)[4:] {
		if warns(s) || len(s.Diagnosis) > 0 || math.Abs(s.Usual-0.15) > 0.04 || math.Abs(s.rate(1)-0.15) > 0.06 {
			t.Errorf("minute %d: forecast %.2f at a usual %.2f, with a chance of %.2f and the diagnosis %v", n+4, s.rate(1), s.Usual, s.Incident.Probability, s.Diagnosis)
		}
	}
}

func TestUsualRateLearnsNothingFromAnIncident(t *testing.T) {
	if s := run(t, newCore(t, both(), simulate(t, engine.Small(), overload, 1)), 35)[35]; s.Usual > 0.005 || s.Diagnosis[0].Kind != queue.Traffic {
		t.Errorf("the usual rate is %.3f, and the diagnosis %v", s.Usual, s.Diagnosis)
	}
}

func TestHungReplicaIsNamed(t *testing.T) {
	rec := hanging(t, 3)
	hung := rec.Samples[0].ByReplica[0].Address
	for _, hasLog := range []bool{true, false} {
		opts := both()
		opts.HasLog = hasLog
		for n, s := range run(t, newCore(t, opts, rec), 20)[12:] {
			if len(s.Diagnosis) == 0 || s.Diagnosis[0].Kind != queue.StalledReplica || s.Diagnosis[0].Replica != hung || s.State == Stalled {
				t.Fatalf("minute %d, with a log %v: state %s, diagnosis %+v", n+12, hasLog, s.State, s.Diagnosis)
			}
		}
	}
}

func TestStallIsPublishedBeforeTheIntervalCloses(t *testing.T) {
	rec, c := hanging(t, 1), newCore(t, both(), nil)
	feed(c, rec, time.Time{}, minute(10))
	run(t, c, 10)
	for _, seconds := range []time.Duration{5, 35} {
		now := minute(10).Add(seconds * time.Second)
		feed(c, rec, minute(10).Add((seconds-30)*time.Second).Add(max(30-seconds, 0)*time.Second), now)
		if stalled := seconds > 10; c.Stirred(now) != stalled || (c.Refresh(now).State == Stalled) != stalled {
			t.Errorf("%d s into the minute: state %s", seconds, c.Snapshot().State)
		}
	}
	if s := c.Snapshot(); !(s.rate(1) > 0.5) || !warns(s) {
		t.Errorf("the forecast is %.2f", s.rate(1))
	}
}

// A proxy logs a stream that it gave up on as a 200.
func TestStreamsOfAHungEngineAreNoSuccesses(t *testing.T) {
	rec, hang, broken := hanging(t, 1), minute(10).Add(10*time.Second), uint32(0)
	for i, r := range rec.Requests {
		if r.Start.Before(hang) && r.Outcome.Failed() {
			rec.Requests[i].End, rec.Requests[i].Outcome, rec.Requests[i].Delivery = hang.Add(time.Minute), source.Success, source.Streamed
			broken++
		}
	}
	s := run(t, newCore(t, both(), rec), 12)[12]
	if got := s.Observed.Outcomes; got[source.Error] != broken || got[source.Success] != 0 || broken < 4 || s.State != Stalled {
		t.Errorf("state %s, with the outcomes %v of %d broken streams", s.State, got, broken)
	}
}

func TestWhatIf(t *testing.T) {
	s := run(t, newCore(t, both(), simulate(t, engine.Small(), overload, 1)), 24)[24]
	farthest := func(c Change) float64 {
		forecasts, err := s.WhatIf(c)
		if err != nil {
			t.Fatal(err)
		}
		return forecasts[len(forecasts)-1].Rate
	}
	if same, more, fewer := farthest(Change{}), farthest(Change{Growth: 1}), farthest(Change{Replicas: 2}); same != s.rate(5) || more < same+0.1 || fewer > 0.05 {
		t.Errorf("forecast %.2f: %.2f unchanged, %.2f at twice the traffic, %.2f with two more replicas", s.rate(5), same, more, fewer)
	}
	remedies, needed, err := s.Remedies(0)
	if err != nil || !needed || len(remedies) != 2 || remedies[0].Change.Replicas != 1 || farthest(Change{Shed: remedies[1].Change.Shed - 0.05}) < s.IncidentRate() {
		t.Errorf("remedies = %+v, %v", remedies, err)
	}
	for field, c := range map[string]Change{
		"replicas": {Replicas: MaxAddedReplicas + 1}, "drain": {Drain: "nobody"}, "shed": {Shed: math.NaN()},
		"shed_class": {Shed: 1, ShedClass: "gold"}, "traffic": {Growth: 10}, "after": {After: -1}, "deadline": {Deadline: -1},
	} {
		_, err := s.WhatIf(c)
		if wrong, ok := errors.AsType[*ChangeError](err); !ok || wrong.Field != field {
			t.Errorf("%s: error = %v", field, err)
		}
	}
}

func TestWeightsLeaveAQueueThatIsWrong(t *testing.T) {
	claim := Claim{Rate: 0.5, Opinions: [opinionCount]float32{OfQueue: 0.9, Corrected: 0.9, LastRate: 0.3, Average: 0.3, MinuteAgo: 0.3}}
	wrong := slices.Repeat([]settledClaim{{Claim: &claim, actual: 0.3, requests: 100}}, 3)
	present := Opinions{0.9, 0.9, 0.3, 0.3, 0.3}
	if first, later := weights(nil, present).trust(), weights(wrong, present).trust(); first != 1 || later > 0.3 {
		t.Errorf("the trust is %.2f at first, and %.2f after three misses", first, later)
	}
}

func TestScalingDownIsNoStall(t *testing.T) {
	plan := workload.Schedule{workload.Steady(30*time.Minute, 1.6)}.Plan(workload.PaperMix(), 1)
	cfg := sim.Config{Engine: engine.Small(), Replicas: 8}
	for n := range 5 {
		cfg.Events = append(cfg.Events, sim.Event{Fault: engine.Fault{At: time.Duration(8+3*n)*time.Minute + 20*time.Second, Kind: sim.Leave}, Replica: 7 - n})
	}
	rec, err := sim.Run(t.Context(), plan, cfg)
	if err != nil {
		t.Fatal(err)
	}
	for n, s := range run(t, newCore(t, both(), rec), 29) {
		if warns(s) || len(s.Diagnosis) > 0 {
			t.Errorf("minute %d: forecast %.2f, diagnosis %v", n, s.rate(3), s.Diagnosis)
		}
	}
}

// faulty returns the recording of three replicas, of which those named have a fault from minute 10 on.
func faulty(t *testing.T, schedule workload.Schedule, kind engine.FaultKind, factor float64, replicas ...int) *sim.Recording {
	t.Helper()
	cfg := sim.Config{Engine: engine.Small(), Replicas: 3, Gateway: sim.Gateway{Routing: sim.RoundRobin}, Detailed: true}
	for _, replica := range replicas {
		cfg.Events = append(cfg.Events, sim.Event{Fault: engine.Fault{At: 10 * time.Minute, Kind: kind, Factor: factor}, Replica: replica})
	}
	rec, err := sim.Run(t.Context(), schedule.Plan(workload.PaperMix(), 1), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return rec
}

func TestErrorsAreLaidToAReplicaOnlyIfTheOthersHaveNone(t *testing.T) {
	schedule := workload.Schedule{workload.Steady(16*time.Minute, 1.8)}
	s := run(t, newCore(t, both(), faulty(t, schedule, engine.Errors, 0.6, 1)), 15)[15]
	remedies, _, err := s.Remedies(time.Minute)
	if c := s.Diagnosis[0]; err != nil || c.Kind != queue.Errors || c.Replica != sim.ReplicaName(1) || len(remedies) == 0 || remedies[0].Change.Drain != c.Replica || remedies[0].Rate > 0.03 {
		t.Errorf("one replica: diagnosis %+v, remedies %+v, %v", c, remedies, err)
	}
	s = run(t, newCore(t, both(), faulty(t, schedule, engine.Errors, 0.3, 0, 1, 2)), 15)[15]
	remedies, _, err = s.Remedies(time.Minute)
	if c := s.Diagnosis[0]; err != nil || c.Kind != queue.Errors || c.Replica != "" || len(remedies) > 0 {
		t.Errorf("all replicas: diagnosis %+v, remedies %+v, %v", c, remedies, err)
	}
}

func TestReplicaThatHangsWhileIdleIsFoundWithoutItsNameInTheLog(t *testing.T) {
	schedule := workload.Schedule{workload.Steady(7*time.Minute, 1.8), workload.Steady(4*time.Minute, 1e-6), workload.Steady(10*time.Minute, 1.8)}
	rec := faulty(t, schedule, engine.Hang, 0, 1)
	for i := range rec.Requests {
		rec.Requests[i].Upstream = ""
	}
	for n, s := range run(t, newCore(t, both(), rec), 20)[15:] {
		if len(s.Diagnosis) == 0 || s.Diagnosis[0].Kind != queue.StalledReplica || s.Diagnosis[0].Replica != sim.ReplicaName(1) || math.Abs(s.rate(2)-1.0/3) > 0.12 {
			t.Errorf("minute %d: forecast %.2f, diagnosis %+v", n+15, s.rate(2), s.Diagnosis)
		}
	}
}

func TestStartInMidIncidentWithoutALog(t *testing.T) {
	rec, err := sim.Run(t.Context(), overload.Plan(workload.PaperMix(), 1), sim.Config{Engine: engine.Small(), Detailed: true})
	if err != nil {
		t.Fatal(err)
	}
	opts := both()
	opts.HasLog = false
	for _, histogram := range []string{"first tokens", "queue time"} {
		c := newCore(t, opts, nil)
		feed(c, rec, minute(28), minute(35))
		if got := advance(t, c, 29).Queue.State.OldestAge(); got < deadline*3/4 {
			t.Errorf("by the histogram of %s the oldest request is %v old, while clients give up after %v", histogram, got, deadline)
		}
		for _, s := range rec.Samples {
			s.ByReplica[0].FirstTokens, s.ByReplica[0].FirstTokenSeconds = math.NaN(), math.NaN()
		}
	}
}

func TestPoolThatIsDownHasFewerReplicas(t *testing.T) {
	rec := faulty(t, workload.Schedule{workload.Steady(16*time.Minute, 1.8)}, engine.Crash, 0, 0, 1, 2)
	if s := run(t, newCore(t, both(), rec), 14)[14]; len(s.Diagnosis) != 1 || s.Diagnosis[0].Kind != queue.FewerReplicas || s.Diagnosis[0].Usual != 3 || s.rate(1) < 0.9 {
		t.Errorf("forecast %.2f, diagnosis %+v", s.rate(1), s.Diagnosis)
	}
}

func TestStoppedStreamsAreNoIncidentInThinTraffic(t *testing.T) {
	rec := simulate(t, engine.Small(), workload.Schedule{workload.Steady(2*time.Hour, 0.3)}, 1)
	stopStreams(rec.Requests, 0.2)
	for n, s := range run(t, newCore(t, both(), rec), 119)[4:] {
		if warns(s) {
			t.Errorf("minute %d: a chance of %.2f at a usual rate of %.2f", n+4, s.Incident.Probability, s.Usual)
		}
	}
}

// withAndWithoutALog runs a check on the Snapshots of both kinds of target.
func withAndWithoutALog(t *testing.T, rec *sim.Recording, minutes int, check func(*testing.T, []*Snapshot)) {
	for name, hasLog := range map[string]bool{"log": true, "no log": false} {
		opts := both()
		opts.HasLog = hasLog
		t.Run(name, func(t *testing.T) { check(t, run(t, newCore(t, opts, rec), minutes)) })
	}
}

// withPause has traffic for one replica, with a pause from minute 7 to minute 13.
func withPause(replicas float64) workload.Plan {
	busy := workload.Steady(7*time.Minute, 0.6*replicas)
	return workload.Schedule{busy, workload.Steady(6*time.Minute, 1e-6), busy, busy}.Plan(workload.PaperMix(), 1)
}

func TestStaleGaugesOfAnIdlePoolAreNoStall(t *testing.T) {
	cfg := engine.Small()
	cfg.StaleGauges = true
	rec, err := sim.Run(t.Context(), withPause(3), sim.Config{Engine: cfg, Replicas: 3, Detailed: true})
	if err != nil {
		t.Fatal(err)
	}
	withAndWithoutALog(t, rec, 20, func(t *testing.T, snapshots []*Snapshot) {
		for n, s := range snapshots {
			if warns(s) || s.rate(1) > 0.05 {
				t.Errorf("minute %d: state %s, forecast %.2f", n, s.State, s.rate(1))
			}
		}
	})
}

func TestIdleEngineThatHangsHasStalledThoughItsGaugesChanged(t *testing.T) {
	cfg := engine.Small()
	cfg.StaleGauges, cfg.HangAt = true, 12*time.Minute
	rec, err := sim.Run(t.Context(), withPause(1), sim.Config{Engine: cfg, Detailed: true})
	if err != nil {
		t.Fatal(err)
	}
	withAndWithoutALog(t, rec, 18, func(t *testing.T, snapshots []*Snapshot) {
		if s := snapshots[18]; s.State != Stalled || s.rate(1) < 0.9 {
			t.Errorf("state %s, forecast %.2f", s.State, s.rate(1))
		}
	})
}

func TestReplicaThatHangsWithItsScrapesKeepsItsShare(t *testing.T) {
	rec := faulty(t, workload.Schedule{workload.Steady(20*time.Minute, 1.8)}, engine.Blackout, 0, 1)
	for i, s := range rec.Samples {
		if len(s.ByReplica) < 3 {
			// A recording leaves out the scrapes that the daemon would go on asking for.
			rec.Samples[i].Silent = []source.SilentReplica{{Address: sim.ReplicaName(1), Asked: true}}
		}
	}
	withAndWithoutALog(t, rec, 17, func(t *testing.T, snapshots []*Snapshot) {
		for n, s := range snapshots[13:] {
			if math.Abs(s.rate(3)-1.0/3) > 0.15 || len(s.Diagnosis) == 0 || s.Diagnosis[0].Kind != queue.StalledReplica {
				t.Errorf("minute %d: forecast %.2f, diagnosis %+v", n+13, s.rate(3), s.Diagnosis)
			}
		}
	})
}

func TestWithoutALogAnEngineThatIsDownHasNoForecast(t *testing.T) {
	rec := simulate(t, engine.Small(), healthy, 1)
	rec.Samples = slices.DeleteFunc(rec.Samples, func(s source.Sample) bool { return s.Time.After(minute(10).Add(30 * time.Second)) })
	opts := both()
	opts.HasLog = false
	for n, s := range run(t, newCore(t, opts, rec), 15)[11:] {
		if s.State != Stale || len(s.Forecasts) > 0 {
			t.Errorf("minute %d: state %s, forecast %.2f", n+11, s.State, s.rate(1))
		}
	}
}

func TestLateLogDoesNotMuteTheFirstIncident(t *testing.T) {
	rec := simulate(t, engine.Small(), workload.Schedule{workload.Steady(20*time.Minute, 0.7), workload.Steady(10*time.Minute, 3)}, 1)
	want := run(t, newCore(t, both(), rec), 24)[24].rate(3)
	c := newCore(t, both(), &sim.Recording{Samples: rec.Samples})
	for n := 1; n <= 24; n++ {
		feed(c, &sim.Recording{Requests: rec.Requests}, minute(n-5), minute(n-4))
		advance(t, c, n)
	}
	if got := c.Snapshot().rate(3); !(got > want/2) || want < 0.3 {
		t.Errorf("forecast %.2f with a log four minutes late, and %.2f with a punctual one", got, want)
	}
}

func TestTimeoutsThatAGatewayCallsErrorsTeachTheDeadline(t *testing.T) {
	rec := simulate(t, engine.Small(), overload, 1)
	for i, r := range rec.Requests {
		if r.Outcome.Failed() {
			rec.Requests[i].Outcome = source.Error
		}
	}
	s := run(t, newCore(t, Options{HasEngine: true, HasLog: true}, rec), 30)[30]
	if len(s.Deadlines) != 1 || s.Deadlines[0].After != deadline || s.Diagnosis[0].Kind != queue.Traffic {
		t.Errorf("deadlines %+v, diagnosis %+v", s.Deadlines, s.Diagnosis)
	}
}
