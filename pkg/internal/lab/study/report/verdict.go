package report

import (
	"fmt"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/failcast/failcast/pkg/internal/lab/stats/accuracy"
	"github.com/failcast/failcast/pkg/internal/lab/study/backtest"
	"github.com/failcast/failcast/pkg/internal/lab/study/oncall"
	"github.com/failcast/failcast/pkg/internal/lab/study/recording"
	"github.com/failcast/failcast/pkg/internal/stats/signal"
)

const (
	// A model is worth running if its RMSE is under worthwhile times that of both
	// naive forecasts: the last rate, and the mean rate, which is the better on noise.
	worthwhile = 0.8
	// With fewer intervals with failures in the test, scores are mostly luck.
	fewFailing = 10
	// mostIncidents is the share of incidents that the verdict "Mostly" needs announced.
	mostIncidents = 0.75
)

// verdict answers whether failures can be forecast. A low error is not enough
// for a yes: there must have been incidents, announced under the right time-out.
func (s *Study) verdict() Finding {
	f := Finding{Question: "Can failures be forecast?", Warns: true}
	ranked := s.ranked()
	switch {
	case s.obstacle != "":
		f.Answer = s.obstacle
		return f
	case len(ranked) == 0:
		f.Answer = "This recording cannot tell: no model made a forecast for the test."
		return f
	case s.testFailing() == 0:
		f.Answer = "This recording cannot tell: no request failed in the test, so the scores show only false alarms. Set --test-from before an incident."
		return f
	}

	best, last, constant := ranked[0], s.scoresOf(backtest.Last).expanding, s.meanRateRMSE()
	accurate := best.Score.RMSE < worthwhile*min(last.Score.RMSE, constant)
	alarms, conflict := s.alarms(), s.subject.TimeoutConflict()
	f.Answer, f.Warns = judge(accurate, alarms, conflict != "")
	if conflict != "" {
		f.Answer += " " + conflict
	}
	if missed := alarms.Incidents - alarms.Caught; missed > 0 {
		f.Answer += fmt.Sprintf(" Model default, which the daemon runs, missed %d of the test's %s.", missed, plural(alarms.Incidents, "incident"))
	}
	f.Answer += fmt.Sprintf(" The best model, %s, misses the next interval's failure rate by %s percentage points (RMSE). Repeating the last rate misses by %s, and always saying the mean rate by %s.",
		best.Model, points(best.Score.RMSE), points(last.Score.RMSE), points(constant))
	if n := s.testFailing(); n < fewFailing {
		f.Answer += fmt.Sprintf(" Only %d of the test's intervals had failures, so take this as a hint.", n)
	}
	if s.subject.Totals(s.opts.Split.First, s.opts.Split.Test).Failures == 0 {
		f.Answer += " Nothing failed before the test, so the models met their first failures in it."
	}
	return f
}

// judge returns the verdict's first words, and whether they are bad news.
func judge(accurate bool, alarms oncall.Alarms, wrongTimeout bool) (words string, warns bool) {
	switch {
	case wrongTimeout:
		return "Not as configured.", true
	case !accurate:
		return "Hardly.", true
	case alarms.Incidents == 0:
		return "This recording cannot tell: no incident began in the test, so no warning was tried. Set --test-from before an incident.", true
	case alarms.Caught == alarms.Incidents:
		return "Yes.", false
	case alarms.Caught == 0:
		return "Not in time.", true
	case alarms.Recall() < mostIncidents:
		return "Only in part.", true
	}
	return "Mostly.", false
}

// meanRateRMSE scores, on the test, the mean of the rates before it.
func (s *Study) meanRateRMSE() float64 {
	split := s.opts.Split
	mean, actual := stat.Mean(signal.Known(s.subject.Rates(split.First, split.Test)), nil), s.subject.Rates(split.Test, split.End)
	return accuracy.Score(actual, slices.Repeat([]float64{mean}, len(actual))).RMSE
}

// alarms returns how the warnings of model default fared in the test.
func (s *Study) alarms() oncall.Alarms {
	if w := s.scoresOf(backtest.Default).expanding.Warnings; w != nil {
		return w.Alarms
	}
	return oncall.Alarms{}
}

func (s *Study) announcements() Finding {
	f, w := Finding{Question: "Were incidents announced?"}, s.scoresOf(backtest.Default).expanding.Warnings
	if w == nil {
		return f
	}
	a := w.Alarms
	switch f.Warns = a.Caught < a.Incidents; {
	case a.Incidents == 0:
		f.Answer = "No incident began in the test."
	case a.Caught == 0:
		f.Answer = fmt.Sprintf("No. The test held %s, and model default gave no warning in time.", plural(a.Incidents, "incident"))
	default:
		f.Answer = fmt.Sprintf("Model default warned of %d of %s, on average %s minutes before an alert on the incident itself would have fired.",
			a.Caught, plural(a.Incidents, "incident"), backtest.Decimal(a.MinutesGained(), 1))
	}
	f.Answer += fmt.Sprintf(" It raised %s. An incident is %s.", plural(a.False, "false alarm"), w.Truth.Definition.InWords())
	return f
}

func (s *Study) timeouts() Finding {
	f := Finding{Question: "Which time-out was assumed?"}
	given, learnt := s.subject.GivenTimeouts(), s.learntTimeouts()
	switch conflict := s.subject.TimeoutConflict(); {
	case conflict != "":
		f.Answer, f.Warns = conflict+" A wrong time-out makes warnings come at the wrong time. Correct it, or leave it out to have it learnt, and run the report again.", true
	case given != "":
		f.Answer = given + ", as given. The recording does not contradict it."
	case len(learnt) > 0:
		f.Answer = recording.Seconds(learnt...) + ", learnt from the failures in the log. Give it with --timeout, so that the first incident can be foreseen too."
	case s.obstacle == "":
		f.Answer, f.Warns = "None: it was neither given nor learnt, so time-outs could not be foreseen from the queue. Give it with --timeout or --idle-timeout.", true
	}
	return f
}

// learntTimeouts returns the deadlines that model default knew at the test's end.
func (s *Study) learntTimeouts() (timeouts []time.Duration) {
	if s.obstacle != "" {
		return nil
	}
	for _, row := range slices.Backward(s.scoresOf(backtest.Default).expanding.Rows) {
		if row.Snapshot != nil {
			for _, d := range row.Snapshot.Deadlines {
				timeouts = append(timeouts, d.After.Round(min(time.Second, s.subject.Grid().Interval()/60)))
			}
			break
		}
	}
	return slices.Compact(timeouts)
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
