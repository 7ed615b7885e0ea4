package client

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/prometheus/common/model"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/serve/status"
)

// WriteWhatIf writes a reply for people to read.
func WriteWhatIf(out io.Writer, r *failcastv1.WhatIfResponse) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "HORIZON\tAS IT IS\tWITH THE CHANGE\tFAILURES")
	var ahead model.Duration
	var farthest float64
	for i, f := range r.GetForecasts()[:min(len(r.GetForecasts()), len(r.GetServed()))] {
		ahead, farthest = model.Duration(time.Duration(f.GetHorizon())*r.GetInterval().AsDuration()), f.GetFailureRate()
		fmt.Fprintf(w, "%v\t%s\t%s\t%s of %s\n", ahead, status.Percent(r.GetServed()[i].GetFailureRate()),
			status.Percent(f.GetFailureRate()), count(f.ExpectedFailures), count(f.ExpectedRequests))
	}
	goal := fmt.Sprintf("under %s in %v", status.Percent(r.GetIncidentRate()), ahead)
	switch {
	case slices.EqualFunc(r.GetForecasts(), r.GetServed(), sameRate):
	case farthest < r.GetIncidentRate():
		fmt.Fprintf(w, "\nWith the change, the forecast is %s.\n", goal)
	default:
		fmt.Fprintf(w, "\nWith the change, the forecast is not %s.\n", goal)
	}
	writeRemedies(w, r, goal)
	if r.GetQueueTrust() < forecast.Trusted {
		fmt.Fprintln(w, "\nThe queue model has lately done worse than the recent rates here, so take this with care.")
	}
	return w.Flush()
}

func sameRate(a, b *failcastv1.HorizonForecast) bool { return a.GetFailureRate() == b.GetFailureRate() }

// writeRemedies says that the remedies are for the pool as it is, since a reader
// would otherwise take them to come on top of the change.
func writeRemedies(w io.Writer, r *failcastv1.WhatIfResponse, goal string) {
	switch {
	case r.RemedyNeeded == nil:
	case !r.GetRemedyNeeded():
		fmt.Fprintf(w, "\nAs it is, no remedy is needed: the forecast is %s.\n", goal)
	case len(r.GetRemedies()) == 0:
		fmt.Fprintf(w, "\nAs it is, no remedy comes in time to be %s.\n", goal)
	default:
		fmt.Fprintf(w, "\nAs it is, any one of these is enough to be %s:\n", goal)
		for _, remedy := range r.GetRemedies() {
			fmt.Fprintf(w, "  %s\t%s\n", remedy.GetDescription(), status.Percent(remedy.GetFailureRate()))
		}
	}
}
