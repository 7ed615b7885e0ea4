package monitor

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/store"
)

const oldReading = "stays as earlier settings read it"

// logLocal logs n requests of a model, which ended so long ago, in the time of a zone that it does not name.
func (r *rig) logLocal(zone, model string, ago time.Duration, n int) {
	location, err := time.LoadLocation(zone)
	must(r.T, err)
	stamp := r.clock().Add(-ago).In(location).Format("2006-01-02T15:04:05")
	r.write(strings.Repeat(fmt.Sprintf(`{"request_end":%q,"request_duration":2,"is_ok":true,"model":%q}`+"\n", stamp, model), n))
}

func (r *rig) setZone(name string) { must(r.T, r.cfg.TimeZone.UnmarshalText([]byte(name))) }
func (r *rig) setModel(re string)  { must(r.T, r.cfg.Match.Model.UnmarshalText([]byte(re))) }

func (r *rig) restart() {
	r.halt()
	r.launch()
}

// wantHeld checks the requests in every interval that has any, by its minutes from the bubble's start.
func (r *rig) wantHeld(want map[int]int) {
	r.Helper()
	h, err := r.History(r.Context())
	must(r.T, err)
	got, start := map[int]int{}, time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, index := range recorded(h, start.AddDate(1, 0, 0)) {
		if iv := h.At(index); iv.Requests() > 0 {
			got[int(iv.Start.Sub(start).Minutes())] = iv.Requests()
		}
	}
	if !maps.Equal(got, want) {
		r.Errorf("requests by minute = %v, want %v", got, want)
	}
}

func (r *rig) wantSaid(snippet string, times int) {
	r.Helper()
	if got := r.said.FilterMessageSnippet(snippet).Len(); got != times {
		r.Errorf("%q was logged %d times, want %d", snippet, got, times)
	}
}

// eitherWay runs a test whose new settings come by a reload, and by a restart.
func eitherWay(t *testing.T, test func(r *rig, change func())) {
	t.Run("reload", func(t *testing.T) { timeline(t, func(r *rig) { test(r, r.apply) }) })
	t.Run("restart", func(t *testing.T) { timeline(t, func(r *rig) { test(r, r.restart) }) })
}

func TestCorrectedZoneMovesEachRecordOnce(t *testing.T) {
	for _, zone := range []string{"America/New_York", "Europe/Berlin"} {
		eitherWay(t, func(r *rig, change func()) {
			r.logLocal(zone, "chat", 2*time.Hour, 3000)
			r.logLocal(zone, "chat", time.Minute, 100)
			r.write(lines(r.clock().Add(-time.Hour), 5, 2)) // These name their zone, and share an interval with Berlin's.
			r.launch()
			r.send("a")
			pass(time.Minute)
			for _, guess := range []string{"Asia/Tokyo", zone, zone} {
				r.setZone(guess)
				change()
			}
			r.logLocal(zone, "chat", 0, 4)
			pass(time.Minute)
			r.restart()
			r.wantHeld(map[int]int{-120: 3000, -60: 7, -1: 100, 0: 1, 1: 4})
			r.wantSaid(oldReading, 0)
		})
	}
}

func TestCorrectionKeepsWhatItCannotReadAgain(t *testing.T) {
	eitherWay(t, func(r *rig, change func()) {
		r.logLocal("America/New_York", "chat", 3*time.Minute, 3)
		r.launch()
		must(r.T, os.Remove(r.log))
		r.logLocal("America/New_York", "chat", 2*time.Minute, 20)
		r.logLocal("America/New_York", "chat", -5*time.Hour, 5) // It is misread into the interval of the push.
		r.send("a")
		pass(2 * time.Minute)

		r.setZone("America/New_York")
		change()
		want := map[int]int{-303: 3, -2: 20, 0: 6}
		r.wantHeld(want)
		r.wantSaid(oldReading, 1)

		r.setZone("UTC")
		change()
		r.wantHeld(want)
	})
}

func TestCorrectionReadsRotatedFiles(t *testing.T) {
	timeline(t, func(r *rig) {
		r.logLocal("America/New_York", "chat", 2*time.Minute, 3000)
		r.launch()
		r.halt()
		text, err := os.ReadFile(r.log)
		must(r.T, err)
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, _ = w.Write(text) // A Buffer takes all.
		must(r.T, w.Close())
		must(r.T, os.WriteFile(r.log+".1.gz", packed.Bytes(), 0o600))
		must(r.T, os.Remove(r.log))
		r.logLocal("America/New_York", "chat", time.Minute, 4)
		r.setZone("America/New_York")
		r.launch()
		r.wantHeld(map[int]int{-2: 3000, -1: 4})
	})
}

