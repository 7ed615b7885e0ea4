package source

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// server is an API server with two requests inside, each of which gets 50 tokens.
func server(finished float64) Observation {
	r := UnknownReading()
	r.Running, r.Waiting = 2, 0
	r.GenerationTokens, r.Finished, r.HTTPAccepted = 50*finished, finished, finished
	return Observation{Replica: "a", Reading: r}
}

func TestServersThatAnswerInTurn(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for name, c := range map[string]struct {
		totals []float64
		turn   func(round int) int
	}{
		"the busier first":   {[]float64{9000, 700}, func(i int) int { return i % 2 }},
		"the busier second":  {[]float64{700, 9000}, func(i int) int { return i % 2 }},
		"one is almost new":  {[]float64{9000, 3}, func(i int) int { return i % 2 }},
		"nearly level":       {[]float64{715, 700}, func(i int) int { return i % 2 }},
		"three":              {[]float64{700, 4000, 9000}, func(i int) int { return i % 3 }},
		"at random":          {[]float64{9000, 700, 4000}, func(int) int { return rng.IntN(3) }},
		"in runs of a while": {[]float64{700, 9000}, func(i int) int { return i / 5 % 2 }},
	} {
		var p Pool
		const rounds = 200
		got := 0.0
		for i := range rounds {
			// Each server finishes one request a round.
			s, _ := p.Add(second(5*i), []Observation{server(c.totals[c.turn(i)] + float64(i))})
			if got = plus(got, s.Successes); s.Successes > 20 || s.Abandoned > 0 {
				t.Fatalf("%s, round %d: %v successes and %v abandoned", name, i, s.Successes, s.Abandoned)
			}
		}
		if want := float64(rounds * len(c.totals)); math.Abs(got/want-1) > 0.1 || !errors.Is(p.Warning("a"), ErrSeveralProcesses) {
			t.Errorf("%s: %v of %v requests, and the warning %v", name, got, want, p.Warning("a"))
		}
	}
}

func TestRestartIsNoAlternation(t *testing.T) {
	var p Pool
	p.Add(second(0), []Observation{server(100)})
	got := 0.0
	for i := 1; i <= 60; i++ { // The new process passes the old one's totals.
		s, _ := p.Add(second(5*i), []Observation{server(7 * float64(i))})
		got += s.Successes
	}
	if got != 420 || p.Warning("a") != nil {
		t.Errorf("%v of 420 requests, and the warning %v", got, p.Warning("a"))
	}
}

// workers is one address with a series of tokens for each worker that is not NaN.
func workers(tokens ...float64) []Observation {
	o := busy("a", 0, 0)
	for i, n := range tokens {
		if !math.IsNaN(n) {
			o.Reading.GenerationTokens += n
			o.Series = append(o.Series, Series{GenerationTokens, uint64(i + 1), n})
		}
	}
	return []Observation{o}
}

func TestCountersAreFollowedSeriesBySeries(t *testing.T) {
	for name, c := range map[string]struct {
		scrapes [][]float64
		want    []float64
	}{
		"a worker is replaced":       {[][]float64{{2e6, 3e6}, {2e6 + 70, nan, 30}, {2e6 + 80, nan, 50}}, []float64{100, 30}},
		"one is absent for a scrape": {[][]float64{{2e6, 3e4}, {2e6 + 5, nan}, {2e6 + 10, 3e4 + 20}}, []float64{5, 25}},
		"one appears with a past":    {[][]float64{{2e6, nan}, {2e6 + 5, 3e6}, {2e6 + 10, 3e6 + 20}}, []float64{5, 25}},
		"one restarts":               {[][]float64{{2e6, 3e6}, {2e6 + 5, 40}}, []float64{45}},
		"all get new labels":         {[][]float64{{6e4, nan}, {nan, 6e4 + 5}, {nan, 6e4 + 9}}, []float64{nan, 4}},
	} {
		var p Pool
		var got []float64
		for i, tokens := range c.scrapes {
			if s, _ := p.Add(second(5*i), workers(tokens...)); i > 0 {
				got = append(got, s.GenerationTokens)
			}
		}
		if !slices.EqualFunc(got, c.want, same) {
			t.Errorf("%s: increases %v, want %v", name, got, c.want)
		}
	}
}

