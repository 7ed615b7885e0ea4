package config

import (
	"errors"
	"fmt"
	"regexp"
	"time"
	_ "time/tzdata" // The container image has no zone files.

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"
)

// Duration is a time.Duration that may also be written in days and weeks.
type Duration time.Duration

// UnmarshalText reads the likes of 200s, 1.5m and 30d.
func (d *Duration) UnmarshalText(text []byte) error {
	if v, err := time.ParseDuration(string(text)); err == nil {
		*d = Duration(v)
		return nil
	}
	v, err := model.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a duration with a unit, such as 200s, 5m or 30d", text)
	}
	*d = Duration(v)
	return nil
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (d *Duration) UnmarshalYAML(n *yaml.Node) error { return scalar(n, d.UnmarshalText) }

func (d Duration) String() string { return model.Duration(d).String() }

func (d *Duration) or(fallback time.Duration) time.Duration {
	if d == nil {
		return fallback
	}
	return time.Duration(*d)
}

func durations(list []Duration) (converted []time.Duration) {
	for _, d := range list {
		converted = append(converted, time.Duration(d))
	}
	return converted
}

// Window is how much of the past a model learns from. 0 is "expanding": all of it.
type Window time.Duration

// UnmarshalText reads "expanding" or a positive Duration.
func (w *Window) UnmarshalText(text []byte) error {
	var d Duration
	if string(text) != "expanding" && (d.UnmarshalText(text) != nil || d <= 0) {
		return fmt.Errorf("%q is neither expanding nor a positive duration, such as 6h", text)
	}
	*w = Window(d)
	return nil
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (w *Window) UnmarshalYAML(n *yaml.Node) error { return scalar(n, w.UnmarshalText) }

// Zone is the time zone of stamps that name none. The zero value is UTC.
type Zone struct{ Location *time.Location }

// UnmarshalText reads a name of the IANA database.
func (z *Zone) UnmarshalText(text []byte) (err error) {
	if z.Location, err = time.LoadLocation(string(text)); err != nil {
		return fmt.Errorf("%q is not a time zone, such as UTC, Local or Europe/Lisbon", text)
	}
	return nil
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (z *Zone) UnmarshalYAML(n *yaml.Node) error { return scalar(n, z.UnmarshalText) }

// Pattern is a regular expression that has to match a whole value, as in
// Prometheus. The zero value matches anything.
type Pattern struct {
	re *regexp.Regexp
	// literal is the expression if that is plain text. Each target of a fleet tries
	// every record of a shared log, and a comparison is many times quicker.
	literal string
}

// UnmarshalText compiles an expression in RE2's syntax.
func (p *Pattern) UnmarshalText(text []byte) (err error) {
	if _, err = regexp.Compile(string(text)); err == nil {
		p.re, err = regexp.Compile("^(?s:" + string(text) + ")$")
	}
	if p.literal = string(text); regexp.QuoteMeta(p.literal) != p.literal {
		p.literal = ""
	}
	return err
}

// UnmarshalYAML implements yaml.Unmarshaler.
func (p *Pattern) UnmarshalYAML(n *yaml.Node) error { return scalar(n, p.UnmarshalText) }

// String returns an expression that matches what p does, or "" for the zero value.
func (p Pattern) String() string {
	if p.re == nil {
		return ""
	}
	return p.re.String()
}

func (p Pattern) matches(s string) bool {
	if p.literal != "" {
		return s == p.literal
	}
	return p.re == nil || p.re.MatchString(s)
}

// scalar gives an error of parse the node's line, as yaml does to its own.
func scalar(n *yaml.Node, parse func([]byte) error) error {
	err := errors.New("expected a single value")
	if n.Kind == yaml.ScalarNode {
		err = parse([]byte(n.Value))
	}
	if err != nil {
		return &yaml.TypeError{Errors: []string{fmt.Sprintf("line %d: %v", n.Line, err)}}
	}
	return nil
}
