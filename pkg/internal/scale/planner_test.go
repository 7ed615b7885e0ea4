package scale

import (
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

const scrapeStep = 5 * time.Second

// pool is what every scrape shows for a while. Rates are per second.
type pool struct {
	replicas int
	rate     float64
	waiting  float64
	// tokens is the length of a response, 100 by default.
	tokens float64
	// These are as in Conditions.
	trouble, discoveryFault string
	pods                    []kubernetes.Pod
	// load is what the queue says beside the arrivals and the waiting.
	load Load
}

// rig drives a Planner as the daemon does, with outcomes from the samples.
type rig struct {
	*Planner
	t   *testing.T
	now time.Time
}

func newRig(t *testing.T, change func(*Options)) *rig {
	t.Helper()
	opts := DefaultOptions()
	opts.Capacity, opts.Utilization = 10, 0.8
	if change != nil {
		change(&opts)
	}
	if err := opts.Validate(); err != nil {
		t.Fatal(err)
	}
	past := history.New(history.Options{Interval: time.Minute, Estimated: true, MaxDetails: 1})
	return &rig{New(past, opts), t, time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)}
}

// show scrapes p for d, and returns the last Recommendation.
func (r *rig) show(d time.Duration, p pool) (last Recommendation) {
	if p.tokens == 0 {
		p.tokens = 100
	}
	for range d / scrapeStep {
		ended := p.rate * scrapeStep.Seconds()
		s := source.Sample{
			Time: r.now, Span: scrapeStep, Replicas: p.replicas,
			Running: min(ended, 20), Waiting: p.waiting, Successes: ended, GenerationTokens: ended * p.tokens,
		}
		r.history.AddSample(s)
		r.AddSample(s)
		r.Advance(r.now)
		p.load.Arrivals, p.load.Waiting = p.rate, p.waiting
		last = r.Recommend(Conditions{
			Now: r.now, Load: &p.load, Deadline: 200 * time.Second,
			Listed: p.replicas, Pods: p.pods, Trouble: p.trouble, DiscoveryFault: p.discoveryFault,
		})
		r.now = r.now.Add(scrapeStep)
	}
	return last
}

func (r *rig) want(got Recommendation, replicas int, cause Cause) {
	r.t.Helper()
	if got.Replicas != replicas || got.Cause != cause || !strings.HasSuffix(got.Reason, ".") {
		r.t.Errorf("got %+v, want %d for %s", got.Decision, replicas, cause)
	}
}

// expect plants a forecast: rate(h) at horizon h, with a track record.
func (r *rig) expect(mase float64, rate func(h int) float64) Recommendation {
	for i := range r.expected {
		r.expected[i].requests = Estimate{rate(i + 1), mase}
	}
	return r.Recommend(Conditions{Now: r.now.Add(-scrapeStep), Deadline: 200 * time.Second})
}

func TestCapacityIsTheQueues(t *testing.T) {
	r := newRig(t, func(o *Options) { o.Capacity = 0 })
	got := r.show(time.Hour, pool{replicas: 4, rate: 16, load: Load{Cautious: 10, Likely: 10}})
	if r.want(got, 2, Forecast); got.Capacity != 10 || !got.Learnt {
		t.Errorf("the capacity is %v", got.Capacity)
	}
	if e := got.Ahead[len(got.Ahead)-1]; e.Horizon != 60 || e.Requests.Value != 16 || math.Abs(e.Tokens.Value-1600) > 1e-6 {
		t.Errorf("demand in an hour is %+v", e)
	}
	// Longer prompts, and then a replica that has stalled.
	r.want(r.show(time.Minute, pool{replicas: 2, rate: 16, load: Load{Cautious: 5, Likely: 5}}), 4, Forecast)
	r.want(r.show(time.Minute, pool{replicas: 4, rate: 16, load: Load{Cautious: 5, Likely: 5, Lost: 1}}), 5, Forecast)

	got = r.Recommend(Conditions{Now: r.now})
	if r.want(got, 5, NoCapacity); got.Informed() || !math.IsNaN(got.Capacity) || got.Ahead[0].Informed() {
		t.Errorf("without a queue the advice is %+v", got)
	}
}

