package requestlog

import (
	"fmt"
	"time"
)

// Successful requests beyond these bounds are rare, whatever the model and the load.
const (
	slowestAnswer = 15 * time.Minute
	// slowestRoundAnswer applies to a duration in whole seconds with no stated unit,
	// which is how milliseconds look.
	slowestRoundAnswer = 2 * time.Minute
	fastestAnswer      = time.Millisecond
	slowestToken       = 5 * time.Second
	fastestToken       = 50 * time.Microsecond
	// minTokens is the length from which an answer's pace says something.
	minTokens = 20
)

// unitCheck notices a duration that is read in the wrong unit, by most successes
// being implausibly slow or fast.
type unitCheck struct {
	slot                  *slot
	successes, slow, fast int
}

// add takes a record whose request has been built.
func (c *unitCheck) add(r *record) {
	q := &r.request
	if q.Outcome.Failed() || !r.has(fieldDuration) || r.has(fieldStart) && r.has(fieldEnd) || q.Took == 0 {
		return
	}
	c.slot = r.slots[fieldDuration]
	c.successes++
	perToken := time.Duration(-1)
	if q.ResponseTokens >= minTokens {
		perToken = time.Duration(float64(q.Took) / q.ResponseTokens)
	}
	switch {
	case q.Took > slowestAnswer, perToken > slowestToken,
		q.Took > slowestRoundAnswer && perToken < 0 && c.slot.unit == 0 && r.format.mapped && allDigits(r.values[fieldDuration]):
		c.slow++
	case q.Took < fastestAnswer, perToken >= 0 && perToken < fastestToken:
		c.fast++
	}
}

// warning says what looks wrong with the durations of a log in format f, or is empty.
func (c *unitCheck) warning(f *format) string {
	most := func(n int) bool { return n >= 2 && 3*n > 2*c.successes }
	pace := "long"
	switch {
	case most(c.slow):
	case most(c.fast):
		pace = "short"
	default:
		return ""
	}
	remedy := "end its name in the right unit, such as _ms, or describe the log with a field mapping that has a duration_unit"
	switch {
	case f.unitAdvice != "":
		remedy = f.unitAdvice
	case f.mapped:
		remedy = "set duration_unit in the field mapping"
	case len(f.marks) == 0:
		remedy = "describe the line with a field mapping that has a pattern and a duration_unit"
	}
	return fmt.Sprintf("the unit of %s looks wrong: read as %s, most durations are implausibly %s; %s", c.slot.name, unitName(c.slot.unit), pace, remedy)
}

func unitName(unit time.Duration) string {
	switch unit {
	case time.Nanosecond:
		return "nanoseconds"
	case time.Microsecond:
		return "microseconds"
	case time.Millisecond:
		return "milliseconds"
	case time.Minute:
		return "minutes"
	case time.Hour:
		return "hours"
	}
	return "seconds"
}
