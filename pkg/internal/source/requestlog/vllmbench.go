package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

var vllmBench = &format{
	name:      "the result of vllm bench serve",
	blindSpot: "vllm bench serve waits six hours for a slow answer",
}

// benchResult is what vllm bench serve saves: a list for each field, with an
// element for each request. Times are seconds on a monotonic clock.
type benchResult struct {
	recognised bool
	// numbers holds the lists by key, and for itls each request's sum.
	numbers map[string][]float64
	errors  []result // success where the text is empty

	date     []byte  // the local time at which the file was saved
	duration float64 // of the run
}

func isBenchList(key string) bool {
	switch key {
	case "start_times", "ttfts", "itls", "input_lens", "output_lens", "errors", "generated_texts":
		return true
	}
	return false
}

// note takes a member that is not a list.
func (b *benchResult) note(key string, value []byte) {
	switch key {
	case "num_prompts":
		b.recognised = true
	case "date":
		b.date = bytes.Clone(unquote(value))
	case "duration":
		b.duration = sum(value)
	}
}

func (b *benchResult) readList(s *stream, key string) error {
	if b.numbers == nil {
		b.numbers = make(map[string][]float64)
	}
	b.recognised = b.recognised || key != "errors"
	return s.elements(func() error {
		if key == "generated_texts" {
			return s.skip()
		}
		value, err := s.value()
		switch text := unquote(value); {
		case key != "errors":
			b.numbers[key] = append(b.numbers[key], sum(value))
		case table.Missing(text):
			b.errors = append(b.errors, success)
		default:
			b.errors = append(b.errors, classify(text))
		}
		return err
	})
}

// sum adds up a JSON number or array of numbers. It is NaN for anything else.
func sum(value []byte) float64 {
	total := 0.0
	for item := range bytes.FieldsFuncSeq(value, func(c rune) bool { return c < 0x80 && endsScalar[c] }) {
		v, err := strconv.ParseFloat(string(item), 64)
		if err != nil || math.IsInf(v, 0) {
			return math.NaN()
		}
		total += v
	}
	return total
}

func (b *benchResult) check() error {
	n := len(b.numbers["ttfts"])
	switch {
	case n == 0:
		return errors.New(vllmBench.name + " has only totals; run it with --save-detailed")
	case b.numbers["start_times"] == nil:
		return errors.New(vllmBench.name + " has no start_times; use a vLLM from February 2026 or later")
	case len(b.errors) != n:
		return fmt.Errorf("errors has %d elements and ttfts %d", len(b.errors), n)
	}
	for _, key := range []string{"start_times", "itls", "input_lens", "output_lens"} {
		if len(b.numbers[key]) != n {
			return fmt.Errorf("%s has %d elements and ttfts %d", key, len(b.numbers[key]), n)
		}
	}
	return nil
}

// origin returns the moment at which the monotonic clock read 0, taking the run
// to have ended when the file was saved. Without a date it is the Unix epoch.
func (b *benchResult) origin(zone *time.Location) time.Time {
	first := math.Inf(1)
	for _, start := range b.numbers["start_times"] {
		if start > 0 {
			first = min(first, start)
		}
	}
	saved, err := table.ParseTime(string(b.date), zone)
	end, ok := seconds(first + b.duration)
	if err != nil || !ok {
		return time.Unix(0, 0).UTC()
	}
	return saved.Add(-end)
}

// seconds converts a reading of a clock that has run for less than a century.
func seconds(s float64) (time.Duration, bool) {
	return time.Duration(math.Round(s * 1e9)), s >= 0 && s < 3e9
}

// request builds request i. A failure has no end in the file, so it ends with its
// last token, or at once.
func (b *benchResult) request(i int, origin time.Time, deadlines []time.Duration) (source.Request, verdict, error) {
	start, startOK := seconds(b.numbers["start_times"][i])
	took, tookOK := seconds(b.numbers["ttfts"][i] + b.numbers["itls"][i])
	q := source.Request{PromptTokens: b.numbers["input_lens"][i], ResponseTokens: b.numbers["output_lens"][i]}
	if !startOK || !tookOK || took > maxDuration || q.PromptTokens < 0 || q.ResponseTokens < 0 {
		return q, nothing, fmt.Errorf("request %d has an impossible time or length", i+1)
	}
	res := b.errors[i]
	switch {
	case res == ignored:
		return q, leftOut, nil
	case len(deadlines) > 0 && took > slices.Max(deadlines):
		res, took, q.ResponseTokens = timeout, slices.Max(deadlines), math.NaN()
	case res == success && q.ResponseTokens == 0:
		res = broken // The reason phrase of an HTTP error may be empty.
	}
	q.Start = origin.Add(start)
	q.End, q.Outcome = q.Start.Add(took), source.Outcome(res)
	return q, counted, nil
}

func (r *reader) takeBench(line int, b *benchResult) error {
	if err := b.check(); err != nil {
		return r.take(line, nothing, err)
	}
	p := r.parser
	p.last = vllmBench
	origin := b.origin(p.opts.Zone)
	for i := range b.errors {
		q, v, err := b.request(i, origin, p.opts.Deadlines)
		p.record.request = q
		if err := r.take(line, v, err); err != nil {
			return err
		}
	}
	return nil
}