func TestCutsRestOnWhatWasSeen(t *testing.T) {
	r := newRig(t, func(o *Options) { o.Capacity = 0 })
	r.want(r.show(10*time.Minute, pool{replicas: 8, rate: 16, load: Load{Cautious: 4, Likely: 10}}), 5, Caution)
	r.want(r.show(10*time.Minute, pool{replicas: 5, rate: 16, load: Load{Cautious: 10, Likely: 10, Distrusted: true}}), 5, Caution)
	// Caution adds no replica.
	r.want(r.show(10*time.Minute, pool{replicas: 2, rate: 16, load: Load{Cautious: 4, Likely: 10}}), 2, Forecast)
}

func TestConfiguredCapacityDoesNotOverruleDistrust(t *testing.T) {
	r := newRig(t, nil)
	r.want(r.show(10*time.Minute, pool{replicas: 5, rate: 16, load: Load{Distrusted: true}}), 5, Caution)
	if got := r.show(10*time.Minute, pool{replicas: 5, rate: 16}); got.Replicas != 2 {
		t.Errorf("once the queue is trusted: %+v", got.Decision)
	}
	// A configured capacity serves a pool whose queue is not known at all.
	if got := r.Recommend(Conditions{Now: r.now}); !got.Informed() || got.Replicas != 2 {
		t.Errorf("without a queue: %+v", got.Decision)
	}
}

func TestUpAtOnceAndDownAfterTheDelay(t *testing.T) {
	r := newRig(t, nil)
	r.want(r.show(3*time.Minute, pool{replicas: 6, rate: 16}), 6, ScaleDownDelay)
	r.want(r.show(4*time.Minute, pool{replicas: 6, rate: 16}), 2, Arrivals)

	got := r.show(35*time.Second, pool{replicas: 2, rate: 19})
	if r.want(got, 3, Arrivals); got.Pending != 1 || got.Serving != 2 {
		t.Errorf("%d serve and %d are pending", got.Serving, got.Pending)
	}
	r.want(r.show(4*time.Minute, pool{replicas: 3, rate: 4}), 3, ScaleDownDelay)
	r.want(r.show(3*time.Minute, pool{replicas: 3, rate: 0}), 1, Arrivals)
}

func TestBounds(t *testing.T) {
	r := newRig(t, func(o *Options) { o.MinReplicas, o.MaxReplicas = 2, 5 })
	r.want(r.show(7*time.Minute, pool{replicas: 2, rate: 1}), 2, Minimum)
	got := r.show(2*time.Minute, pool{replicas: 2, rate: 500})
	if r.want(got, 5, Maximum); got.Ahead[0].Replicas != 5 {
		t.Errorf("ahead: %+v", got.Ahead[0])
	}
}

func TestBacklog(t *testing.T) {
	// A tenth fails whatever is done, and each replica up to the third spares another.
	backlogged := pool{replicas: 2, rate: 20, waiting: 3000, load: Load{Failing: func(added int, _, _ time.Duration) float64 {
		return 0.1 + 0.1*float64(max(3-added, 0))
	}}}
	r := newRig(t, func(o *Options) { o.Utilization, o.ScaleDownDelay = 0.5, 0 })
	r.want(r.show(65*time.Second, backlogged), 5, Backlog)
	// It does not cancel them while they start.
	r.want(r.show(time.Minute, pool{replicas: 2, rate: 20}), 5, Pending)
	r.want(r.show(4*time.Minute, pool{replicas: 5, rate: 20}), 4, Arrivals)

	// New replicas can do no more than take over the arrivals.
	backlogged.rate = 8
	r = newRig(t, nil)
	r.want(r.show(2*time.Minute, backlogged), 3, Backlog)
}

