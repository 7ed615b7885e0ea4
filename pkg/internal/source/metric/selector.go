package metric

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/common/model"
)

// Selector picks series by their exact name and by label matchers, as in PromQL.
type Selector struct {
	name     string
	matchers []matcher
}

type matcher struct {
	label, op, value string
	pattern          *regexp.Regexp // for =~ and !~
}

// ParseSelector reads name or name{label="a",other!~"b.*"}.
func ParseSelector(text string) (Selector, error) {
	var s Selector
	name, rest, err := scanSeries([]byte(strings.TrimSpace(text)), func(label, op, value []byte) error {
		m, err := newMatcher(string(label), string(op), string(value))
		s.matchers = append(s.matchers, m)
		return err
	})
	if err == nil && len(rest) > 0 {
		err = errors.New("expected one metric name with optional label matchers")
	}
	if err != nil {
		return Selector{}, fmt.Errorf("selector %q: %w", text, err)
	}
	s.name = string(name)
	return s, nil
}

func newMatcher(label, op, value string) (m matcher, err error) {
	m = matcher{label: label, op: op, value: value}
	switch op {
	case "=", "!=":
	case "=~", "!~":
		// Compiled alone first, so that "a)|(b" cannot escape the anchors.
		if _, err = regexp.Compile(value); err == nil {
			m.pattern, err = regexp.Compile("^(?s:" + value + ")$")
		}
	default:
		err = fmt.Errorf("label %q needs one of =, !=, =~ and !~", label)
	}
	return m, err
}

// Name returns the metric's name.
func (s Selector) Name() string { return s.name }

// Matches reports whether the selector picks a series.
func (s Selector) Matches(series *Series) bool {
	if string(series.Name) != s.name {
		return false
	}
	for _, m := range s.matchers {
		value := series.Labels.Get(m.label)
		equal := string(value) == m.value
		if m.pattern != nil {
			equal = m.pattern.Match(value)
		}
		if equal == (m.op[0] == '!') {
			return false
		}
	}
	return true
}

// Matchers returns the label matchers in PromQL's syntax, without the braces.
func (s Selector) Matchers() string {
	terms := make([]string, len(s.matchers))
	for i, m := range s.matchers {
		label := m.label
		if !model.LegacyValidation.IsValidLabelName(label) {
			label = strconv.Quote(label)
		}
		terms[i] = label + m.op + strconv.Quote(m.value)
	}
	return strings.Join(terms, ",")
}

// IsCounter reports whether a name is that of a counter, by Prometheus'
// conventions.
func IsCounter(name string) bool {
	for _, suffix := range []string{"_total", "_count", "_sum", "_bucket"} {
		if strings.HasSuffix(name, suffix) {
			return true
		}
	}
	return false
}

// Signals sums, for each of the user's selectors, the series that it picks.
type Signals []Selector

// Counters says of each signal whether it is a counter, for source.Pool.
func (ss Signals) Counters() []bool {
	var counters []bool
	for _, s := range ss {
		counters = append(counters, IsCounter(s.name))
	}
	return counters
}

// Unknown returns a sum for each signal to which nothing has been added.
func (ss Signals) Unknown() []float64 { return slices.Repeat([]float64{math.NaN()}, len(ss)) }

// Add adds a series' value, if finite, to the sums of the signals that pick it.
func (ss Signals) Add(sums []float64, series *Series, value float64) {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return
	}
	for i, s := range ss {
		switch {
		case !s.Matches(series):
		case math.IsNaN(sums[i]):
			sums[i] = value
		default:
			sums[i] += value
		}
	}
}
