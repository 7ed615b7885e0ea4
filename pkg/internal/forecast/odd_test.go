package forecast

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// oddTarget makes scrapes and requests that agree neither with each other nor
// with any engine. Each of its habits holds for a while.
type oddTarget struct {
	rng     *rand.Rand
	pool    source.Pool
	reading source.Reading
	habits  [10]float64
}

func (o *oddTarget) step(c *Core, now time.Time, odd bool) {
	values := []float64{0, 0, 1e-300, 0.5, 1, 1, 3, 3, 40, 40, 900, 1e6, 1e11, 1e39, 1e300, math.NaN()}
	for i := range o.habits {
		if o.rng.IntN(15) == 0 {
			o.habits[i] = values[o.rng.IntN(len(values))]
		}
	}
	h, r := o.habits, &o.reading
	if !odd {
		h = [...]float64{3, 0, 0.5, 900, 900, 3, 3, 40, 3, 40}
	}
	r.Running, r.Waiting, r.KVCacheUsage = h[0], h[1], h[2]
	for i, counter := range []*float64{&r.PromptTokens, &r.GenerationTokens, &r.Finished, &r.HTTPAccepted} {
		if !(*counter < 1e12) {
			*counter = 0
		}
		*counter += h[3+i]
	}
	if s, ok := o.pool.Add(now, []source.Observation{{Reading: *r, Signals: h[:1]}}); ok && c.opts.HasEngine {
		c.AddSample(s)
	}
	// What no reader of logs lets through is left out.
	tokens, seconds := min(h[7], math.MaxInt32), min(h[8], 7*24*3600)
	for i := 0; c.opts.HasLog && seconds >= 0 && float64(i) < min(h[9], 50); i++ {
		q := source.Request{Start: now.Add(-time.Duration(seconds * 1e9)), End: now, PromptTokens: tokens, ResponseTokens: tokens}
		if odd {
			q.Outcome = source.Outcome(o.rng.IntN(int(source.Error) + 1))
		}
		c.AddRequest(q)
	}
}

func TestOddDataNeverBreaksAForecast(t *testing.T) {
	for seed := range uint64(18) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			opts := Options{HasEngine: seed%6 != 0, HasLog: seed%6 != 1, Signals: []string{"extra"}, Horizons: []int{1}}
			opts.Deadlines = [][]time.Duration{nil, {time.Millisecond}, {40 * time.Second}, {time.Second, 24 * time.Hour}, nil}[seed%5]
			c := newCore(t, opts, nil)
			o := oddTarget{rng: rand.New(rand.NewPCG(seed, 0)), pool: source.Pool{SignalIsCounter: []bool{false}}}
			const oddMinutes, minutes = 6, 9
			for n := range minutes {
				for k := range 12 {
					o.step(c, minute(n).Add(time.Duration(k)*5*time.Second), n < oddMinutes)
				}
				if s := advance(t, c, n+1); strings.Contains(s.Reason, "failed") || n == minutes-1 && len(s.Forecasts) == 0 {
					t.Fatalf("minute %d: %s", n+1, s.Reason)
				}
			}
		})
	}
}
