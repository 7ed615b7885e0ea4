package recording

import (
	"bytes"
	"encoding/csv"
	"io"
	"slices"
)

// countColumns are those that need a log, or else the engine's request counters.
var countColumns = []string{"requests", "failures", "timeouts", "disconnects", "rejections", "errors", "estimated"}

// WriteCSV writes a row of aggregates for every interval, the last one too.
// Where nothing counted the requests, the counts are empty rather than 0.
func (r *Recording) WriteCSV(w io.Writer) error {
	intervals := r.history.Range(r.first, r.last+1)
	if r.opts.HasLog {
		return r.history.WriteCSV(w, intervals)
	}
	var text bytes.Buffer
	if err := r.history.WriteCSV(&text, intervals); err != nil {
		return err
	}
	records, err := csv.NewReader(&text).ReadAll()
	if err != nil {
		return err
	}
	for i, record := range records[1:] {
		for j, heading := range records[0] {
			if !r.counted[r.first+int64(i)] && slices.Contains(countColumns, heading) {
				record[j] = ""
			}
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}
