package requestlog

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// MaxSaved is the most failures in a Held.
	MaxSaved = 2000
	// maxSavedNames is the most bytes that their names take together.
	maxSavedNames = 512 << 10
)

// Held is what an Attempts needs to go on after a restart, in a form for JSON.
// It has no ids, and traces only as hashes.
type Held struct {
	Failures  []heldFailure `json:"failures,omitempty"`
	Slowest   time.Duration `json:"slowest_ns,omitempty"`
	SlowestAt time.Time     `json:"slowest_at,omitzero"`
}

// heldFailure is a call as it is stored. A length that is not known is nil.
type heldFailure struct {
	Key            traceKey        `json:"trace"`
	Start          time.Time       `json:"start"`
	LastStart      time.Time       `json:"last_start"`
	End            time.Time       `json:"end"`
	Due            time.Time       `json:"due"`
	Outcome        source.Outcome  `json:"outcome"`
	PromptTokens   *float64        `json:"prompt_tokens,omitempty"`
	ResponseTokens *float64        `json:"response_tokens,omitempty"`
	Model          string          `json:"model,omitempty"`
	Backend        string          `json:"backend,omitempty"`
	Upstream       string          `json:"upstream,omitempty"`
	Delivery       source.Delivery `json:"delivery,omitempty"`
	FirstToken     time.Duration   `json:"first_token_ns,omitempty"`
	Class          string          `json:"class,omitempty"`
	Retries        int             `json:"retries,omitempty"`
}

// Save returns the failures that are held. It first passes on the oldest, if there
// is no room for all.
func (a *Attempts) Save(emit func(source.Request)) Held {
	a.release(emit, excess)
	h := Held{Slowest: a.slowest, SlowestAt: a.slowestAt.UTC()}
	for _, key := range slices.Sorted(maps.Keys(a.held)) {
		c := a.held[key]
		r := &c.request
		h.Failures = append(h.Failures, heldFailure{
			Key: key, Start: r.Start.UTC(), LastStart: c.span.lastStart.UTC(), End: r.End.UTC(), Due: c.due.UTC(),
			Outcome: r.Outcome, PromptTokens: nilIfNaN(r.PromptTokens), ResponseTokens: nilIfNaN(r.ResponseTokens),
			Model: r.Model, Backend: r.Backend, Upstream: r.Upstream,
			Delivery: r.Delivery, FirstToken: r.FirstToken, Class: r.Class, Retries: r.Retries,
		})
	}
	return h
}

// excess returns those at the start of calls that a Held has no room for.
func excess(calls []call) []call {
	names := 0
	for i, c := range slices.Backward(calls) {
		r := &c.request
		if names += len(r.Model) + len(r.Backend) + len(r.Upstream) + len(r.Class); names > maxSavedNames || len(calls)-i > MaxSaved {
			return calls[:i+1]
		}
	}
	return nil
}

// Restore makes a new Attempts go on from h. No retry could arrive while h was
// stored, so each failure gets the usual wait from now, at the least.
func (a *Attempts) Restore(h Held, now time.Time) {
	a.held, a.slowest, a.slowestAt = make(map[traceKey]call), h.Slowest, h.SlowestAt
	for _, f := range h.Failures {
		a.held[f.Key] = call{
			key:  f.Key,
			span: span{f.Start, f.LastStart, f.End},
			due:  now.Add(max(f.Due.Sub(now), usualBackoff+flushDelay)),
			request: source.Request{
				Start: f.Start, End: f.End,
				Outcome: f.Outcome, PromptTokens: nanIfNil(f.PromptTokens), ResponseTokens: nanIfNil(f.ResponseTokens),
				Model: f.Model, Backend: f.Backend, Upstream: f.Upstream,
				Delivery: f.Delivery, FirstToken: f.FirstToken, Class: f.Class, Retries: f.Retries,
			},
		}
	}
}

func nilIfNaN(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	return &x
}

func nanIfNil(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}

// Awaited is the failures that an Attempts held at one time. It is immutable, and
// its zero value has none.
type Awaited struct{ held map[traceKey]call }

// Awaited returns the failures that are held now.
func (a *Attempts) Awaited() Awaited { return Awaited{maps.Clone(a.held)} }

// Empty reports whether there is no failure.
func (w Awaited) Empty() bool { return len(w.held) == 0 }

// Retried reports whether r retries one of the failures, and returns the model that
// its client then asked for.
func (w Awaited) Retried(r source.Request) (model string, ok bool) {
	if r.Trace == "" {
		return "", false
	}
	c := newCall(r)
	earlier, ok := w.held[c.key]
	if !ok || !c.span.retries(earlier.span) {
		return "", false
	}
	return cmp.Or(earlier.request.Model, r.Model), true
}