func TestConflictsBetweenTheCycles(t *testing.T) {
	from := func(h int, before, after float64) func(int) float64 {
		return func(at int) float64 {
			if at < h {
				return before
			}
			return after
		}
	}
	for name, c := range map[string]struct {
		mase     float64
		forecast func(int) float64
		billing  time.Duration
		replicas int
		cause    Cause
	}{
		"a rise within the start-up time":   {0.5, from(4, 34, 80), 0, 10, Forecast},
		"a rise beyond it":                  {0.5, from(5, 34, 80), 0, 5, Forecast},
		"a fall within it":                  {0.5, from(3, 34, 8), 0, 5, Forecast},
		"a poor record":                     {1.1, from(4, 34, 80), 0, 5, Arrivals},
		"no record":                         {math.NaN(), from(4, 34, 80), 0, 5, Arrivals},
		"arrivals a little over":            {0.5, from(1, 0, 32), 0, 4, Forecast},
		"arrivals that have drifted":        {0.5, from(4, 20, 80), 0, 5, Arrivals},
		"needed within the billing period":  {0.5, from(30, 32, 80), time.Hour, 5, BillingPeriod},
		"needed after the billing period":   {0.5, from(30, 32, 80), 20 * time.Minute, 4, Forecast},
		"not needed again in spite of that": {0.5, from(30, 32, 8), time.Hour, 4, Forecast},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, func(o *Options) { o.ScaleDownDelay, o.BillingPeriod = 0, c.billing })
			r.show(5*time.Minute, pool{replicas: 5, rate: 34})
			r.want(r.expect(c.mase, c.forecast), c.replicas, c.cause)
		})
	}
}

