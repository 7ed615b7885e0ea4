package metricstable

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/metric"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

var (
	timeNames = []string{"timestamp", "time", "datetime", "ts", "date"}
	// replicaNames head a column, or name a heading's label, that tells replicas apart.
	replicaNames = []string{"instance", "pod", "replica", "engine"}

	unitSuffix = regexp.MustCompile(`\s*[\[(].*[\])]$`)
)

// column is a column of an engine's metric.
type column struct {
	metric.Series
	index int
	name  metric.Name
	begun bool // whether it has had a value
}

// layout is what the columns of a table mean.
type layout struct {
	time     int
	replicas []int
	// groups holds the metrics' columns, by the replica that their labels name.
	groups       []group
	signals      []int
	unrecognised []string
	collector    metric.Collector
}

type group struct {
	replica string
	columns []column
}

// scanLayout returns a layout without signals.
func scanLayout(names table.Names) (*layout, error) {
	l := &layout{time: names.Column(timeNames...)}
	if l.time < 0 {
		return nil, errors.New("no column holds the time; name it Timestamp")
	}
	for _, name := range replicaNames {
		if i := names.Column(name); i >= 0 {
			l.replicas = append(l.replicas, i)
		}
	}
	for i, heading := range names.Header() {
		if c, ok := parseHeading(heading, i); ok {
			l.addColumn(c)
		} else if i != l.time && heading != "" && !slices.Contains(l.replicas, i) {
			l.unrecognised = append(l.unrecognised, heading)
		}
	}
	return l, nil
}

func newLayout(names table.Names, signals []string) (*layout, error) {
	l, err := scanLayout(names)
	if err != nil {
		return nil, err
	}
	for _, name := range signals {
		i := names.Column(name)
		if i < 0 {
			return nil, fmt.Errorf("there is no column %q for the signal of that name", name)
		}
		l.signals = append(l.signals, i)
	}
	if len(l.groups) == 0 && len(l.signals) == 0 {
		return nil, errors.New("no column is named for a metric of vLLM, SGLang or TGI, such as vllm:num_requests_waiting")
	}
	return l, nil
}

// parseHeading reads name or name{labels}. Spaces may stand for underscores,
// and a unit may follow.
func parseHeading(heading string, index int) (c column, ok bool) {
	name, labels, hasLabels := strings.Cut(strings.ToLower(heading), "{")
	text := strings.Join(strings.Fields(unitSuffix.ReplaceAllString(name, "")), "_")
	if hasLabels {
		text += "{" + labels
	}
	if rest, err := c.Parse([]byte(text)); err != nil || len(rest) > 0 {
		return column{}, false
	}
	c.index = index
	c.name, ok = metric.LookupColumn(string(c.Name))
	return c, ok
}

func (l *layout) addColumn(c column) {
	// Not the engine label: HTTP metrics lack it, and belong with all engines.
	replica := string(c.Labels.Get("instance")) + "/" + string(c.Labels.Get("pod"))
	i := slices.IndexFunc(l.groups, func(g group) bool { return g.replica == replica })
	if i < 0 {
		i, l.groups = len(l.groups), append(l.groups, group{replica: replica})
	}
	l.groups[i].columns = append(l.groups[i].columns, c)
}

// counters says of each signal whether its heading is that of a counter.
func (l *layout) counters(header []string) (counters []bool) {
	for _, i := range l.signals {
		name, _, _ := strings.Cut(strings.ToLower(header[i]), "{")
		counters = append(counters, metric.IsCounter(name))
	}
	return counters
}

// read appends the scrapes in t's row: one for each replica that has a value.
func (l *layout) read(scrapes []scrape, t *table.Reader) ([]scrape, error) {
	at, err := t.Time(l.time)
	if err != nil {
		return scrapes, err
	}
	signals := make([]float64, len(l.signals))
	for i, column := range l.signals {
		if signals[i], err = t.Number(column); err != nil {
			return scrapes, err
		}
	}
	replica, before := l.replica(t), len(scrapes)
	for _, g := range l.groups {
		filled, err := l.collect(g.columns, t)
		if err != nil {
			return scrapes[:before], err
		}
		if filled {
			scrapes = append(scrapes, scrape{at, source.Observation{Replica: replica + g.replica, Reading: l.collector.Reading()}})
		}
	}
	if slices.ContainsFunc(signals, func(v float64) bool { return !math.IsNaN(v) }) && len(scrapes) == before {
		scrapes = append(scrapes, scrape{at, source.Observation{Replica: replica + "/", Reading: source.UnknownReading()}})
	}
	if len(scrapes) > before {
		scrapes[before].Signals = signals
	}
	return scrapes, nil
}

// replica names the replica that t's row is about.
func (l *layout) replica(t *table.Reader) string {
	var name strings.Builder
	for _, i := range l.replicas {
		name.WriteString(t.Text(i) + "/")
	}
	return name.String()
}

// collect fills the collector from a row, and reports whether any cell had a value.
func (l *layout) collect(columns []column, t *table.Reader) (filled bool, err error) {
	l.collector.Reset()
	for i := range columns {
		c := &columns[i]
		value, err := t.Number(c.index)
		if err != nil {
			return false, err
		}
		if !math.IsNaN(value) {
			filled, c.begun = true, true
		}
		// An empty cell leaves the quantity to another name for it, unless it is
		// a missing term of a sum.
		if !math.IsNaN(value) || c.begun && len(c.Labels) > 0 {
			l.collector.Add(c.name, c.Name, c.Labels, value)
		}
	}
	return filled, nil
}
