package push

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/monitor"
)

func TestRoutedFallbackFollowsItsFailure(t *testing.T) {
	t.Run("targets that read alike", func(t *testing.T) { testFallback(t, nil) })
	t.Run("targets that read apart", func(t *testing.T) { testFallback(t, []config.Duration{config.Duration(time.Hour)}) })
}

func testFallback(t *testing.T, sparesTimeouts []config.Duration) {
	synctest.Test(t, func(t *testing.T) {
		check := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		var targets []config.Target
		for _, model := range []string{"chat", "spare"} {
			cfg := config.Default().Target
			if cfg.Name = model; model == "spare" {
				cfg.Timeouts = sparesTimeouts
			}
			check(cfg.Match.Model.UnmarshalText([]byte(model)))
			targets = append(targets, cfg)
		}
		set := monitor.NewSet(monitor.Options{DataDir: t.TempDir(), Logger: zap.NewNop(), Now: time.Now})
		defer func() { check(set.Stop(context.Background())) }()
		check(set.Apply(targets))
		receiver, start := NewReceiver(set), time.Now()

		attempt := func(trace, model, code string) string {
			status, now := map[bool]string{true: "success", false: "failure"}[code == ""], time.Now().Unix()
			return fmt.Sprintf(`{"id":"%s-%d","trace_id":%q,"call_type":"acompletion","model_group":%q,"status":%q,"startTime":%d,"endTime":%d,"error_information":{"error_code":%q}}`+"\n",
				trace, now, trace, model, status, now, now, code)
		}
		send := func(body string, accepted, ignored int) {
			t.Helper()
			ticket, err := receiver.Admit(t.Context(), int64(len(body)))
			defer ticket.Release()
			check(err)
			got, err := receiver.Take(t.Context(), ticket, Body{Reader: strings.NewReader(body)})
			check(err)
			if got.Accepted != accepted || got.Ignored != ignored || got.Rejected.Count > 0 || !got.Durable {
				t.Errorf("receipt = %+v, want %d accepted and %d ignored", got, accepted, ignored)
			}
		}
		send(attempt("a", "chat", "500")+attempt("b", "chat", "500")+attempt("c", "chat", "500")+attempt("d", "chat", "500")+attempt("d", "chat", ""), 4, 1)
		time.Sleep(5 * time.Second)
		fallback := attempt("a", "spare", "")
		send(fallback+attempt("b", "unwatched", "")+attempt("c", "spare", "400"), 2, 1)
		send(fallback, 0, 0)
		time.Sleep(time.Minute)
		synctest.Wait()

		for name, want := range map[string]int{"chat": 3, "spare": 0} {
			target, err := set.Find(name)
			check(err)
			h, err := target.History(t.Context())
			check(err)
			if iv := h.At(h.Grid().Index(start)); iv.Requests() != want || iv.Failures() > 0 {
				t.Errorf("%s has %d requests and %d failures, want %d and none", name, iv.Requests(), iv.Failures(), want)
			}
		}
	})
}