func TestEachReplicaHasItsOwnPart(t *testing.T) {
	at := func(name string, n float64) Observation {
		return with(busy(name, n, 100*n), func(r *Reading) {
			r.Running, r.KVCacheUsage, r.PromptTokens, r.Finished = 2*n, n/10, 200*n, 3*n
			r.CacheQueries, r.CacheHits, r.FirstTokens, r.FirstTokenSeconds, r.Scheduled, r.QueueSeconds = 190*n, 60*n, 4*n, n/2, 5*n, n/4
		})
	}
	const a, b = "http://10.0.0.7:8000/metrics", "http://10.0.0.7:8000/other/metrics"
	var p Pool
	first, _ := p.Add(second(0), []Observation{at(a, 1), at(b, 1)})
	p.Add(second(5), []Observation{at(a, 2)})
	s, _ := p.Add(second(10), []Observation{at(a, 3), at(b, 5)})
	want := []ReplicaSample{
		{"10.0.0.7:8000", 6, 3, 0.3, false, 5 * time.Second, 200, 100, 3, 190, 60, 4, 0.5, 5, 0.25},
		{"10.0.0.7:8000#2", 10, 5, 0.5, false, 10 * time.Second, 800, 400, 12, 760, 240, 16, 2, 20, 1},
	}
	if !slices.Equal(s.ByReplica, want) {
		t.Errorf("got %+v\nwant %+v", s.ByReplica, want)
	}
	if r := first.ByReplica[0]; r.Span != 0 || r.Waiting != 1 || !math.IsNaN(r.CacheHits) {
		t.Errorf("the first part: %+v", r)
	}
}

func TestReplicasPartKeepsItsRateOverAnEmptyCell(t *testing.T) {
	var p Pool
	p.Add(second(0), []Observation{busy("a", 1, 0)})
	p.Add(second(5), []Observation{busy("a", 1, nan)})
	if s, _ := p.Add(second(10), []Observation{busy("a", 1, 20)}); s.ByReplica[0].GenerationTokens != 10 {
		t.Errorf("%+v", s.ByReplica)
	}
}

func TestReplicaThatHangsStaysVisible(t *testing.T) {
	var p Pool
	p.Add(second(0), []Observation{busy("a", 1, 0), busy("b", 40, 0)})
	for i := 1; i <= 20; i++ {
		s, _ := p.Add(second(5*i), []Observation{busy("a", 1, 0), {Replica: "b", Silent: true}, {Replica: "c", Silent: true}})
		want := []SilentReplica{{"b", time.Duration(5*i) * time.Second, true}, {"c", time.Duration(5*i-5) * time.Second, true}}
		if !slices.Equal(s.Silent, want) || len(s.ByReplica) != 1 || (s.Replicas == 2) != (i <= heldRounds) {
			t.Fatalf("round %d: %+v", i, s)
		}
	}
	s, _ := p.Add(second(105), []Observation{busy("a", 1, 5), busy("b", 2, 4000)})
	if len(s.Silent) > 0 || s.Replicas != 2 || s.GenerationTokens != 5 {
		t.Errorf("on its return: %+v", s)
	}
}

func gateway(name string, waiting float64) Observation {
	return with(busy(name, nan, nan), func(r *Reading) { r.GatewayWaiting = waiting })
}

