package requestlog

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"
)

// Mapping describes a log in a format of its own, by naming its keys, its columns or
// the groups of its Pattern. In JSON, dots lead into nested objects.
type Mapping struct {
	// Pattern is a regular expression whose named groups are the fields of a text
	// line. A group that is named like one of the keys below needs no entry there.
	Pattern string `yaml:"pattern"`
	// Where picks the records that are requests: those that have each of these
	// values in the field that it is given for.
	Where map[string]string `yaml:"where"`

	// Start, End and Duration place the request in time. Two are needed, or Duration
	// alone if a container runtime or a log shipper adds the time of each line.
	Start    string `yaml:"start"`
	End      string `yaml:"end"`
	Duration string `yaml:"duration"`
	// DurationUnit is s, ms, us or ns. Without it the unit is that which the
	// key's name ends in, or else seconds.
	DurationUnit string `yaml:"duration_unit"`

	// OK is a flag, Status an HTTP status, and Error the name or text of an
	// error that is empty on success. One is needed.
	OK     string `yaml:"ok"`
	Status string `yaml:"status"`
	Error  string `yaml:"error"`
	// OKValues, if not empty, are the values of OK that mean success. Any other
	// is a failure, and stands in for an absent error. A status of 400 or more goes first.
	OKValues []string `yaml:"ok_values"`
	// InferTimeouts takes a success within 1% of a deadline for a time-out, for a
	// proxy that logs an abandoned stream as 200.
	InferTimeouts bool `yaml:"infer_timeouts"`

	// Method and Path tell probes from requests that generate. Request holds both,
	// as in "POST /v1/completions HTTP/1.1".
	Request string `yaml:"request"`
	Method  string `yaml:"method"`
	Path    string `yaml:"path"`

	PromptTokens   string `yaml:"prompt_tokens"`
	ResponseTokens string `yaml:"response_tokens"`
	ID             string `yaml:"id"`
	Model          string `yaml:"model"`
	Upstream       string `yaml:"upstream"`

	// Stream is a flag that is set for a streamed answer. TimeToFirstToken has the
	// unit that its key's name ends in, or else DurationUnit.
	Stream           string `yaml:"stream"`
	TimeToFirstToken string `yaml:"time_to_first_token"`
	Class            string `yaml:"class"`
	RetryCount       string `yaml:"retry_count"`
}

var durationUnits = map[string]time.Duration{
	"": 0, "s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond,
}

// entry is a field that a Mapping can name.
type entry struct {
	field field
	key   string // in the configuration
	name  *string
}

func (m *Mapping) entries() []entry {
	return []entry{
		{fieldStart, "start", &m.Start},
		{fieldEnd, "end", &m.End},
		{fieldDuration, "duration", &m.Duration},
		{fieldOK, "ok", &m.OK},
		{fieldStatus, "status", &m.Status},
		{fieldError, "error", &m.Error},
		{fieldRequest, "request", &m.Request},
		{fieldMethod, "method", &m.Method},
		{fieldPath, "path", &m.Path},
		{fieldPromptTokens, "prompt_tokens", &m.PromptTokens},
		{fieldResponseTokens, "response_tokens", &m.ResponseTokens},
		{fieldID, "id", &m.ID},
		{fieldModel, "model", &m.Model},
		{fieldUpstream, "upstream", &m.Upstream},
		{fieldStream, "stream", &m.Stream},
		{fieldFirstToken, "time_to_first_token", &m.TimeToFirstToken},
		{fieldClass, "class", &m.Class},
		{fieldRetries, "retry_count", &m.RetryCount},
	}
}

// Validate reports, by their YAML keys, what the mapping lacks or has wrong.
func (m *Mapping) Validate() error {
	m, _, err := m.withGroups()
	if err != nil {
		return err
	}
	_, unitKnown := durationUnits[m.DurationUnit]
	switch {
	case m.Duration == "" && (m.Start == "" || m.End == ""):
		return errors.New("two of start, end and duration must be set")
	case len(named(m.OK, m.Status, m.Error)) == 0:
		return errors.New("one of ok, status and error must be set")
	case !unitKnown:
		return fmt.Errorf("duration_unit is %q, not s, ms, us or ns", m.DurationUnit)
	case m.DurationUnit != "" && m.Duration == "" && m.TimeToFirstToken == "":
		return errors.New("duration_unit is set, but duration is not")
	case len(m.OKValues) > 0 && m.OK == "":
		return errors.New("ok_values is set, but ok is not")
	}
	return nil
}

// named returns the keys that are set.
func named(keys ...string) []string {
	return slices.DeleteFunc(keys, func(key string) bool { return key == "" })
}

// compile returns the format of a valid mapping, and its pattern if it has one.
func (m *Mapping) compile() (*format, *pattern) {
	m, re, _ := m.withGroups() // Validate has reported the error.
	times := named(m.Start, m.End, m.Duration)
	f := &format{
		name:         "the mapped log",
		durationUnit: durationUnits[m.DurationUnit],
		mapped:       true,
		judge:        m.judge,
		timeAdvice:   fmt.Sprintf("the field mapping expects values for %q", times),
	}
	for _, e := range m.entries() {
		f.keys[e.field] = named(*e.name)
	}
	for _, key := range slices.Sorted(maps.Keys(m.Where)) {
		f.where = append(f.where, condition{key, m.Where[key]})
	}
	for _, pair := range [][]string{named(m.Start, m.End), named(m.Start, m.Duration), named(m.End, m.Duration)} {
		if len(pair) == min(len(times), 2) {
			f.marks = append(f.marks, pair)
		}
	}
	if len(times) == 1 {
		f.timeAdvice = "no container runtime or log shipper has added a time, so name start or end in the field mapping"
	}
	if m.InferTimeouts {
		f.deadlineAdvice = "the log shows a stream that its client abandoned as a success"
	}
	if cmp.Or(m.OK, m.Error) == "" {
		f.blindSpot = "a status alone may show a broken stream as 200; map ok or error to a field that says how the answer ended"
	}
	return f, newPattern(f, re)
}

func (m *Mapping) judge(r *record) (result, error) {
	res, err := m.judgeAsLogged(r)
	if res == success && m.InferTimeouts && r.lastedADeadline() {
		res = timeout
	}
	return res, err
}

func (m *Mapping) judgeAsLogged(r *record) (result, error) {
	if !r.has(fieldOK) && !r.has(fieldStatus) && !r.hasError() {
		if m.OK != "" || m.Error == "" {
			return 0, fmt.Errorf("the record does not say whether the request succeeded; the field mapping expects a value for %q",
				named(m.OK, m.Status)[0])
		}
		return success, nil
	}
	if len(m.OKValues) == 0 || !r.has(fieldOK) {
		return judgeClient(r)
	}
	status, _ := r.status() // Beside ok, a status that is no number does no harm.
	switch flag := r.values[fieldOK]; {
	case status >= http.StatusBadRequest:
		return byStatus(status), nil
	case slices.ContainsFunc(m.OKValues, func(ok string) bool { return isValue(flag, ok) }):
		return success, nil
	case r.hasError():
		return classifyUnder(status, r.values[fieldError]), nil
	}
	return classify(r.values[fieldOK]), nil
}
