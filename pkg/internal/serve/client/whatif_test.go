package client

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
)

func TestTheChangeIsJudgedApartFromThePoolAsItIs(t *testing.T) {
	for _, tc := range []struct {
		served, changed float64
		want            string
	}{
		{0.01, 0.58, "With the change, the forecast is not under 10% in 5m. As it is, no remedy is needed"},
		{0.9, 0.02, "With the change, the forecast is under 10% in 5m. As it is, no remedy comes in time"},
		{0.9, 0.9, "- of - As it is, no remedy comes in time"},
	} {
		var text strings.Builder
		err := WriteWhatIf(&text, &failcastv1.WhatIfResponse{
			Interval: durationpb.New(time.Minute), IncidentRate: 0.1, RemedyNeeded: new(tc.served >= 0.1),
			Served:    []*failcastv1.HorizonForecast{{Horizon: 5, FailureRate: tc.served}},
			Forecasts: []*failcastv1.HorizonForecast{{Horizon: 5, FailureRate: tc.changed}},
		})
		if err != nil || !strings.Contains(strings.Join(strings.Fields(text.String()), " "), tc.want) {
			t.Errorf("the text lacks %q (error: %v):\n%s", tc.want, err, &text)
		}
	}
}
