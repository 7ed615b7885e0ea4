package history

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/failcast/failcast/pkg/internal/source"
)

var origin = time.Date(2025, 1, 6, 8, 0, 0, 0, time.UTC)

func second(s float64) time.Time { return origin.Add(time.Duration(s * float64(time.Second))) }

func request(start, end float64, o source.Outcome) source.Request {
	r := source.Request{Start: second(start), End: second(end), Outcome: o, PromptTokens: 10, ResponseTokens: 100}
	if o.Failed() {
		r.ResponseTokens = math.NaN()
	}
	return r
}

func sample(at, running, tokens float64) source.Sample {
	s := source.UnknownSample(second(at))
	s.Running, s.Waiting, s.GenerationTokens, s.Span = running, 0, tokens, 5*time.Second
	return s
}

func newHistory(opts Options) (h *History, first int64) {
	opts.Interval = time.Minute
	h = New(opts)
	return h, h.Grid().Index(origin)
}

func TestGrid(t *testing.T) {
	for _, tc := range []struct {
		interval time.Duration
		steps    int
	}{{100 * time.Millisecond, 12}, {time.Minute, 12}, {5 * time.Minute, 60}, {time.Hour, 120}} {
		g := NewGrid(tc.interval)
		if g.Steps() != tc.steps {
			t.Errorf("%v has %d steps, want %d", tc.interval, g.Steps(), tc.steps)
		}
		for _, index := range []int64{-2, 0, 3} {
			start := g.Start(index)
			if g.Index(start) != index || g.Index(start.Add(-1)) != index-1 || g.Step(start.Add(-1)) != index*int64(tc.steps)-1 {
				t.Errorf("%v: interval %d does not begin at %v", tc.interval, index, start)
			}
		}
	}
}

func TestAggregates(t *testing.T) {
	h, first := newHistory(Options{})
	h.AddRequest(request(0, 20, source.Success))
	h.AddRequest(request(-141, 59, source.Timeout))
	h.AddRequest(request(50, 60, source.Success)) // It ends in the next minute.
	h.AddSample(sample(55, 4, 300))
	h.AddSample(sample(5, 2, 100))
	h.AddSample(sample(180, 1, math.NaN()))

	iv := h.At(first)
	got := []float64{iv.FailureRate(), iv.RequestDuration, iv.RequestLength, iv.ResponseLength, iv.Running, iv.GenerationTokens, iv.InFlight}
	if want := []float64{0.5, 110, 10, 50, 3, 400, 4}; !slices.Equal(got, want) {
		t.Errorf("aggregates = %v, want %v", got, want)
	}
	var out strings.Builder
	if err := h.WriteCSV(&out, h.Range(first+1, first+4)); err != nil {
		t.Fatal(err)
	}
	want := `interval_start,requests,failures,failure_rate,request_duration,request_length,response_length,kv_cache_usage,waiting,running,generation_tokens,prompt_tokens,preemptions,timeouts,disconnects,rejections,errors
2025-01-06T08:01:00Z,1,0,0,10,10,100,,,,,,,0,0,0,0
2025-01-06T08:02:00Z,0,0,,,,,,,,,,,0,0,0,0
2025-01-06T08:03:00Z,0,0,,,,,,0,1,,,,0,0,0,0
`
	if out.String() != want {
		t.Errorf("CSV =\n%swant\n%s", out.String(), want)
	}
}

func TestUnloggedResponseLengthIsUnknown(t *testing.T) {
	h, first := newHistory(Options{})
	r := request(0, 1, source.Success)
	r.ResponseTokens = math.NaN()
	h.AddRequest(r)
	h.AddRequest(request(0, 1, source.Timeout))
	if got := h.At(first).ResponseLength; !math.IsNaN(got) {
		t.Errorf("response length = %v", got)
	}
}

// records returns all that a History would store.
func records(h *History) (all []Record) {
	for _, k := range h.opts.Journal.Keys() {
		all = append(all, h.Record(k))
	}
	return all
}

