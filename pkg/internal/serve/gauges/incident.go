package gauges

import (
	"strconv"
	"time"
)

func (e exporter) incident() {
	f := e.Incident
	if f == nil {
		return
	}
	e.put(incidentChance, f.Probability)
	e.put(incidentOngoing, flag(f.Ongoing))
	e.put(incidentWindow, (time.Duration(f.Window) * e.Interval).Seconds())
	for _, q := range f.Onset {
		e.put(incidentOnset, q.Within.Seconds(), strconv.FormatFloat(q.Level, 'g', -1, 64))
	}
}
