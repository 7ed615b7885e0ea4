//go:build reference

package forecast_test

import (
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/forecast/incident"
	"github.com/failcast/failcast/pkg/internal/lab/study/recording"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// rows returns a CSV file of the reference data, without its header.
func rows(t *testing.T, elem ...string) [][]string {
	return must(csv.NewReader(strings.NewReader(string(must(os.ReadFile(testenv.Data(t, elem...)))))).ReadAll())[1:]
}

// replayed is a recording with what the daemon would have said at each cut.
type replayed struct {
	*recording.Recording
	said map[int64]*forecast.Snapshot
}

// replayWith replays a directory under the flags of a backtest. Bare leaves out the columns upstream and class.
func replayWith(t *testing.T, group, name, flags string, bare bool) replayed {
	opts := forecast.Options{Horizons: []int{1, 3}}
	for flag := range slices.Chunk(strings.Fields(flags), 2) {
		switch d := must(time.ParseDuration(flag[1])); flag[0] {
		case "--timeout":
			opts.Deadlines = append(opts.Deadlines, d)
		case "--idle-timeout":
			opts.IdleDeadlines = append(opts.IdleDeadlines, d)
		case "--interval":
			opts.Interval = d
		}
	}
	requests, samples := read(t, opts, group, name)
	for i := 0; bare && i < len(requests); i++ {
		requests[i].Upstream, requests[i].Class = "", ""
	}
	r := replayed{must(recording.Of(opts, requests, samples)), map[int64]*forecast.Snapshot{}}
	core := must(r.NewCore(r.Options()))
	first, last := r.Bounds()
	for cut := first + 1; cut <= last; cut++ {
		r.said[cut] = core.Advance(r.Grid().Start(cut)).Summary()
	}
	return r
}

// score returns the errors of one of the two horizons, and those of model last on the same intervals.
func (r replayed) score(nth int, from time.Time) (own, last tally) {
	first, end := r.Bounds()
	lastRate := math.NaN()
	for cut := first + 1; cut < end; cut++ {
		s := r.said[cut]
		if s.Observed.Requests() > 0 {
			lastRate = s.Observed.FailureRate()
		}
		if len(s.Forecasts) == 0 {
			continue
		}
		f := s.Forecasts[nth]
		if index := r.Grid().Index(f.Start); index < end && !f.Start.Before(from) && r.History().Outcomes(index).Requests() > 0 {
			own.add(f, r.History().Outcomes(index).FailureRate())
			last.add(forecast.Forecast{Rate: lastRate}, r.History().Outcomes(index).FailureRate())
		}
	}
	return own, last
}

// share returns the part of the cuts with a forecast of which something holds.
func (r replayed) share(holds func(*forecast.Snapshot) bool) float64 {
	var yes, all float64
	for _, s := range r.said {
		if len(s.Forecasts) > 0 {
			if all++; holds(s) {
				yes++
			}
		}
	}
	return yes / all
}

// diagnose counts, by cause, the minutes of the harmful episodes from two minutes
// after their start, and those of them with the right diagnosis.
func (r replayed) diagnose(episodes [][]string, minutes, right map[string]float64) {
	_, last := r.Bounds()
	for _, e := range episodes {
		start, end, cause, replica := must(time.Parse(time.RFC3339, e[0])), r.Grid().Index(must(time.Parse(time.RFC3339, e[1]))), e[2], e[3]
		from, harmful := r.Grid().Index(start), 0
		for iv := range r.History().Range(from, end+4) {
			if iv.FailureRate() >= r.said[from].Usual+0.1 {
				harmful++
			}
		}
		for cut := from + 3; harmful >= 2 && cut <= min(end, last); cut++ {
			minutes[cause]++
			if d := r.said[cut].Diagnosis; len(d) > 0 && string(d[0].Kind) == cause && (replica == "" || d[0].Replica == replica) {
				right[cause]++
			}
		}
	}
}

func scorePools(t *testing.T, bare bool) {
	var near, far geometricMean
	var failing, covered, accuracy float64
	minutes, right := map[string]float64{}, map[string]float64{}
	for _, ref := range rows(t, "pools", "reference.csv") {
		r, from := replayWith(t, "pools", ref[0], ref[1], bare), must(time.Parse(time.RFC3339, ref[2]))
		own, _ := r.score(0, from)
		own3, _ := r.score(1, from)
		ratio, ratio3 := own.rmse()/must(strconv.ParseFloat(ref[4], 64)), own3.rmse()/must(strconv.ParseFloat(ref[7], 64))
		near.add(ratio)
		far.add(ratio3)
		failing, covered = failing+own.failing, covered+own.failingCovered
		r.diagnose(rows(t, "pools", ref[0], "episodes.csv"), minutes, right)
		if t.Logf("%-15s RMSE %.4f, %.2f of release 0.1.0; horizon 3: %.2f", ref[0], own.rmse(), ratio, ratio3); !(ratio <= 1) {
			t.Errorf("%s is worse than it was", ref[0])
		}
	}
	for cause := range minutes {
		accuracy += right[cause] / minutes[cause] / float64(len(minutes))
	}
	t.Logf("all: %.3f; horizon 3: %.3f; the band covers %.2f of failing minutes; the diagnosis is right in %.2f", near.value(), far.value(), covered/failing, accuracy)
	if !(near.value() <= 0.56 && far.value() <= 0.7 && covered/failing >= 0.85 && accuracy >= 0.9) {
		t.Error("want at most 0.56 and 0.70, and at least 0.85 and 0.90")
	}
}

func TestReferencePools(t *testing.T) {
	t.Parallel()
	scorePools(t, false)
}

// TestPoolsWithoutUpstreamAndClass is left out of make test-reference, to save its time.
func TestPoolsWithoutUpstreamAndClass(t *testing.T) { scorePools(t, true) }

func TestReferenceRealRuns(t *testing.T) {
	for _, group := range []struct {
		name  string
		bound float64
		runs  []string
	}{
		{"live", 0.67, []string{
			"late-token-counter --timeout 30s --interval 10s", "hung-replica --timeout 30s --interval 10s",
			"long-streams-then-hang --idle-timeout 20s --interval 10s", "long-streams-then-crash --idle-timeout 20s --interval 10s",
		}},
		{"measured", 0.62, []string{
			"aibrix-hpa1 --timeout 120s", "aibrix-kpa0 --timeout 120s", "kaist-rtx4090-llama-3.1-late60 --timeout 60s --interval 10s",
			"vtc-fair-dist_shift-late120 --timeout 120s --interval 30s", "vtc-fcfs-on_off_less-late120 --timeout 120s --interval 30s",
			"vtc-rpm15-real --timeout 120s --interval 30s",
		}},
	} {
		var all geometricMean
		for _, run := range group.runs {
			name, flags, _ := strings.Cut(run, " ")
			own, last := replayWith(t, group.name, name, flags, false).score(0, time.Time{})
			ratio := own.rmse() / last.rmse()
			all.add(max(ratio, 0.25))
			if t.Logf("%-31s %.2f of last", name, ratio); !(ratio <= 1.25) {
				t.Errorf("%s is far worse than repeating the last rate", name)
			}
		}
		if t.Logf("%s: %.3f", group.name, all.value()); !(all.value() <= group.bound) {
			t.Errorf("%s: want at most %v", group.name, group.bound)
		}
	}
}

func TestReferenceHealthyTargetsAreLeftInPeace(t *testing.T) {
	for _, c := range [][3]string{
		{"pools", "calm", "--idle-timeout 60s --timeout 240s"}, {"cases", "sglang-long-answers", "--timeout 200s"},
		{"cases", "rerank-calm", "--timeout 30s"}, {"cases", "frozen-gauges-idle", "--timeout 200s"},
	} {
		r := replayWith(t, c[0], c[1], c[2], false)
		warned := r.share(func(s *forecast.Snapshot) bool { return s.Incident.Probability >= incident.WarnAt })
		diagnosed := r.share(func(s *forecast.Snapshot) bool { return len(s.Diagnosis) > 0 })
		// These are the conditions of the shipped alerts on the forecast and on the observed rate.
		alerted := r.share(func(s *forecast.Snapshot) bool {
			return s.Observed.FailureRate()-s.Usual >= 0.25 && c[1] != "frozen-gauges-idle" ||
				slices.ContainsFunc(s.Forecasts, func(f forecast.Forecast) bool { return f.Rate-s.Usual >= 0.05 })
		})
		if t.Logf("%-20s warned %.3f, diagnosed %.3f, alerted %.3f", c[1], warned, diagnosed, alerted); warned > 0.005 || alerted > 0 || c[1] == "calm" && diagnosed > 0.01 {
			t.Errorf("%s is not left in peace", c[1])
		}
	}
}

func TestReferenceOutageLasts(t *testing.T) {
	for _, name := range []string{"dead-core", "dead-core-no-log"} {
		for _, s := range replayWith(t, "cases", name, "--timeout 200s", false).said {
			if s.Time.Format("15:04") > "08:10" && !(s.Forecasts[0].Rate >= 0.8 && s.Incident.Probability >= 0.8) {
				t.Errorf("%s at %v: forecast %.2f, with a chance of %.2f", name, s.Time, s.Forecasts[0].Rate, s.Incident.Probability)
			}
		}
	}
}
