package status

import (
	"fmt"
	"strings"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/queue"
	"github.com/failcast/failcast/pkg/internal/source"
)

// reason is one answer to why the headline is bad news.
type reason struct {
	Title, Evidence string
	// Runbook is the anchor of the runbook's entry that says what to do.
	Runbook string
}

// newReasons lists the reasons, the most telling first. An engine that is gone
// explains the errors that follow, and one that has stalled explains its queue.
func newReasons(s *monitor.Status, v summary, c clock) (reasons []reason) {
	switch unreachable, total := unreachableEngines(s); {
	case enginesGone(s):
		return []reason{{"The engine is down or cannot be reached.", scrapeFailure(unreachable[0]), "failcastenginedown"}}
	case len(unreachable) > 0:
		title := fmt.Sprintf("%d of %d replicas cannot be reached.", len(unreachable), total)
		reasons = append(reasons, reason{title, scrapeFailure(unreachable[0]), "failcastsourcedown"})
	}
	switch causes := diagnosed(s.Diagnosis); {
	case s.State == forecast.Stalled:
		evidence := fmt.Sprintf("It holds %s requests and produces no tokens.", count(s.Queue.Running+s.Queue.Waiting))
		return append(reasons, reason{"The engine hangs.", evidence, "failcastenginestalled"})
	case v.Headline.urgency >= atRisk && len(causes) > 0:
		return append(reasons, causes...)
	case v.Headline.urgency >= atRisk:
		return append(reasons, symptoms(s, c)...)
	case lacksOutcomes(s):
		return append(reasons, reason{"The engine answers, but nothing tells how its requests end.", "", "failcastforecaststale"})
	case s.State == forecast.Stale:
		return append(reasons, reason{"The sources are silent.", "", "failcastforecaststale"})
	}
	return reasons
}

func scrapeFailure(engine monitor.Source) string {
	return fmt.Sprintf("Scraping %s fails: %v.", engine.Name, engine.Err)
}

// titles holds the headline of each kind of cause.
var titles = map[queue.CauseKind]string{
	queue.Traffic:        "More requests arrive than the pool can serve.",
	queue.LongerPrompts:  "Prompts have grown longer.",
	queue.LongerAnswers:  "Answers have grown longer.",
	queue.CacheMisses:    "The prefix cache hits less.",
	queue.FewerReplicas:  "A replica is gone.",
	queue.SlowReplica:    "A replica is slow.",
	queue.StalledReplica: "A replica hangs.",
	queue.Imbalance:      "One replica gets more than its share.",
	queue.Errors:         "The server answers with errors.",
	queue.Unexplained:    "Nothing that failcast can see explains it.",
}

func titleOf(c forecast.Cause) string {
	if c.Kind == queue.Errors && c.Replica != "" {
		return "One replica answers with errors."
	}
	return titles[c.Kind]
}

// diagnosed returns a reason for each cause that the forecast has found.
func diagnosed(causes []forecast.Cause) (reasons []reason) {
	for _, c := range causes {
		if c.Kind != queue.Unexplained {
			evidence := strings.ToUpper(c.Evidence[:1]) + c.Evidence[1:] + "."
			reasons = append(reasons, reason{titleOf(c), evidence, strings.ReplaceAll(string(c.Kind), "_", "-")})
		}
	}
	return reasons
}

// symptoms reads reasons off the queue and off the way in which requests fail, for
// a target without a diagnosis.
func symptoms(s *monitor.Status, c clock) (reasons []reason) {
	const runbook = "failcastfailuresforecast"
	// A kind of failure is worth naming if it makes up a third of the failures.
	notable := func(n uint32) bool { return n > 0 && 3*int(n) >= s.Observed.Failures() }
	of := func(n uint32, what string) string {
		return fmt.Sprintf("%d of %d requests %s in the last %s.", n, s.Observed.Requests(), what, c.span(s.Interval))
	}
	outcomes := s.Observed.Outcomes
	if n := outcomes[source.Error]; notable(n) {
		reasons = append(reasons, reason{titles[queue.Errors], of(n, "ended in a 5xx or a broken connection"), runbook})
	}
	if n := outcomes[source.Rejected]; notable(n) {
		reasons = append(reasons, reason{"Requests are turned away.", of(n, "got a 429 or a 503"), runbook})
	}
	q := newQueueTile(s, c)
	if n := outcomes[source.Timeout] + outcomes[source.Disconnect]; q.Known && q.Waiting >= 1 {
		evidence := fmt.Sprintf("%s requests wait behind %s that run", count(q.Waiting), count(q.Running))
		if q.AgesKnown {
			evidence += ", and the oldest has been inside for " + q.Oldest
		}
		reasons = append(reasons, reason{"The engine is overloaded.", evidence + ".", runbook})
	} else if notable(n) {
		reasons = append(reasons, reason{"Clients give up, though no queue is seen.", of(n, "timed out or were abandoned"), runbook})
	}
	if len(reasons) == 0 {
		return []reason{{titles[queue.Unexplained], "The forecast follows this target's recent past.", "unexplained"}}
	}
	return reasons
}
