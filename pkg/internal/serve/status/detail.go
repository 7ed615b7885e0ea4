package status

import (
	"fmt"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/monitor"
)

// notableUsual is the least usual failure rate that the page mentions.
const notableUsual = 0.01

// detail is the page of one target.
type detail struct {
	summary
	Status   *monitor.Status
	Reasons  []reason
	Interval string
	// Usual is the usual failure rate, and is empty if it is too small to mention.
	Usual string
	// Headroom is the share by which traffic could grow. It is empty unless all is calm.
	Headroom string
	// Reach is how far the last horizon lies ahead.
	Reach        string
	Incident     *incidentTile
	Queue        queueTile
	Replicas     *replicas
	Chart        *chart
	Attributions attributions
	Scores       []score
}

func newDetail(s *monitor.Status, c clock) *detail {
	d := &detail{
		summary:  newSummary(s, c),
		Status:   s,
		Interval: c.span(s.Interval),
		Incident: newIncidentTile(s, c),
		Queue:    newQueueTile(s, c),
		Replicas: newReplicas(s),
		Chart:    newChart(&s.Snapshot, c),
	}
	d.Reasons = newReasons(s, d.summary, c)
	if s.Usual >= notableUsual {
		d.Usual = roughPercent(s.Usual)
	}
	if headroom := s.Headroom(); d.Headline.urgency == calm && headroom > 0 {
		d.Headroom = fmt.Sprintf("%.0f%%", 100*headroom)
	}
	if d.Peak != nil {
		d.Reach = c.span(time.Duration(s.Forecasts[len(s.Forecasts)-1].Horizon) * s.Interval)
		// The attributions worth reading are those of the trouble ahead, if there is any.
		d.Attributions = newAttributions(*d.Next)
		if d.Peak.Tone != "" {
			d.Attributions = newAttributions(*d.Peak)
		}
	}
	for _, sc := range s.Scores {
		if sc.Count > 0 {
			d.Scores = append(d.Scores, score{sc, c.span(time.Duration(sc.Horizon) * s.Interval)})
		}
	}
	return d
}

// Ready reports whether the forecast has all that it needs.
func (d *detail) Ready() bool { return d.Status.State == forecast.Ready }

// queueTile compares the oldest request's age with the shortest deadline.
type queueTile struct {
	forecast.Queue
	Oldest, Deadline string
	Tone             tone
}

func newQueueTile(s *monitor.Status, c clock) queueTile {
	q := queueTile{Queue: s.Queue, Oldest: "–"}
	if s.Queue.AgesKnown {
		q.Oldest = c.span(s.Queue.OldestAge)
	}
	// A stream may well be older than an idle deadline.
	if s.Queue.AgesKnown && len(s.Deadlines) > 0 && !s.Deadlines[0].Idle {
		deadline := s.Deadlines[0].After
		q.Deadline = c.span(deadline)
		if s.Queue.OldestAge > deadline*3/4 {
			q.Tone = warning
		}
	}
	return q
}

type score struct {
	forecast.Score
	Ahead string
}

// Tone marks a horizon whose error is clearly above that of repeating the last rate.
func (s score) Tone() tone {
	if s.RMSE > 1.1*s.LastRMSE && s.RMSE > 0.01 {
		return warning
	}
	return ""
}
