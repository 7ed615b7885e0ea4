package history

import (
	"encoding/csv"
	"io"
	"iter"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// Aggregate is one number that describes an Interval.
type Aggregate struct {
	// Name is the column's heading, and Description says it in plain words.
	Name, Description string
	Of                func(Interval) float64
}

// PaperAggregates lists the nine aggregates of the paper's Tables 4.2 and 5.2,
// the failure rate first.
var PaperAggregates = []Aggregate{
	{"failure_rate", "share of requests that failed", Interval.FailureRate},
	{"request_duration", "mean request duration", func(iv Interval) float64 { return iv.RequestDuration }},
	{"request_length", "mean prompt length", func(iv Interval) float64 { return iv.RequestLength }},
	{"response_length", "mean response length", func(iv Interval) float64 { return iv.ResponseLength }},
	{"kv_cache_usage", "KV cache in use", func(iv Interval) float64 { return iv.KVCacheUsage }},
	{"waiting", "requests waiting", func(iv Interval) float64 { return iv.Waiting }},
	{"running", "requests running", func(iv Interval) float64 { return iv.Running }},
	{"generation_tokens", "tokens generated", func(iv Interval) float64 { return iv.GenerationTokens }},
	{"prompt_tokens", "prompt tokens read", func(iv Interval) float64 { return iv.PromptTokens }},
}

// SignalAggregates returns an Aggregate for each of the user's extra features.
func SignalAggregates(names []string) []Aggregate {
	aggregates := make([]Aggregate, len(names))
	for i, name := range names {
		aggregates[i] = Aggregate{name, name, func(iv Interval) float64 { return iv.Signals[i] }}
	}
	return aggregates
}

// count returns a column of counts, which are missing where nothing counted.
func count(name string, of func(Interval) int) Aggregate {
	return Aggregate{Name: name, Of: func(iv Interval) float64 {
		if iv.Uncounted {
			return math.NaN()
		}
		return float64(of(iv))
	}}
}

func countOf(name string, o source.Outcome) Aggregate {
	return count(name, func(iv Interval) int { return int(iv.Outcomes[o]) })
}

// The headings of the first column, and of the one that marks estimates.
const (
	startColumn     = "interval_start"
	estimatedColumn = "estimated"
)

// columns follow the start in every row, and the signals follow them.
var columns = slices.Concat(
	[]Aggregate{count("requests", Interval.Requests), count("failures", Interval.Failures)},
	PaperAggregates,
	[]Aggregate{
		{Name: "preemptions", Of: func(iv Interval) float64 { return iv.Preemptions }},
		countOf("timeouts", source.Timeout), countOf("disconnects", source.Disconnect),
		countOf("rejections", source.Rejected), countOf("errors", source.Error),
	},
)

// IsColumn reports whether WriteCSV has a heading of its own with the name.
func IsColumn(name string) bool {
	return name == startColumn || name == estimatedColumn || slices.ContainsFunc(columns, func(a Aggregate) bool { return a.Name == name })
}

// WriteCSV writes a header and a row for each interval. A missing value is an
// empty cell. Estimated outcomes are marked in a column of their own.
func (h *History) WriteCSV(w io.Writer, intervals iter.Seq[Interval]) error {
	columns := slices.Concat(columns, SignalAggregates(h.opts.Signals))
	h.mu.RLock()
	estimated := h.opts.Estimated
	h.mu.RUnlock()

	out := csv.NewWriter(w)
	row := []string{startColumn}
	for _, c := range columns {
		row = append(row, c.Name)
	}
	if estimated {
		row = append(row, estimatedColumn)
	}
	if err := out.Write(row); err != nil {
		return err
	}
	for iv := range intervals {
		if estimated {
			if row[len(row)-1] = ""; !iv.Uncounted {
				row[len(row)-1] = strconv.FormatBool(iv.Estimated)
			}
		}
		row[0] = iv.Start.Format(time.RFC3339Nano)
		for i, c := range columns {
			row[i+1] = FormatCell(c.Of(iv))
		}
		if err := out.Write(row); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// FormatCell prints v to nine decimals at most, and NaN as an empty cell.
func FormatCell(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	if math.Abs(v) < 1e6 {
		v = math.Round(v*1e9) / 1e9
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}