func TestCorrectedMatchAddsWhatWasMissed(t *testing.T) {
	eitherWay(t, func(r *rig, change func()) {
		r.setModel("caht")
		r.logLocal("UTC", "chat", 0, 100)
		r.launch()
		r.send("a")
		r.wantSaid("match has taken none", 1)
		r.setModel("chat")
		change()
		r.wantHeld(map[int]int{0: 101})

		// A slip takes nothing away, and undoing it counts nothing twice.
		r.setModel("caht")
		change()
		pass(time.Minute)
		r.logLocal("UTC", "chat", 0, 7)
		pass(time.Minute)
		r.setModel("chat")
		change()
		r.wantHeld(map[int]int{0: 101, 1: 7})
	})
}

func TestCorrectedFieldsReadTheLogAgain(t *testing.T) {
	eitherWay(t, func(r *rig, change func()) {
		r.write(strings.Repeat(`{"t0":"1999-12-31T23:00:00Z","took":600,"fine":true}`+"\n", 9))
		r.launch()
		for unit, minute := range map[string]int{"s": -50, "ms": -60} {
			r.cfg.Fields = &requestlog.Mapping{Start: "t0", Duration: "took", DurationUnit: unit, OK: "fine"}
			change()
			r.wantHeld(map[int]int{minute: 9})
		}
	})
}

func TestLongerRetentionReadsWhatWasTooOld(t *testing.T) {
	eitherWay(t, func(r *rig, change func()) {
		pass(30 * time.Second)
		for _, ago := range []time.Duration{time.Hour, 80 * time.Second, 40 * time.Second, 0} {
			r.write(lines(r.clock().Add(-ago), 3, 1))
		}
		r.cfg.Retention = config.Duration(time.Minute)
		r.launch()
		r.cfg.Retention = config.Duration(forecast.DefaultRetention)
		change()
		r.wantHeld(map[int]int{-60: 4, -1: 8, 0: 4})
	})
}

func TestStoreWithoutItsSettingsIsNotReadAgain(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		r.traffic(2)
		r.halt()
		_, k, err := restore(r.cfg, r.opts, r.opts.Logger)
		must(r.T, err)
		k.state.Reading = store.Reading{}
		must(r.T, k.commit(r.clock()))
		must(r.T, k.close())

		r.setZone("Europe/Berlin")
		r.launch()
		r.wantHeld(map[int]int{0: 4, 1: 4})
		r.wantSaid("Read the logs again", 0)
	})
}

func TestInterruptedCorrectionBeginsAnew(t *testing.T) {
	timeline(t, func(r *rig) {
		r.logLocal("America/New_York", "chat", time.Minute, 100)
		r.launch()
		r.halt()
		r.setZone("America/New_York")
		stopped, stop := context.WithCancel(r.Context())
		stop()
		// The first is stopped on the way, and the second is killed before its commit.
		for _, ctx := range []context.Context{stopped, r.Context()} {
			r.life.Store(newLife())
			l := newLoop(r.Target, r.cfg)
			if err := l.load(ctx); !errors.Is(err, ctx.Err()) {
				r.Errorf("load: %v", err)
			}
			must(r.T, l.close())
		}
		r.launch()
		r.wantHeld(map[int]int{-1: 100})
	})
}

func TestCorrectionLeavesTheOtherReadersOfALogAlone(t *testing.T) {
	timeline(t, func(r *rig) {
		r.logLocal("America/New_York", "chat", time.Minute, 100)
		other := r.cfg
		other.Name, r.set = "other", NewSet(r.opts)
		for _, zone := range []string{"UTC", "America/New_York"} {
			r.setZone(zone)
			must(r.T, r.set.Apply([]config.Target{r.cfg, other}))
			pass(time.Second)
		}
		r.logLocal("America/New_York", "chat", 0, 4)
		pass(2 * time.Second)
		for i, want := range []map[int]int{{-1: 100, 0: 4}, {-301: 100, -300: 4}} {
			r.Target = r.set.All()[i]
			r.wantHeld(want)
		}
	})
}
