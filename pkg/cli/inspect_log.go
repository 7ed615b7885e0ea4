package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

// scrapeStart matches a text that is, or was meant to be, a scrape: one that starts
// with a metric's description, a sample or a web page, or has nothing but remarks.
var scrapeStart = regexp.MustCompile(`^(?:\s*#.*\n)*\s*(?:# (?:HELP|TYPE) |[a-zA-Z_:][\w:]*(?:\{|(?: +\S+){0,2}\s*(?:\n|$))|<[!a-zA-Z]|$)`)

func isScrape(head []byte) bool {
	return scrapeStart.Match(head) || bytes.Contains(head, []byte("\n# TYPE "))
}

// logInspection is what failcast understands of a request log.
type logInspection struct {
	Source   string `json:"source"`
	Format   string `json:"format"`
	Requests int    `json:"requests"`
	Failures int    `json:"failures"`
	// Outcomes counts the requests by outcome, and Fields those that have each optional field.
	Outcomes map[string]int `json:"outcomes"`
	Fields   map[string]int `json:"fields"`

	OfOtherTargets int      `json:"of_other_targets"`
	LeftOut        int      `json:"left_out"`
	Skipped        int      `json:"skipped"`
	BadLines       int      `json:"bad_lines"`
	Doubts         int      `json:"contradictory"`
	Warnings       []string `json:"warnings"`
}

// optionalFields are named as in the request table.
var optionalFields = []struct {
	name string
	has  func(r *source.Request) bool
}{
	{"request_length", func(r *source.Request) bool { return !math.IsNaN(r.PromptTokens) }},
	{"response_length", func(r *source.Request) bool { return !math.IsNaN(r.ResponseTokens) }},
	{"stream", func(r *source.Request) bool { return r.Delivery != source.UnknownDelivery }},
	{"time_to_first_token", func(r *source.Request) bool { return r.FirstToken > 0 }},
	{"class", func(r *source.Request) bool { return r.Class != "" }},
	{"retry_count", func(r *source.Request) bool { return r.Retries > 0 }},
	{"model", func(r *source.Request) bool { return r.Model != "" }},
	{"upstream", func(r *source.Request) bool { return r.Upstream != "" || r.Backend != "" }},
}

func (cmd *inspectCmd) inspectLog(ctx context.Context, c *console, text *table.Text, target *config.Target) error {
	in := logInspection{Source: text.Name(), Outcomes: map[string]int{}, Fields: map[string]int{}, Warnings: []string{}}
	var firstBad *table.Error
	summary, err := requestlog.ReadText(ctx, text, target.LogOptions(), func(r source.Request) error {
		if target.Match.Picks(r) {
			in.add(&r)
		}
		return nil
	}, func(bad *table.Error) {
		if firstBad == nil {
			firstBad = bad
		}
	})
	if err != nil {
		return err
	}
	in.Format, in.OfOtherTargets = summary.Format, summary.Requests-in.Requests
	in.LeftOut, in.Skipped, in.BadLines, in.Doubts = summary.LeftOut, summary.Skipped, summary.BadLines, summary.Doubts
	if summary.Warning != "" {
		in.Warnings = append(in.Warnings, summary.Warning)
	}
	for _, fault := range slices.DeleteFunc([]*table.Error{firstBad, summary.FirstDoubt}, func(e *table.Error) bool { return e == nil }) {
		in.Warnings = append(in.Warnings, fault.Error())
	}
	if cmd.JSON {
		return json.NewEncoder(c.stdout).Encode(in)
	}
	return in.writeText(c.stdout)
}

func (in *logInspection) add(r *source.Request) {
	in.Requests++
	if in.Outcomes[r.Outcome.String()]++; r.Outcome.Failed() {
		in.Failures++
	}
	for _, f := range optionalFields {
		if f.has(r) {
			in.Fields[f.name]++
		}
	}
}

func (in *logInspection) writeText(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "%s: %s, %d of %d requests failed\n\nRECORDS\tCOUNT\n", in.Source, in.Format, in.Failures, in.Requests)
	for outcome := source.Success; outcome <= source.Error; outcome++ {
		fmt.Fprintf(out, "%s\t%d\n", outcome, in.Outcomes[outcome.String()])
	}
	for _, row := range []struct {
		name  string
		count int
	}{
		{"of other targets", in.OfOtherTargets},
		{"left out (probes, callers' mistakes)", in.LeftOut},
		{"skipped (no requests)", in.Skipped},
		{"unreadable", in.BadLines},
		{"counted despite contradictory values", in.Doubts},
	} {
		if row.count > 0 {
			fmt.Fprintf(out, "%s\t%d\n", row.name, row.count)
		}
	}
	var present, absent []string
	for _, f := range optionalFields {
		if in.Fields[f.name] > 0 {
			present = append(present, f.name)
		} else {
			absent = append(absent, f.name)
		}
	}
	fmt.Fprintln(out)
	if len(present) > 0 {
		fmt.Fprintf(out, "Optional fields found: %s.\n", strings.Join(present, ", "))
	}
	if len(absent) > 0 {
		fmt.Fprintf(out, "Optional fields not found: %s.\n", strings.Join(absent, ", "))
	}
	for _, warning := range in.Warnings {
		fmt.Fprintf(out, "Warning: %s.\n", warning)
	}
	return out.Flush()
}
