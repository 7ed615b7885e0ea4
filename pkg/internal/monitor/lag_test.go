package monitor

import (
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/source"
)

// skewed logs four requests every 10 s, of which two fail, by a clock that is behind.
func (r *rig) skewed(behind, span time.Duration) {
	for range span / (10 * time.Second) {
		r.write(lines(r.clock().Add(-behind), 2, 2))
		pass(10 * time.Second)
	}
}

func (r *rig) wantLag(lag Lag, want, within time.Duration) {
	r.Helper()
	if !lag.Known || (lag.Behind-want).Abs() > within {
		r.Errorf("lag = %+v, want %v", lag, want)
	}
}

func TestSkewedLogDegradesTheTarget(t *testing.T) {
	for behind, reason := range map[time.Duration]string{
		90 * time.Second: "late, past the limit of 35s",
		time.Hour:        "late, past the limit of 35s",
		-5 * time.Minute: "ahead of this machine's clock",
	} {
		t.Run(behind.String(), func(t *testing.T) {
			timeline(t, func(r *rig) {
				r.launch()
				r.skewed(0, 2*time.Minute)
				r.wantState(forecast.Ready, "")
				r.wantLag(r.Status().LogLag, 0, 0)

				r.skewed(behind, 30*time.Second)
				for range 7 {
					r.wantState(forecast.Degraded, reason)
					r.wantLag(r.Status().LogLag, behind, time.Second)
					if s := r.Status(); s.Observed.Requests() == 0 && s.OutcomesKnown() {
						r.Error("an interval whose records are yet to come reads as no requests")
					}
					r.skewed(behind, time.Minute)
				}
				r.skewed(0, 2*time.Minute)
				r.wantState(forecast.Ready, "")
			})
		})
	}
}

func TestLogInBatchesStaysDegradedBetweenThem(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		for batch := range 3 {
			pending := ""
			for range 10 {
				pending += lines(r.clock(), 2, 2)
				if pass(time.Minute); batch == 2 {
					r.wantState(forecast.Degraded, "late")
				}
			}
			r.write(pending)
		}
		pass(time.Second)
		r.wantLag(r.Status().LogLag, 9*time.Minute, time.Minute)

		pass(30 * time.Minute) // No batch comes any more, so the traffic has ended.
		if r.wantState(forecast.Idle, ""); r.Status().LogLag.Known {
			r.Error("the lag is known without any records")
		}
	})
}

func TestWhatIsNoLag(t *testing.T) {
	for name, play := range map[string]func(*rig){
		"a straggler each minute": func(r *rig) {
			for range 4 {
				r.write(lines(r.clock().Add(-time.Hour), 1, 0))
				r.skewed(0, time.Minute)
			}
		},
		"a past that is loaded at once": func(r *rig) {
			past := ""
			for m := range 30 {
				past += lines(r.clock().Add(-time.Duration(m)*time.Minute), 3, 1)
			}
			r.write(past)
			pass(time.Second)
		},
		"what was logged while the daemon was down": func(r *rig) {
			r.halt()
			r.traffic(2)
			r.launch()
			pass(6 * time.Second)
		},
		"a delay within the lateness": func(r *rig) {
			r.cfg.Lateness = new(config.Duration(2 * time.Minute))
			r.apply()
			r.skewed(90*time.Second, 5*time.Minute)
		},
	} {
		t.Run(name, func(t *testing.T) {
			timeline(t, func(r *rig) {
				r.launch()
				r.skewed(0, 2*time.Minute)
				play(r)
				r.wantState(forecast.Ready, "")
			})
		})
	}
}

func TestLatePushesDegradeTheTarget(t *testing.T) {
	timeline(t, func(r *rig) {
		r.cfg.RequestLogs = nil
		r.launch()
		for range 30 {
			end := r.clock().Add(-5 * time.Minute)
			_, err := r.Push(r.Context(), Batch{Records: []Record{{Request: source.Request{Start: end, End: end}}}})
			must(t, err)
			pass(10 * time.Second)
		}
		r.wantState(forecast.Degraded, "5m0s late")
		r.wantLag(r.Status().PushLag, 5*time.Minute, 0)
	})
}

func TestRefusedRecordsShowTheirLag(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		pass(time.Second)
		r.skewed(-time.Hour, time.Minute)
		ahead := r.clock().Add(time.Hour)
		_, err := r.Push(r.Context(), Batch{Records: []Record{{Request: source.Request{Start: ahead, End: ahead}}}})
		must(r.T, err)
		r.wantLag(r.Status().LogLag, -time.Hour, time.Second)
		r.wantLag(r.Status().PushLag, -time.Hour, time.Second)
	})
}
