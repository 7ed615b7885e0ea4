package status

import (
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/forecast/incident"
)

// outlook is the incident forecast with its times in words.
type outlook struct {
	*incident.Forecast
	// Median is empty unless an incident that is not yet under way is likely.
	Within, Median string
	Tone           tone
}

func newOutlook(s *forecast.Snapshot, c clock) *outlook {
	f := s.Incident
	if f == nil {
		return nil
	}
	o := &outlook{Forecast: f, Within: c.span(time.Duration(f.Window) * s.Interval)}
	if f.Probability >= incident.WarnAt {
		o.Tone = bad
	}
	for _, q := range f.Onset {
		if q.Level == 0.5 && o.Tone != "" && !f.Ongoing {
			o.Median = c.span(q.Within)
		}
	}
	return o
}