func TestWhatCountsAsAReplica(t *testing.T) {
	relayed := with(busy("router", 5, 0), func(r *Reading) { r.Relayed = true })
	asleep := with(busy("b", 2, 0), func(r *Reading) { r.Asleep = true })
	model := func(o Observation, m ModelMatch) Observation { return with(o, func(r *Reading) { r.Model = m }) }
	repeating := func(name string) Observation {
		return with(busy(name, 1, 0), func(r *Reading) { r.GatewayWaiting = 9 })
	}
	for name, c := range map[string]struct {
		round []Observation
		want  string // whether there is a sample, its replicas, and the two queues
	}{
		"a router beside its replica": {[]Observation{relayed, busy("a", 5, 0)}, "true 1 5 NaN"},
		"a router alone":              {[]Observation{relayed}, "true 1 5 NaN"},
		"a sleeper":                   {[]Observation{busy("a", 5, 0), asleep}, "true 1 7 NaN"},
		"another model's replica":     {[]Observation{model(busy("b", 2, 0), OtherModel), model(busy("a", 5, 0), ThisModel)}, "true 1 5 NaN"},
		"no replica matches":          {[]Observation{model(busy("b", 2, 0), OtherModel)}, "true 1 2 NaN"},
		"two gateways":                {[]Observation{gateway("g", 3), busy("a", 5, 0), gateway("h", 4)}, "true 1 5 7"},
		"replicas repeat its queue":   {[]Observation{repeating("a"), repeating("b")}, "true 2 2 9"},
		"only the gateway answers":    {[]Observation{gateway("g", 3), {Replica: "a", Silent: true}}, "false 0 0 0"},
	} {
		s, ok := new(Pool).Add(second(0), c.round)
		if got := fmt.Sprint(ok, s.Replicas, s.Waiting, s.GatewayWaiting); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestGatewayMayBeScrapedAtAnyRate(t *testing.T) {
	var r Rounds
	var got []string
	for at := range 31 {
		scrapes := []Observation{gateway("g", float64(at))}
		if at%15 == 0 {
			scrapes = append(scrapes, busy("a", 1, float64(at)))
		}
		for _, o := range scrapes {
			if s, ok := r.Add(second(at), o); ok {
				got = append(got, fmt.Sprint(s.Time.Second(), s.GatewayWaiting, s.GenerationTokens))
			}
		}
	}
	if want := []string{"0 0 NaN", "15 15 15"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestPauseSpreadsTheOutcomesOverItsRounds(t *testing.T) {
	var p Pool
	byMinute := make(map[int]float64)
	for at := 0; at < 180; at += 5 {
		if 85 < at && at < 140 {
			continue
		}
		s, _ := p.Add(second(at), []Observation{server(2 * float64(at))})
		for e := range s.Estimates() {
			byMinute[e.Time.Minute()] += e.Successes
		}
	}
	if byMinute[1] != 120 || byMinute[2] != 120 {
		t.Errorf("successes by minute: %v, want 120 in each", byMinute)
	}
}

func TestAddress(t *testing.T) {
	for _, name := range []string{"10.0.0.7:8000", "http://me:pw@10.0.0.7:8000/metrics", "10.0.0.7:8000/pod/prod", "/10.0.0.7:8000/"} {
		if got := Address(name); got != "10.0.0.7:8000" {
			t.Errorf("Address(%q) = %q", name, got)
		}
	}
}

func TestIsInferenceRoute(t *testing.T) {
	for path, want := range map[string]bool{
		"/v1/chat/completions": true, "/v2/embed/": true, "/v1/audio/speech": true, "/generate_stream": true, "/v1/yet_to_come": true,
		"/v1/chat/completions/render": false, "/llama/wake_up": false, "/reset_mm_cache": false, "/v1/load_lora_adapter": false,
		"/v1/responses/{response_id}/cancel": false, "/health_generate": false,
		"/key/generate": false, "/model/new": false, "/team/member_add": false, "/v1/files": false, "/v1/uploads/u/parts": false,
		"/slots/0": false, "/open_session": false, "/freeze_gc": false, "/api/pull": false, "/v1/threads/t/messages": false,
		"/files/v1/messages": true, "/team/generate": true, "/model/llama/invoke": true, "/v2/models/llama/infer": true,
	} {
		if IsInferenceRoute([]byte(path)) != want {
			t.Errorf("%s: want %v", path, want)
		}
	}
}
