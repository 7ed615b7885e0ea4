package status

import (
	"errors"
	"html"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/queue"
	"github.com/failcast/failcast/pkg/internal/scale"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

func optionsOf(targets ...*monitor.Status) Options {
	return Options{Statuses: func() []*monitor.Status { return targets }, Now: func() time.Time { return now }}
}

func handlerOf(targets ...*monitor.Status) http.Handler { return Handler(optionsOf(targets...)) }

func pageOf(t *testing.T, targets ...*monitor.Status) string {
	t.Helper()
	return get(t, handlerOf(targets...), "/", http.StatusOK)
}

func get(t *testing.T, h http.Handler, url string, status int) string {
	t.Helper()
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, url, nil))
	if w.Code != status {
		t.Fatalf("GET %s: status %d, want %d\n%s", url, w.Code, status, w.Body)
	}
	return w.Body.String()
}

var markup = regexp.MustCompile(`(?s)<head>.*</head>|<script>.*</script>|<p [^>]* hidden>.*?</p>|<[^>]*>`)

// visible returns what a reader sees of a page, on one line.
func visible(page string) string {
	return strings.Join(strings.Fields(html.UnescapeString(markup.ReplaceAllString(page, " "))), " ")
}

func shows(t *testing.T, page string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(visible(page), phrase) {
			t.Errorf("the page does not show %q:\n%s", phrase, visible(page))
		}
	}
}

func hides(t *testing.T, page string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if strings.Contains(visible(page), phrase) {
			t.Errorf("the page shows %q:\n%s", phrase, visible(page))
		}
	}
}

func TestNoPageHasABlemish(t *testing.T) {
	runbook := get(t, http.HandlerFunc(Runbook), "/", http.StatusOK)
	anchor := regexp.MustCompile(`href="runbook#([^"]*)"`)
	for _, s := range append(scenes(), new(monitor.Status)) {
		page := pageOf(t, s)
		for _, blemish := range []string{"NaN", "Inf", "ZgotmplZ", "%!", "<img"} {
			if strings.Contains(page, blemish) {
				t.Errorf("%s: the page holds %q", s.Config.Name, blemish)
			}
		}
		for _, m := range anchor.FindAllStringSubmatch(page, -1) {
			if !strings.Contains(runbook, `id="`+m[1]+`"`) {
				t.Errorf("%s: the runbook has no entry %s", s.Config.Name, m[1])
			}
		}
	}
	if m := regexp.MustCompile(`href="[^#][^"]*\.(md|yml)`).FindString(runbook); m != "" {
		t.Errorf("the runbook links to a file that is not served: %s", m)
	}
}

func TestEveryStateButReadyGivesItsReason(t *testing.T) {
	for _, state := range forecast.States {
		s := healthy()
		if s.State, s.Reason = state, "What to do about it."; state != forecast.Ready {
			page := pageOf(t, s)
			if shows(t, page, s.Reason); strings.Contains(page, "headline notice good") {
				t.Errorf("state %s has a green headline", state)
			}
		}
	}
}

func TestHeadlineSaysWhatHappensAndWhy(t *testing.T) {
	rejecting := erring()
	rejecting.Observed.Outcomes[source.Error], rejecting.Observed.Outcomes[source.Rejected] = 0, 60
	shrunk := threatened()
	shrunk.Sources = append(shrunk.Sources, monitor.Source{Kind: monitor.Engine, Name: "http://vllm-1", Err: errors.New("no route to host")})
	for _, tc := range []struct {
		status *monitor.Status
		tone   tone
		want   string
	}{
		{healthy(), good, "No trouble is in sight forecast: ready It rests on data up to 54 s ago."},
		{threatened(), bad, "42% of requests are forecast to fail in 3 min The engine is overloaded. 431 requests wait behind 256"},
		{overloaded(), bad, "59% of requests are failing The engine is overloaded."},
		{hung(), bad, "The engine has stalled The engine hangs. It holds 687 requests and produces no tokens. What to do forecast"},
		{killed(), bad, "No engine answers The engine is down or cannot be reached."},
		{erring(), bad, "30% of requests are failing The server answers with errors. 60 of 200 requests"},
		{rejecting, bad, "Requests are turned away. 60 of 200 requests got a 429 or a 503"},
		{shrunk, bad, "1 of 2 replicas cannot be reached. Scraping http://vllm-1 fails: no route to host."},
		{empty(), warning, "There is no forecast, and no request has been logged"},
	} {
		page := pageOf(t, tc.status)
		if shows(t, page, tc.want); !strings.Contains(page, "headline notice "+string(tc.tone)) {
			t.Errorf("the headline %q is not %s", tc.want, tc.tone)
		}
	}
}

func TestUsualFailuresAreNoTrouble(t *testing.T) {
	s := healthy()
	s.Usual = 0.15
	foresee(s, 0.15, 0.16, 0.17)
	for failed, want := range map[uint32]string{42: "No trouble is in sight", 60: "30% of requests are failing"} {
		fail(s, source.Disconnect, failed)
		s.Incident.Ongoing = false
		shows(t, pageOf(t, s), want, "of 200 requests; usually 15%")
	}
}

