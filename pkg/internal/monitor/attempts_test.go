package monitor

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
)

// attempt returns LiteLLM's record of an attempt that took a second and ended so
// long ago. It failed unless code is empty. Its times are in UTC, and do not say so.
func (r *rig) attempt(trace, model, code string, ago time.Duration) string {
	const layout = "2006-01-02T15:04:05"
	end, status := r.clock().Add(-ago).UTC(), "failure"
	if code == "" {
		status = "success"
	}
	return fmt.Sprintf(`{"id":"%s-%d","trace_id":%q,"call_type":"acompletion","model_group":%q,"status":%q,"startTime":%q,"endTime":%q,"error_information":{"error_code":%q}}`+"\n",
		trace, end.Unix(), trace, model, status, end.Add(-time.Second).Format(layout), end.Format(layout), code)
}

func (r *rig) pushLines(text string) {
	r.Helper()
	var b Batch
	opts := requestlog.Options{OnMistake: func(q source.Request) { b.Mistakes = append(b.Mistakes, q) }}
	_, err := requestlog.ReadBatch(strings.NewReader(text), opts, MaxBatch, func(q source.Request) error {
		b.Records = append(b.Records, Record{Request: q})
		return nil
	}, nil)
	must(r.T, err)
	_, err = r.Push(r.Context(), b)
	must(r.T, err)
}

// wantOutcomes checks the totals of the whole history.
func (r *rig) wantOutcomes(requests, failures int) {
	r.Helper()
	h, err := r.History(r.Context())
	must(r.T, err)
	var all, failed int
	for _, index := range recorded(h, r.clock().AddDate(1, 0, 0)) {
		iv := h.At(index)
		all, failed = all+iv.Requests(), failed+iv.Failures()
	}
	if all != requests || failed != failures {
		r.Errorf("%d requests with %d failures, want %d with %d", all, failed, requests, failures)
	}
}

// crash starts the target again from what its last commit left on disk.
func (r *rig) crash() {
	left := filepath.Join(r.TempDir(), "data")
	must(r.T, os.CopyFS(left, os.DirFS(r.opts.DataDir)))
	r.halt()
	r.opts.DataDir = left
	r.launch()
}

func TestAttemptsFoldWhateverComesBetween(t *testing.T) {
	for way, deliver := range map[string]func(*rig, string){"log": (*rig).write, "pushes": (*rig).pushLines} {
		for name, between := range map[string]func(*rig){
			"nothing": func(*rig) {},
			"restart": (*rig).restart,
			"crash":   (*rig).crash,
			"reload":  func(r *rig) { r.cfg.Timeouts = nil; r.apply() },
			"reread":  func(r *rig) { r.setModel("chat|spare"); r.apply() },
		} {
			t.Run(way+"/"+name, func(t *testing.T) {
				timeline(t, func(r *rig) {
					r.launch()
					for _, trace := range []string{"saved", "lost", "mistaken", "final"} {
						deliver(r, r.attempt(trace, "chat", "500", 0))
					}
					pass(7 * time.Second)
					between(r)
					r.wantOutcomes(0, 0)
					deliver(r, r.attempt("saved", "chat", "", 0)+r.attempt("lost", "chat", "429", 0)+r.attempt("mistaken", "chat", "400", 0))
					pass(20 * time.Second)
					r.wantOutcomes(3, 2)
					r.crash()
					pass(time.Minute)
					r.wantOutcomes(3, 2)
				})
			})
		}
	}
}

func TestPastFoldsAsItDoesOffline(t *testing.T) {
	timeline(t, func(r *rig) {
		// Each retry comes long after its failure was due, and the log takes several polls.
		var log strings.Builder
		const n = 6000
		for i := range n {
			ago := time.Duration(n+100-i) * time.Second
			log.WriteString(r.attempt(fmt.Sprint(i), "chat", "500", ago))
			if i >= 40 {
				log.WriteString(r.attempt(fmt.Sprint(i-40), "chat", []string{"", "500", "400"}[i%3], ago))
			}
		}
		r.write(log.String())
		failures := 0
		offline, err := requestlog.ReadFile(r.Context(), r.log, r.cfg.LogOptions(), func(q source.Request) error {
			if q.Outcome.Failed() {
				failures++
			}
			return nil
		}, nil)
		must(r.T, err)
		r.launch()
		pass(time.Second)
		r.wantOutcomes(offline.Requests, failures)
	})
}

func TestFallbackCountsForTheModelThatWasAsked(t *testing.T) {
	timeline(t, func(r *rig) {
		r.setModel("spare")
		r.launch()
		r.write(r.attempt("a", "chat", "500", 0) + r.attempt("b", "spare", "500", 0) + r.attempt("c", "spare", "500", 0))
		pass(5 * time.Second)
		r.write(r.attempt("a", "spare", "", 0) + r.attempt("b", "chat", "", 0) + r.attempt("c", "chat", "", 0))
		pass(time.Minute)
		r.wantOutcomes(2, 0)
	})
}

func TestHeldFailureIsNotLate(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		pass(time.Second)
		for i := range 10 {
			r.write(r.attempt(fmt.Sprint(i), "chat", "500", 0))
		}
		pass(20 * time.Second)
		r.wantOutcomes(10, 10)
		if lag := r.Status().LogLag; !lag.Known || lag.Behind > time.Second {
			r.Errorf("lag = %+v, want none", lag)
		}
	})
}

func TestCorrectionFoldsAttemptsAndMovesHeldOnes(t *testing.T) {
	eitherWay(t, func(r *rig, change func()) {
		r.write(r.attempt("a", "chat", "500", 10*time.Minute) + r.attempt("a", "chat", "", 595*time.Second))
		r.write(r.attempt("b", "chat", "500", 10*time.Minute) + r.attempt("b", "chat", "400", 595*time.Second))
		r.write(r.attempt("c", "chat", "500", 10*time.Minute) + r.attempt("held", "chat", "500", 0))
		r.launch()
		pass(time.Second)
		r.setZone("Europe/Berlin")
		change()
		pass(time.Minute)
		r.wantHeld(map[int]int{-70: 2, -60: 1})
		r.wantSaid(oldReading, 0)
	})
}

func TestStoredFailuresAreBoundedAndNameNoTrace(t *testing.T) {
	timeline(t, func(r *rig) {
		r.launch()
		var body strings.Builder
		for i := range requestlog.MaxSaved + 5 {
			body.WriteString(r.attempt(fmt.Sprint("private", i), "chat", "500", 0))
		}
		r.pushLines(body.String())
		r.crash()
		r.wantOutcomes(5, 5)
		stored, err := os.ReadFile(r.opts.storePath(r.cfg.Name))
		must(r.T, err)
		if bytes.Contains(stored, []byte("private")) {
			r.Error("the store holds a trace or an id")
		}
		pass(time.Minute)
		r.wantOutcomes(requestlog.MaxSaved+5, requestlog.MaxSaved+5)
	})
}