func TestLearnsToStartReplicasBeforeARecurringRise(t *testing.T) {
	r := newRig(t, func(o *Options) { o.ScaleDownDelay = time.Minute })
	quiet := pool{replicas: 10, rate: 8}
	for range 14 {
		r.show(20*time.Minute, quiet)
		r.show(10*time.Minute, pool{replicas: 10, rate: 64})
		if refit := r.Refit(); refit != nil {
			if err := refit(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
	}
	if got := r.show(10*time.Minute, quiet); got.Replicas > 2 {
		t.Errorf("ten minutes before the rise: %+v", got.Decision)
	}
	if got := r.show(8*time.Minute, quiet); got.Cause != Forecast || got.Replicas < 5 {
		t.Errorf("two minutes before the rise: %+v", got.Decision)
	}
}

func TestNeverScalesDownInTheDark(t *testing.T) {
	r := newRig(t, nil)
	r.want(r.Recommend(Conditions{Now: r.now}), 0, NoData)
	r.want(r.show(10*time.Minute, pool{replicas: 4, rate: 32}), 4, Arrivals)

	const trouble = "An engine cannot be scraped."
	r.want(r.show(20*time.Minute, pool{replicas: 4, rate: 1, trouble: trouble}), 4, NoData)
	r.want(r.show(time.Minute, pool{replicas: 4, rate: 1}), 4, ScaleDownDelay)
	r.want(r.show(time.Minute, pool{replicas: 4, rate: 36, trouble: trouble}), 5, Arrivals)
	r.want(r.Recommend(Conditions{Now: r.now.Add(3 * time.Minute)}), 0, NoData)
}

func TestNoAdviceWhileDiscoveryFails(t *testing.T) {
	for _, outage := range []time.Duration{time.Minute, 20 * time.Minute} {
		r := newRig(t, nil)
		r.show(10*time.Minute, pool{replicas: 2, rate: 16, pods: readyPods(2, 1)})
		// The pool is grown to 8 unseen, and the load on the known pods doubles.
		got := r.show(outage, pool{replicas: 2, rate: 32, pods: readyPods(2, 1), discoveryFault: "The API server is down."})
		if r.want(got, 2, NoData); got.Ahead[0].Informed() {
			t.Errorf("ahead: %+v", got.Ahead[0])
		}
		found := pool{replicas: 8, rate: 32, pods: readyPods(8, 1)}
		r.want(r.show(4*time.Minute, found), 8, ScaleDownDelay)
		if got := r.show(2*time.Minute, found); got.Replicas != 4 {
			t.Errorf("after the delay: %+v", got.Decision)
		}
	}
}

// DNS lists only the ready replicas, so more than those may still be fewer than the pool has.
func TestGrowthInTroubleIsNeverBelowTheLastAdvice(t *testing.T) {
	const trouble = "An engine cannot be scraped."
	r := newRig(t, nil)
	r.show(10*time.Minute, pool{replicas: 8, rate: 64})
	if got := r.show(20*time.Minute, pool{replicas: 2, rate: 32, trouble: trouble}); got.Informed() {
		t.Errorf("a pool of 8 is advised %+v", got.Decision)
	}
	// Kubernetes can tell that the pool has shrunk.
	if got := r.show(time.Minute, pool{replicas: 2, rate: 32, trouble: trouble, pods: readyPods(2, 1)}); !got.Informed() || got.Replicas != 4 {
		t.Errorf("a pool of 2 is advised %+v", got.Decision)
	}
}

func TestArrivals(t *testing.T) {
	nan := math.NaN()
	for name, c := range map[string]struct {
		ended                       uint32
		before, after, tokens, want float64
	}{
		"a growing queue":      {100, 10, 40, 1, 130},
		"a log alone":          {100, nan, nan, nan, 100},
		"idle":                 {0, 0, 0, 0, 0},
		"work and no outcomes": {0, 10, 12, 500, nan},
		"silence":              {0, nan, nan, nan, nan},
	} {
		iv := history.Interval{Outcomes: history.Outcomes{c.ended}, InFlight: c.after, GenerationTokens: c.tokens}
		if got := arrivalsIn(history.Interval{InFlight: c.before}, iv); got != c.want && !(math.IsNaN(got) && math.IsNaN(c.want)) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestClockSetBack(t *testing.T) {
	r := newRig(t, nil)
	r.show(10*time.Minute, pool{replicas: 2, rate: 16})
	r.now = r.now.Add(-time.Hour)
	if got := r.show(10*time.Minute, pool{replicas: 4, rate: 32}); got.Replicas != 4 || got.Ahead[0].Requests.Value != 32 {
		t.Errorf("got %+v", got)
	}
}

func TestBadOptions(t *testing.T) {
	for word, change := range map[string]func(*Options){
		"capacity":    func(o *Options) { o.Capacity = math.NaN() },
		"utilization": func(o *Options) { o.Utilization = 85 },
		"start-up":    func(o *Options) { o.Startup = -1 },
		"delay":       func(o *Options) { o.ScaleDownDelay = -1 },
		"billing":     func(o *Options) { o.BillingPeriod = 2 * time.Hour },
		"at least 1":  func(o *Options) { o.MinReplicas = 0 },
		"maximum":     func(o *Options) { o.MinReplicas, o.MaxReplicas = 3, 2 },
	} {
		opts := DefaultOptions()
		change(&opts)
		if err := opts.Validate(); err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("error = %v, want one about %s", err, word)
		}
	}
}

// BenchmarkStart reads 30 days of minutes, and reports the memory that the
// Planner holds once its models are fitted.
func BenchmarkStart(b *testing.B) {
	past := history.New(history.Options{Interval: time.Minute, Estimated: true, MaxDetails: 1})
	now := time.Unix(0, 0)
	for i := range maxSeed {
		ended := math.Round(600 + 300*math.Sin(2*math.Pi*float64(i)/1440) + float64(i*i%53))
		past.AddSample(source.Sample{Time: now, Span: time.Minute, Replicas: 2, Successes: ended, GenerationTokens: 100 * ended})
		now = now.Add(time.Minute)
	}
	before := liveBytes()
	var p *Planner
	for b.Loop() {
		p = New(past, DefaultOptions())
		p.Advance(now)
	}
	if err := p.Refit()(b.Context()); err != nil {
		b.Fatal(err)
	}
	b.ReportMetric((liveBytes()-before)/(1<<20), "MiB-held")
	runtime.KeepAlive(p)
}

func liveBytes() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}
