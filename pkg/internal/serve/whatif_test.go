package serve

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/lab/sim"
	"github.com/failcast/failcast/pkg/internal/lab/sim/engine"
	"github.com/failcast/failcast/pkg/internal/lab/sim/workload"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/queue"
	"github.com/failcast/failcast/pkg/internal/serve/client"
	"github.com/failcast/failcast/pkg/internal/store"
)

// overloaded returns a daemon whose store ends four minutes into a surge on two
// replicas, and whose clock stands still there.
func overloaded(t *testing.T) *running {
	end := sim.DefaultStart.Add(24 * time.Minute)
	plan := workload.Schedule{workload.Steady(20*time.Minute, 1.4), workload.Steady(5*time.Minute, 4.5)}.Plan(workload.PaperMix(), 1)
	rec, err := sim.Run(t.Context(), plan, sim.Config{Engine: engine.Small(), Replicas: 2, Detailed: true, Until: end.Sub(sim.DefaultStart)})
	must(t, err)

	cfg := testConfig()
	cfg.DataDir, cfg.Timeouts = t.TempDir(), []config.Duration{config.Duration(200 * time.Second)}
	cfg.RequestLogs = []string{filepath.Join(t.TempDir(), "log")}
	must(t, os.WriteFile(cfg.RequestLogs[0], nil, 0o600))
	opts := cfg.CoreOptions()
	opts.Stored = true
	core, err := forecast.New(opts)
	must(t, err)
	state := &store.State{Core: core}
	s, err := store.Open(filepath.Join(cfg.DataDir, "default.db"), time.Minute, state)
	must(t, err)
	for _, r := range rec.Requests {
		core.AddRequest(r)
	}
	for _, sample := range rec.Samples {
		core.AddSample(sample)
	}
	must(t, s.Commit(state))
	must(t, s.Close())

	r := runAt(t, cfg, func() time.Time { return end.Add(10 * time.Second) })
	r.await("a forecast", func(s *monitor.Status) bool { return len(s.Forecasts) > 0 })
	return r
}

func TestEveryInterfaceGivesTheDiagnosis(t *testing.T) {
	r := overloaded(t)
	reply, err := r.rpc().Forecast(t.Context(), &failcastv1.ForecastRequest{})
	must(t, err)
	q := reply.GetQueue()
	if d := reply.GetDiagnosis(); len(d) == 0 || d[0].GetKind() != failcastv1.CauseKind_CAUSE_KIND_TRAFFIC || d[0].GetValue() < 2*d[0].GetUsual() ||
		len(q.GetByReplica()) != 2 || len(q.GetProspects()) != 3 || q.GetProspects()[0].GetMissProbability() < 0.2 {
		t.Fatalf("diagnosis %v, replicas %v, prospects %v", d, q.GetByReplica(), q.GetProspects())
	}
	evidence := reply.GetDiagnosis()[0].GetEvidence()
	r.get("/", http.StatusOK, evidence, `href="runbook#traffic"`)
	r.get("/metrics", http.StatusOK, `failcast_diagnosis_ratio{cause="traffic",replica="",target="default"}`,
		`failcast_arriving_miss_probability_ratio{class="",replica="",target="default"}`, `failcast_headroom_ratio{target="default"} 0`,
		fmt.Sprintf(`failcast_replica_speed_ratio{replica=%q,target="default"}`, q.GetByReplica()[0].GetName()))
	var text strings.Builder
	if must(t, client.WriteForecast(&text, reply)); !strings.Contains(text.String(), evidence) {
		t.Errorf("the text lacks the evidence:\n%s", &text)
	}
}

func TestEveryCauseHasAnEnumValueAndARunbookEntry(t *testing.T) {
	runbook := run(t, testConfig()).get("/runbook", http.StatusOK)
	for _, kind := range queue.CauseKinds {
		if _, ok := failcastv1.CauseKind_value["CAUSE_KIND_"+strings.ToUpper(string(kind))]; !ok {
			t.Errorf("%s has no enum value", kind)
		}
		if !strings.Contains(runbook, fmt.Sprintf(`id=%q`, strings.ReplaceAll(string(kind), "_", "-"))) {
			t.Errorf("%s has no entry in the runbook", kind)
		}
	}
}

func TestWhatIf(t *testing.T) {
	r := overloaded(t)
	rpc := r.rpc()
	same, err := rpc.WhatIf(t.Context(), &failcastv1.WhatIfRequest{Remedies: true})
	must(t, err)
	for i, served := range same.GetServed() {
		if !proto.Equal(same.GetForecasts()[i], served) {
			t.Errorf("with no change the forecast is %v, not %v", same.GetForecasts()[i], served)
		}
	}
	if !same.GetRemedyNeeded() || len(same.GetRemedies()) == 0 {
		t.Fatalf("remedies = %v", same.GetRemedies())
	}
	for _, remedy := range same.GetRemedies() {
		reply, err := rpc.WhatIf(t.Context(), remedy.GetChange())
		must(t, err)
		if got := reply.GetForecasts()[3].GetFailureRate(); got != remedy.GetFailureRate() || got >= same.GetIncidentRate() {
			t.Errorf("%s gives %v, and was said to give %v", remedy.GetDescription(), got, remedy.GetFailureRate())
		}
	}
	var text strings.Builder
	if must(t, client.WriteWhatIf(&text, same)); !strings.Contains(text.String(), "% of the traffic") {
		t.Errorf("the text lacks the remedy:\n%s", &text)
	}

	r.get("/api/v1/whatif?replicas=2&after=1m&shed=0.1&traffic=1.2&deadline=5m", http.StatusOK, `"served"`)
	for query, field := range map[string]string{
		"drain=nobody": "drain", "shed=1.5": "shed", "shed=NaN": "shed", "shed=0.5&shed_class=gold": "shed_class", "replicas=9999": "replicas",
		"replicas=-2": "replicas", "replicas=many": "replicas", "traffic=-1": "traffic", "after=2h": "after", "deadline=soon": "deadline", "replica=1": "replica",
		"deadline=0s": "deadline", "shed=0.1&shed=0.9": "shed", "shed=50%": "query", "shed=0.5;replicas=2": "query",
	} {
		r.get("/api/v1/whatif?"+query, http.StatusBadRequest, field)
	}
	_, err = withPast(t).rpc().WhatIf(t.Context(), &failcastv1.WhatIfRequest{})
	wantCode(t, err, codes.FailedPrecondition)
}
