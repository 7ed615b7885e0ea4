package monitor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
)

// fleetOf returns n targets that share the rig's log. Each picks the model of its name.
func (r *rig) fleetOf(n int) []config.Target {
	cfgs := slices.Repeat([]config.Target{r.cfg}, n)
	for i := range cfgs {
		cfgs[i].Name = fmt.Sprint("m", i)
		must(r.T, cfgs[i].Match.Model.UnmarshalText([]byte(cfgs[i].Name)))
	}
	return cfgs
}

func (r *rig) launchAll(cfgs []config.Target) []*Target {
	r.set = NewSet(r.opts)
	must(r.T, r.set.Apply(cfgs))
	synctest.Wait()
	return r.set.All()
}

func (r *rig) writeFor(model string, good, failed int) {
	r.write(strings.ReplaceAll(lines(r.clock(), good, failed), "{", fmt.Sprintf(`{"model":%q,`, model)))
}

// occupy takes every place in the pool until the returned function is called.
func occupy(p *pool) (leave func()) {
	n := p.free
	for range n {
		p.join(urgent)
	}
	return func() {
		for range n {
			p.release()
		}
	}
}

func TestATargetAnswersBeforeItsStoreIsRead(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.traffic(3)
		r.halt()

		r.set = NewSet(r.opts)
		leave := occupy(r.set.fleet.work)
		r.apply()
		r.wantState(forecast.WarmingUp, "stored history is being read")
		pushed := make(chan Receipt)
		go func() { pushed <- r.send("a") }()
		pass(10 * time.Second)

		leave()
		if got := <-pushed; !got.Durable {
			r.Errorf("the push that waited for the store: %+v", got)
		}
		pass(time.Second)
		r.wantState(forecast.Ready, "")
		r.wantCounted(4, 4, 4)
	})
}

func TestStopWhileWaitingToLoad(t *testing.T) {
	timeline(t, func(r *rig) {
		r.set = NewSet(r.opts)
		occupy(r.set.fleet.work)
		r.apply()
		r.halt()
		if _, err := r.History(r.Context()); !errors.Is(err, ErrStopped) {
			r.Errorf("error = %v", err)
		}
	})
}

func TestRetrainingIsSpreadAndTroubleGoesFirst(t *testing.T) {
	timeline(t, func(r *rig) {
		r.opts.DataDir = ""
		all := r.launchAll(r.fleetOf(20))
		pass(30 * time.Second)
		for _, target := range all {
			r.writeFor(target.Name(), 4, 0)
		}
		r.writeFor("m19", 0, 4)
		pass(time.Minute)
		for i, target := range all {
			want := time.Duration(i%19) * 100 * time.Millisecond
			if s := target.Status(); s.Lateness() != want || s.Observed.Requests() == 0 {
				r.Errorf("%s was %v late with %d requests, want %v", target.Name(), s.Lateness(), s.Observed.Requests(), want)
			}
		}
	})
}

func TestTurnsEndWithinHalfTheInterval(t *testing.T) {
	for _, n := range []int{1, 300, 1000, 4096} {
		if got := (place{n - 1, n}).delay(time.Minute); got >= 30*time.Second {
			t.Errorf("the last of %d targets waits %v", n, got)
		}
	}
}

func TestLatenessGrowsWhileTheMachineIsBusy(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.traffic(2)
		leave := occupy(r.set.fleet.work)
		pass(45 * time.Second)
		waiting := r.Status().Lateness()
		leave()
		pass(10 * time.Second)
		if after := r.Status().Lateness(); waiting != 40*time.Second || after != waiting {
			r.Errorf("lateness = %v while waiting and %v after, want 40s", waiting, after)
		}
	})
}