// sameRecords compares by text, in which NaN equals NaN.
func sameRecords(a, b []Record) bool {
	return slices.EqualFunc(a, b, func(a, b Record) bool { return fmt.Sprint(a.Totals, a.Detail) == fmt.Sprint(b.Totals, b.Detail) })
}

func TestOrderDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		requests := rapid.SliceOf(rapid.Custom(func(t *rapid.T) source.Request {
			end := float64(rapid.IntRange(0, 300).Draw(t, "end"))
			return request(end-float64(rapid.IntRange(0, 20000).Draw(t, "duration")), end, source.Outcome(rapid.IntRange(0, 4).Draw(t, "outcome")))
		})).Draw(t, "requests")
		a, _ := newHistory(Options{Journal: new(Journal)})
		b, _ := newHistory(Options{Journal: new(Journal)})
		for i, r := range rapid.Permutation(requests).Draw(t, "order") {
			a.AddRequest(requests[i])
			b.AddRequest(r)
		}
		if !sameRecords(records(a), records(b)) {
			t.Fatal("the two orders left different histories")
		}
	})
}

func TestLogReplacesEstimate(t *testing.T) {
	h, first := newHistory(Options{Estimated: true})
	s := sample(5, 1, 0)
	s.Successes, s.Abandoned, s.Errors = 3, 1, 0
	h.AddSample(s)
	if iv := h.At(first); iv.Requests() != 4 || iv.Failures() != 1 {
		t.Fatalf("estimated %d failures of %d", iv.Failures(), iv.Requests())
	}
	h.AddRequest(request(0, 3, source.Success))
	s.Time = second(10)
	h.AddSample(s)
	if iv, ends := h.At(first), h.Details(first, first+1)[0].Ends; iv.Requests() != 1 || len(ends) != 1 {
		t.Errorf("%d requests and ends %v, want only the logged one", iv.Requests(), ends)
	}
}

func TestExpiryCountsRecordedIntervals(t *testing.T) {
	h, first := newHistory(Options{})
	for m := range 5 {
		h.AddRequest(request(0, float64(60*m), source.Success))
	}
	h.Expire(first+1e6, 5) // The clock has jumped by two years.
	h.Expire(first+4, 2)   // The last interval is still open.
	if got := slices.Collect(h.Recorded(math.MinInt64, math.MaxInt64)); !slices.Equal(got, []int64{first + 2, first + 3, first + 4}) {
		t.Errorf("kept %v after %d", got, first)
	}
}

func TestOldestDetailGivesWay(t *testing.T) {
	var evicted []int64
	h, first := newHistory(Options{MaxDetails: 2, Evicted: func(d *Detail) { evicted = append(evicted, d.Index) }})
	for _, m := range []float64{1, 2, 3, 0} {
		h.AddRequest(request(0, 60*m, source.Success))
	}
	if kept := h.Details(first, first+4); len(kept) != 2 || kept[0].Index != first+2 || !slices.Equal(evicted, []int64{first + 1}) {
		t.Errorf("kept %d details and evicted %v after %d", len(kept), evicted, first)
	}
	if h.At(first).Requests() != 1 {
		t.Error("a request too old for a detail was not counted")
	}
}

func stored() (h *History, first int64) {
	h, first = newHistory(Options{Signals: []string{"heat", "fan"}, Journal: new(Journal)})
	h.AddRequest(request(0, 20, source.Success))
	h.AddRequest(request(0, 30, source.Timeout))
	s := sample(5, 2, 100)
	s.Signals = []float64{70, 3000}
	h.AddSample(s)
	return h, first
}

