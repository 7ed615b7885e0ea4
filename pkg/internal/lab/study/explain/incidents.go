package explain

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/lab/study/recording"
)

// Incident is a run of intervals whose failure rate reached the threshold.
type Incident struct {
	Start, End time.Time
	Failures   int
	// Peak is the highest failure rate, and Diagnosis what the daemon would have said
	// as that interval began, or failing that as it ended. If it said nothing then,
	// Diagnosis is from another interval of the incident, or is empty.
	Peak      float64
	Diagnosis []forecast.Cause
}

// note takes in one of the incident's intervals.
func (in *Incident) note(rate float64, causes []forecast.Cause) {
	worst := rate > in.Peak
	if worst {
		in.Peak = rate
	}
	if len(causes) > 0 && (worst || len(in.Diagnosis) == 0) {
		in.Diagnosis = causes
	}
}

// Incidents replays a recording under model default, and returns its incidents.
func Incidents(ctx context.Context, rec *recording.Recording) ([]Incident, error) {
	opts := rec.Options()
	opts.Model, opts.Horizons = forecast.Default, []int{1}
	core, err := rec.NewCore(opts)
	if err != nil {
		return nil, err
	}
	var incidents []Incident
	first, last := rec.Bounds()
	for index := range rec.History().Recorded(first, last) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		before := core.Advance(rec.Grid().Start(index))
		after := core.Advance(rec.Grid().Start(index + 1))
		iv := after.Observed
		if after.Incident == nil || !after.Incident.Ongoing {
			continue
		}
		if n := len(incidents); n == 0 || incidents[n-1].End.Before(iv.Start) {
			incidents = append(incidents, Incident{Start: iv.Start, Peak: math.Inf(-1)})
		}
		in := &incidents[len(incidents)-1]
		in.End, in.Failures = after.Time, in.Failures+iv.Failures()
		causes := before.Diagnosis
		if len(causes) == 0 {
			causes = after.Diagnosis
		}
		in.note(iv.FailureRate(), causes)
	}
	return incidents, nil
}

// WriteIncidents tells each incident with its causes.
func WriteIncidents(w io.Writer, incidents []Incident) error {
	var text strings.Builder
	if len(incidents) == 0 {
		text.WriteString("The recording has no incident.\n")
	}
	for _, in := range incidents {
		fmt.Fprintf(&text, "%s, for %v: %d requests failed, at worst %.0f%%\n",
			in.Start.UTC().Format(time.RFC3339), in.End.Sub(in.Start), in.Failures, 100*max(in.Peak, 0))
		if len(in.Diagnosis) == 0 {
			text.WriteString("  No cause was found: the daemon expected no failures beyond the usual.\n")
		}
		for _, c := range in.Diagnosis {
			fmt.Fprintf(&text, "  %3.0f%%  %-15s  %s\n", 100*c.Share, c.Kind, c.Evidence)
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}
