package backfill

import (
	"cmp"
	"slices"
	"time"

	"github.com/prometheus/common/model"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/metric"
)

// maxRound is the longest that one round may last. The last scrapes before an
// outage must not share a round with the first after it.
const maxRound = time.Minute

// stream is a series and what is known of it from its name and labels.
type stream struct {
	metric.Series
	replica string
	name    metric.Name
	known   bool // whether name is valid
}

// point is one value of a stream. The points of one scrape share their time.
type point struct {
	at     model.Time
	value  float64
	stream *stream
}

func newStream(m model.Metric) *stream {
	s := &stream{replica: string(m[model.InstanceLabel] + "/" + m["namespace"] + "/" + m["pod"])}
	s.Name = []byte(m[model.MetricNameLabel])
	s.name, s.known = metric.Lookup(s.Name)
	for name, value := range m {
		// Two jobs that scrape one replica report the same series.
		if name != model.MetricNameLabel && name != model.JobLabel {
			s.Labels = append(s.Labels, metric.Label{Name: []byte(name), Value: []byte(value)})
		}
	}
	return s
}

// flatten returns the points after from, in order of time and then of replica.
// Before version 3, Prometheus also returns those at from.
func flatten(series model.Matrix, from time.Time) []point {
	var points []point
	for _, ss := range series {
		s := newStream(ss.Metric)
		for _, v := range ss.Values {
			if v.Timestamp.Time().After(from) {
				points = append(points, point{v.Timestamp, float64(v.Value), s})
			}
		}
	}
	slices.SortStableFunc(points, compareScrapes)
	return points
}

func compareScrapes(a, b point) int {
	if a.at != b.at {
		return cmp.Compare(a.at, b.at)
	}
	return cmp.Compare(a.stream.replica, b.stream.replica)
}

// rounds groups scrapes into rounds. Prometheus scrapes each replica at an
// offset of its own, so a round lasts until some replica comes up again.
type rounds struct {
	signals   metric.Signals
	collector metric.Collector
	pool      source.Pool

	open        []source.Observation
	inOpen      map[string]bool
	first, last model.Time // of the scrapes in open
}

func newRounds(signals metric.Signals) *rounds {
	return &rounds{signals: signals, pool: source.Pool{SignalIsCounter: signals.Counters()}, inOpen: map[string]bool{}}
}

// add takes the next page's points and returns the Samples that they complete.
func (r *rounds) add(points []point, lastPage bool) (samples []source.Sample) {
	for len(points) > 0 {
		n := 1
		for n < len(points) && compareScrapes(points[0], points[n]) == 0 {
			n++
		}
		at := points[0].at
		if o, ok := r.observe(points[:n]); ok {
			if r.inOpen[o.Replica] || at.Sub(r.first) > maxRound {
				samples = r.closeRound(samples)
			}
			if len(r.open) == 0 {
				r.first = at
			}
			r.open, r.inOpen[o.Replica], r.last = append(r.open, o), true, at
		}
		points = points[n:]
	}
	if lastPage {
		samples = r.closeRound(samples)
	}
	return samples
}

// observe reads one scrape. It reports false for a target that is no engine.
func (r *rounds) observe(scrape []point) (source.Observation, bool) {
	r.collector.Reset()
	signals := r.signals.Unknown()
	for _, p := range scrape {
		if s := p.stream; s.known {
			r.collector.Add(s.name, s.Name, s.Labels, p.value)
		}
		r.signals.Add(signals, &p.stream.Series, p.value)
	}
	o := source.Observation{Replica: scrape[0].stream.replica, Reading: r.collector.WholeReading(), Signals: signals}
	return o, r.collector.Engine() != ""
}

func (r *rounds) closeRound(samples []source.Sample) []source.Sample {
	if len(r.open) == 0 {
		return samples
	}
	if s, ok := r.pool.Add(r.last.Time().UTC(), r.open); ok {
		samples = append(samples, s)
	}
	r.open = r.open[:0]
	clear(r.inOpen)
	return samples
}
