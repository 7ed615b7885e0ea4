package report

import (
	"math"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/lab/study/oncall"
	"github.com/failcast/failcast/pkg/internal/lab/study/recording"
	"github.com/failcast/failcast/pkg/internal/lab/study/studytest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// study returns the findings, one to a line, and the page.
func study(t *testing.T, past studytest.Past, opts Options) (findings, page string) {
	t.Helper()
	return studyOf(t, past.Recording(t), opts)
}

func studyOf(t *testing.T, rec *recording.Recording, opts Options) (findings, page string) {
	t.Helper()
	var err error
	if opts.Split, err = rec.Split(time.Time{}, time.Time{}); err != nil {
		t.Fatal(err)
	}
	s, err := Run(t.Context(), Subject{rec, "<b>made up</b>"}, opts)
	if err != nil {
		t.Fatal(err)
	}
	var text, html strings.Builder
	for _, f := range s.Findings() {
		text.WriteString(f.Answer + "\n")
	}
	if err := s.WriteHTML(&html); err != nil {
		t.Fatal(err)
	}
	for _, fault := range []string{"NaN", "Inf", "%!", "<b>", "<script", "<link", "src="} {
		if strings.Contains(html.String(), fault) {
			t.Errorf("the page holds %q", fault)
		}
	}
	return text.String(), html.String()
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in %.2000s", want, text)
		}
	}
}

func TestReportFindsTheKnownCause(t *testing.T) {
	past := studytest.Queueing(1, 81)
	other := Subject{past.Healthy().Recording(t), "healthy"}
	findings, page := study(t, past, Options{Other: &other, Simulated: true})
	contains(t, findings, "810 requests over 1h21m", "simulated", "The best model, thesis,", "of 5 incidents", "relies most on requests waiting",
		"alert when waiting 1m ago was above", "Model default relies most on", "followed 100% of its alarms", "foresaw 100%", "Yes, in 1 of 6 aggregates", "level: failure_rate.")
	contains(t, page, `id="rate"`, `id="scores"`, `id="signals"`, `id="threshold"`, `id="stationarity"`, `id="comparison"`,
		"sum(avg_over_time(vllm:num_requests_waiting[1m] offset 1m)) &gt; ", "does not vary", "too few values")
}

func TestReportSaysWhatARecordingLacks(t *testing.T) {
	past := studytest.Queueing(1, 61)
	for want, p := range map[string]studytest.Past{
		"too short to score a model":     studytest.Queueing(1, 20),
		"No request failed":              past.Healthy(),
		"10 requests over 1m":            studytest.Queueing(1, 1),
		"Outcomes are unknown":           {Samples: past.Samples},
		"no request failed in the test":  past.Then(studytest.Minute(40), past.Healthy()),
		"Nothing failed before the test": past.Healthy().Then(studytest.Minute(46), past),
	} {
		findings, page := study(t, p, Options{})
		contains(t, findings, want)
		contains(t, page, want)
	}
}

func TestNoiseIsNotCalledForecastable(t *testing.T) {
	// Without its metrics, nothing foretells a Queueing's failures.
	findings, _ := study(t, studytest.Past{Requests: studytest.Queueing(3, 121).Requests}, Options{TuneBudget: time.Nanosecond})
	contains(t, findings, "\nHardly.")
}

func TestVerdictNamesAMissedIncident(t *testing.T) {
	past := studytest.Queueing(1, 61)
	findings, page := study(t, past.Healthy().Then(studytest.Minute(56), past.Erring()), Options{})
	contains(t, findings, "Model default, which the daemon runs, missed 1 of the test's 1 incident.", "\nNo. The test held 1 incident")
	if contains(t, page, `class="warns"`, `id="terms"`); strings.Contains(findings, "\nYes. The best") {
		t.Errorf("the verdict is yes:\n%s", findings)
	}
}

func TestVerdictNamesAWrongTimeout(t *testing.T) {
	past := studytest.Queueing(1, 61) // Its clients give up after two minutes.
	for timeout, want := range map[time.Duration][]string{
		80 * time.Second:  {"\nNot as configured. The log contradicts --timeout 80s:", "gave up after about 120s"},
		120 * time.Second: {"\n--timeout 120s, as given."},
	} {
		rec, err := recording.Of(forecast.Options{Deadlines: []time.Duration{timeout}}, past.Requests, past.Samples)
		if err != nil {
			t.Fatal(err)
		}
		findings, _ := studyOf(t, rec, Options{})
		contains(t, findings, want...)
	}
}

func TestALowErrorAloneIsNoYes(t *testing.T) {
	for caught, want := range []string{"Not in time.", "Only in part.", "Only in part.", "Mostly.", "Yes."} {
		if got, _ := judge(true, oncall.Alarms{Incidents: 4, Caught: caught}, false); got != want {
			t.Errorf("with %d of 4 incidents announced the verdict is %q, want %q", caught, got, want)
		}
	}
}

func TestATestWithoutAnIncidentIsNoYes(t *testing.T) {
	if got, warns := judge(true, oncall.Alarms{}, false); !strings.HasPrefix(got, "This recording cannot tell") || !warns {
		t.Errorf("the verdict is %q, and warns: %v", got, warns)
	}
}

func TestBestRule(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct {
		examples []example
		want     string
		counts   alarmCounts
	}{
		{[]example{{119, false}, {131, true}, {20, false}, {200, true}, {nan, true}}, "> 120", alarmCounts{2, 2, 3}},
		{[]example{{1, true}, {2, true}, {2.1, false}, {9, false}}, "< 2.05", alarmCounts{2, 2, 2}},
		{[]example{{1, false}, {5, false}, {5, true}, {5, true}}, "> 3", alarmCounts{2, 3, 2}},
	} {
		r, ok := bestRule(c.examples)
		if !ok || r.comparison() != c.want || r.training != c.counts || r.apply(c.examples) != c.counts {
			t.Errorf("%v: rule %s with %+v, want %s with %+v", c.examples, r.comparison(), r.training, c.want, c.counts)
		}
	}
	for _, hopeless := range [][]example{nil, {{1, true}, {1, false}}, {{1, false}, {2, false}}} {
		if r, ok := bestRule(hopeless); ok {
			t.Errorf("%v: rule %s", hopeless, r.comparison())
		}
	}
}

func TestEveryAggregateHasAUnit(t *testing.T) {
	for i, a := range history.PaperAggregates {
		if q := quantities[a.Name]; q.unit == "" || i > 0 && q.query == "" {
			t.Errorf("%s has %+v", a.Name, q)
		}
	}
}