func TestPoolServesByPriorityAndOutlastsAHang(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, hang, order := newPool(1), make(chan struct{}), make(chan string, 9)
		gone, cancel := context.WithCancel(t.Context())
		for _, job := range []struct {
			name string
			ctx  context.Context
			pr   priority
		}{
			{"hung", t.Context(), loading}, {"load", t.Context(), loading}, {"first", t.Context(), routine},
			{"gone", gone, urgent}, {"second", t.Context(), routine}, {"trouble", t.Context(), urgent},
		} {
			go func() {
				_ = p.do(job.ctx, job.pr, func() {
					if order <- job.name; job.name == "hung" {
						<-hang
					}
				})
			}()
			synctest.Wait()
		}
		cancel()
		if pass(maxHold - 1); len(order) != 1 {
			t.Errorf("%d jobs ran in a pool of one", len(order))
		}
		pass(1)
		close(hang)
		synctest.Wait()
		close(order)
		var got []string
		for name := range order {
			got = append(got, name)
		}
		if want := "[hung trouble first second load]"; fmt.Sprint(got) != want || p.free != 1 {
			t.Errorf("order = %v with %d places free, want %s and 1", got, p.free, want)
		}
	})
}

// With one poll a turn, a target in a large fleet reads less than its log gains.
func TestOneTurnInThePoolReadsABacklogOfSeveralPolls(t *testing.T) {
	timeline(t, func(r *rig) {
		const backlog = 60_000
		r.set = NewSet(r.opts)
		r.set.fleet.work = newPool(1)
		r.apply()
		occupy := func() chan struct{} {
			done := make(chan struct{})
			go func() { _ = r.set.fleet.work.do(r.Context(), catchingUp, func() { <-done }) }()
			synctest.Wait()
			return done
		}
		before := occupy()
		r.write(lines(r.clock(), backlog, 0))
		pass(2 * maxSleep)
		defer close(occupy())
		close(before)
		synctest.Wait()
		if read := r.Status().Counts.Logged.Accepted; read != backlog {
			r.Errorf("%d of %d requests were read in one turn", read, backlog)
		}
	})
}

// panicOn makes the logging of a message panic while the returned flag is set.
func (r *rig) panicOn(message string) *atomic.Bool {
	armed := new(atomic.Bool)
	armed.Store(true)
	r.opts.Logger = r.opts.Logger.WithOptions(zap.Hooks(func(e zapcore.Entry) error {
		if e.Message == message && armed.Load() {
			panic("a bug")
		}
		return nil
	}))
	return armed
}

func TestPanicRestartsOnlyItsTarget(t *testing.T) {
	timeline(t, func(r *rig) {
		armed := r.panicOn("Rejected a record")
		all := r.launchAll(r.fleetOf(2))
		both := func(minutes int) {
			for range minutes {
				r.writeFor("m0", 3, 1)
				r.writeFor("m1", 3, 1)
				pass(time.Minute)
			}
		}
		pass(10 * time.Second)
		both(2)
		r.write(strings.Replace(lines(r.clock().Add(time.Hour), 1, 0), "{", `{"model":"m0",`, 1))
		both(2)

		r.Target = all[0]
		r.wantState(forecast.Stale, "panic: a bug")
		// It failed within a second, and again after 1, 2, 4, 8, 16 and 32 more.
		if s := r.Status(); len(s.Forecasts) > 0 || s.OutcomesKnown() || s.Recommendation.Informed() || s.Restarts != 7 {
			r.Errorf("after %d restarts the failed target says %+v", s.Restarts, s.Snapshot)
		}
		if _, err := r.Push(r.Context(), Batch{}); !errors.Is(err, ErrStopped) {
			r.Errorf("push to the failed target: %v", err)
		}
		if s := all[1].Status(); s.State != forecast.Ready || s.Restarts != 0 {
			r.Errorf("the other target is %s after %d restarts", s.State, s.Restarts)
		}

		armed.Store(false)
		both(2)
		r.wantCounted(4, 4, 4, 4, 4, 4)
	})
}

func TestPanicInAnotherGoroutineRestartsTheTarget(t *testing.T) {
	engine := busyEngine(t, new(atomic.Bool))
	timeline(t, func(r *rig) {
		r.cfg.Engines = httpclient.URLs(engine)
		var armed atomic.Bool
		r.opts.Now = func() time.Time {
			if calledFrom("(*engines).scrape") && armed.CompareAndSwap(true, false) {
				panic("a bug")
			}
			return r.clock()
		}
		r.launch()
		r.traffic(1)
		armed.Store(true)
		r.traffic(3)
		if s := r.Status(); s.Restarts != 1 || s.Observed.Scrapes != 12 {
			r.Errorf("%d restarts, and then %d scrapes", s.Restarts, s.Observed.Scrapes)
		}
	})
}

func calledFrom(function string) bool { return strings.Contains(string(debug.Stack()), function) }