func TestAnEngineWithoutOutcomesIsNotCalledSilent(t *testing.T) {
	page := pageOf(t, uncounted())
	shows(t, page, "for lack of request records", "add a request log", "Oldest request – 31 running")
	hides(t, page, "No fresh data", "silent", "≈")
}

func TestErrorsOfOneReplicaAreNotThePools(t *testing.T) {
	s := erring()
	s.Diagnosis = []forecast.Cause{{Kind: queue.Errors, Replica: "<i>a</i>", Share: 1, Evidence: "replica <i>a</i> errs"}}
	shows(t, pageOf(t, s), "One replica answers with errors. Replica <i>a</i> errs.")
}

func TestTheComingPeakHasATimeAndARange(t *testing.T) {
	shows(t, pageOf(t, threatened()),
		"Failed, last 1 min 0% 0 of 180 requests",
		"Forecast in 1 min <1% 0% to 1%",
		"Peak within 5 min 42% in 3 min 21% to 55%, at 14:33 UTC",
		"Incident within 5 min 93% chance in about 2 min",
		"now +5 min +2 min",
		"inputs for 42% in 3 min percentage points requests about to reach their deadline +34 KV cache in use +8.4 length of prompts −4.2",
		"1 min 2.0% 8.0% 91% 58")
}

func TestAnIncidentUnderWayHasNoChance(t *testing.T) {
	page := pageOf(t, overloaded())
	shows(t, page, "Incident under way likely to be ending")
	hides(t, page, "chance")
}

func TestOldFiguresShowTheirAge(t *testing.T) {
	shows(t, pageOf(t, killed()), "No engine answers. The figures are 54 s old.")
	page := pageOf(t, stale())
	shows(t, page, "No fresh data is coming in. The figures are 10 min old.", "Failed, last 1 min – not known", `line 812: "<img src=x>" is not a time`)

	// A minute later the log alone gives fresh figures.
	s := killed()
	s.Observed.Scrapes = 0
	fail(s, source.Error, 200)
	page = pageOf(t, s)
	shows(t, page, "100% of requests are failing The engine is down")
	hides(t, page, "The figures are")
}

func TestListPutsTheFailingFirst(t *testing.T) {
	h := handlerOf(scenes()...)
	shows(t, get(t, h, "/", http.StatusOK), strings.Join([]string{
		"overloaded failing 59% 6% in 1 min ok",
		"erring failing 30% 30% in 1 min ok",
		"killed no engine 54 s old 0% <1% 1 in trouble",
		"hung stalled 0% 42% in 3 min ok",
		"threatened at risk 0% 42% in 3 min ok",
		"uncounted no records – – ok stale stale 10 min old – – 1 in trouble",
		"empty no records – – no records",
		"healthy healthy 0% <1% ok",
		"estimated healthy ≈ 0% <1% ok",
		"≈ is an estimate",
	}, " "))
	shows(t, get(t, h, "/?target=hung", http.StatusOK), "failcast / hung")
	shows(t, get(t, h, "/?target=other", http.StatusNotFound), "There is no target “other”.", "stale")
}

func TestRecommendationStandsBesideThePool(t *testing.T) {
	s := healthy()
	s.Recommendation = scale.Recommendation{Decision: scale.Decision{Replicas: 4, Cause: scale.Arrivals, Reason: "Many arrive."}, Serving: 2}
	shows(t, pageOf(t, s), "4 recommended · 2 serving Many arrive.")

	s.Recommendation.Cause = scale.NoData
	s.Pods = []kubernetes.Pod{{State: kubernetes.Ready}, {State: kubernetes.Starting}, {State: kubernetes.Ready}}
	shows(t, pageOf(t, s), "no advice · 1 starting, 2 ready")
}

func TestCompressedTimeIsShownAsSimulated(t *testing.T) {
	opts := optionsOf(threatened())
	opts.Compression = 10
	page := get(t, Handler(opts), "/", http.StatusOK)
	shows(t, page, "Simulated engine", "Peak within 50 min", "up to 9 min ago")
	hides(t, page, "at 14:")
}

func TestChartSetsEachForecastOverItsInterval(t *testing.T) {
	ago := func(n time.Duration) time.Time { return closed.Add(-n * time.Minute) }
	c := newChart(&forecast.Snapshot{
		Time: closed, Interval: time.Minute,
		Recent: []forecast.Outcome{
			{Start: ago(3), Actual: 1, Forecast: nan, Lower: nan, Upper: nan},
			{Start: ago(2), Actual: nan, Forecast: 0.5, Lower: 0.4, Upper: 0.6},
			{Start: ago(1), Actual: 0, Forecast: 0.2, Lower: 0.1, Upper: 0.3},
		},
		Forecasts: []forecast.Forecast{{Horizon: 10, Rate: 0.75, Lower: 0.5, Upper: 1}},
	}, clock{speed: 1})
	// The axis runs from 10 intervals back to 10 ahead, at 5% each.
	got := [...]string{c.Observed, c.Past, c.PastBand, c.Future}
	want := [...]string{"M40 0L40 0M50 100L50 100", "M45 50L45 50L50 80", "M45 40 50 70 50 90 45 60 Z", "M50 80L50 80L100 25"}
	if got != want || c.Now != 50 {
		t.Errorf("paths = %q with now at %v, want %q at 50", got, c.Now, want)
	}
}