func TestRestoreMatchesSignalsByName(t *testing.T) {
	old, first := stored()
	h, _ := newHistory(Options{Signals: []string{"new", "heat"}})
	for _, r := range records(old) {
		if err := h.Restore(r); err != nil {
			t.Fatal(err)
		}
	}
	if iv := h.At(first); iv.FailureRate() != 0.5 || !math.IsNaN(iv.Signals[0]) || iv.Signals[1] != 70 {
		t.Errorf("restored %+v", iv)
	}
	if k := (Key{KindDetail, first}); !sameRecords([]Record{h.Record(k)}, []Record{old.Record(k)}) || !h.SampledUntil(second(60)).Equal(second(5)) {
		t.Error("the detail or the time of the last sample changed")
	}
}

func TestDetailThatDoesNotFitIsRefused(t *testing.T) {
	for name, d := range map[string]*Detail{
		"step":     {Ends: []End{{Step: 12, Count: 1}}},
		"outcome":  {Ends: []End{{Outcome: source.Error + 1, Count: 1}}},
		"class":    {GiveUps: []GiveUp{{Class: 1}}},
		"replica":  {Scrapes: []Scrape{{Replica: 1, Pooled: 1}}},
		"too late": {Gateway: []GatewayScrape{{At: 13}}},
	} {
		if h, _ := newHistory(Options{}); h.Restore(Record{Detail: d}) == nil {
			t.Errorf("%s: the detail was accepted", name)
		}
	}
}

func TestClassesPastTheLimitArePooled(t *testing.T) {
	h, first := newHistory(Options{})
	for i := range MaxClasses + 5 {
		r := request(0, 1, source.Success)
		r.Class = fmt.Sprint("tenant-", i)
		h.AddRequest(r)
	}
	if d := h.Details(first, first+1)[0]; len(d.Classes) != MaxClasses || d.Ends[0].Class != 0 || d.Ends[0].Count != 5 {
		t.Errorf("%d classes, and the first ends are %+v", len(d.Classes), d.Ends[0])
	}
}

func TestPackingLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Tally{Index: 7, InFlight: float32(math.NaN()), InFlightAt: rapid.Float32().Draw(t, "at")}
		for q := range want.Sums {
			want.Sums[q], want.Counts[q] = rapid.Float64().Draw(t, "sum"), rapid.Uint32().Draw(t, "count")
		}
		want.Outcomes[source.Error] = rapid.Uint32().Draw(t, "errors")
		got := unpack(7, string(pack(nil, &want)))
		if got.Sums != want.Sums || got.Counts != want.Counts || got.Outcomes != want.Outcomes || got.InFlightAt != want.InFlightAt || !math.IsNaN(float64(got.InFlight)) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestTalliesAgreeWithAMapUnderAnyOrderOfChanges(t *testing.T) {
	var ts tallies
	want, rng := map[int64]uint32{}, rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		if rng.IntN(4) == 0 && len(want) > 0 {
			oldest := slices.Min(slices.Collect(maps.Keys(want)))
			if delete(want, oldest); ts.dropOldest() != oldest {
				t.Fatalf("interval %d was not the one to go", oldest)
			}
		} else {
			index := rng.Int64N(3*blockSize) - blockSize + 1000*rng.Int64N(2)
			ts.amend(index).Outcomes[source.Success]++
			want[index]++
		}
		index, held := rng.Int64N(1300)-100, slices.Sorted(maps.Keys(want))
		i, found := slices.BinarySearch(held, index)
		if got, ok := ts.get(index); ok != found || got.Outcomes[source.Success] != want[index] || ts.outcomes(index) != got.Outcomes || ts.countBefore(index) != i {
			t.Fatalf("interval %d has %v after %d others, want %d after %d", index, got.Outcomes, ts.countBefore(index), want[index], i)
		}
		if next, ok := ts.next(index); ok != (i < len(held)) || ok && next != held[i] {
			t.Fatalf("%d follows %d among %v", next, index, held)
		}
		if previous, ok := ts.previous(index - 1); ok != (i > 0) || ok && previous != held[i-1] {
			t.Fatalf("%d precedes %d among %v", previous, index, held)
		}
	}
}