func TestShorterRetentionWarnsAndWaits(t *testing.T) {
	timeline(t, func(r *rig) {
		for m := 300; m > 0; m-- {
			r.write(lines(time.Now().Add(-time.Duration(m)*time.Minute), 1, 0))
		}
		restart := func(retention time.Duration) (held int) {
			r.halt()
			r.cfg.Retention = config.Duration(retention)
			r.launch()
			pass(2 * time.Minute)
			h, err := r.History(r.Context())
			must(t, err)
			return len(recorded(h, r.clock()))
		}
		restart(forecast.DefaultRetention)
		if held := restart(time.Hour); held != 300 || r.Status().RetentionCut.IsZero() {
			r.Errorf("after the slip %d intervals are left, to be cut at %v", held, r.Status().RetentionCut)
		}
		warnings := r.said.FilterMessageSnippet("retention is shorter").All()
		if len(warnings) != 1 || warnings[0].ContextMap()["intervals_to_go"] != int64(240) {
			r.Errorf("warnings = %v", warnings)
		}
		if held := restart(forecast.DefaultRetention); held != 300 || !r.Status().RetentionCut.IsZero() {
			r.Errorf("after undoing the slip %d intervals are left, to be cut at %v", held, r.Status().RetentionCut)
		}

		// A reload waits too, and a restart does not prolong the wait.
		r.cfg.Retention = config.Duration(time.Hour)
		r.apply()
		r.skew.Store(int64(retentionGrace - 3*time.Minute))
		if before, after := restart(time.Hour), restart(time.Hour); before != 300 || after != 60 {
			r.Errorf("%d intervals before the grace has ended and %d after, want 300 and 60", before, after)
		}
	})
}

func TestStoreWithoutATargetIsNamedOnce(t *testing.T) {
	timeline(t, func(r *rig) {
		cfgs := r.fleetOf(2)
		r.launchAll(cfgs)
		cfgs[1].Name = "renamed"
		for range 2 {
			must(t, r.set.Apply(cfgs))
		}
		warnings := r.said.FilterMessageSnippet("No target uses this store").All()
		if len(warnings) != 1 || warnings[0].ContextMap()["name"] != "m1" {
			r.Errorf("warnings = %v", warnings)
		}
	})
}

func TestTheRemedyForANewIntervalWorks(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.traffic(2)
		r.cfg.Interval = config.Duration(30 * time.Second)
		path := r.opts.storePath(r.cfg.Name)
		if err := r.set.Apply([]config.Target{r.cfg}); err == nil || !strings.Contains(err.Error(), "stop the daemon, move "+path+" away") {
			r.Errorf("error = %v", err)
		}
		r.halt()
		if err := NewSet(r.opts).Apply([]config.Target{r.cfg}); err == nil || !strings.Contains(err.Error(), "move this file away") {
			r.Errorf("error of a plain restart = %v", err)
		}
		must(t, os.Rename(path, path+".old"))
		r.launch()
		pass(time.Minute)
		r.wantCounted(4, 0, 4, 0, 0)
	})
}

func TestLossOfTheLastCommitIsReported(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.traffic(2)
		r.halt()
		path := r.opts.storePath(r.cfg.Name)
		content, err := os.ReadFile(path)
		must(t, err)
		content[40]++ // In the first meta page.
		must(t, os.WriteFile(path, content, 0o600))
		r.launch()
		if r.wantState(forecast.Degraded, "the last commit may be lost"); !r.Status().StoreDamaged {
			r.Error("the damage does not show in the gauge")
		}
	})
}

func TestPushIsDurableAfterTheDataFolderWasDeleted(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.send("a")
		must(t, os.RemoveAll(r.opts.DataDir))
		durable := r.send("b").Durable
		_, err := os.Stat(r.opts.storePath(r.cfg.Name))
		r.halt()
		r.launch()
		if got := r.send("a", "b"); !durable || err != nil || got.Duplicates != 2 {
			r.Errorf("durable = %v, store: %v, and after a restart %+v", durable, err, got)
		}
	})
}

func TestUnreadableLogIsNotIdle(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.traffic(2)
		must(t, os.Remove(r.log))
		pass(5 * time.Minute)
		r.wantState(forecast.Degraded, "no such file")
	})
}
