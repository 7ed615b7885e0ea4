package requestlog

import (
	"errors"
	"fmt"
	"io"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

// ErrBatchTooLarge means that a body has more records than its limit allows.
var ErrBatchTooLarge = errors.New("too many records")

var errOnlyBlanks = errors.New("the records hold only empty lines; check that the shipper sends the log's line, under log or message")

// ReadBatch reads pushed records: lines or a JSON array, in any format that a Parser
// knows. It passes each request to emit and each unreadable record to bad, and stops
// at an error from either. It fails if the body cannot be read to its end or has
// more than maxRecords good and bad records, and what it has passed on should then
// be discarded. The caller limits the body's bytes.
func ReadBatch(body io.Reader, opts Options, maxRecords int, emit func(source.Request) error, bad func(*table.Error) error) (Summary, error) {
	text, err := table.NewText("body", body)
	if err != nil {
		return Summary{}, err
	}
	r := &reader{text: text, parser: NewParser(opts), emit: emit, bad: bad, maxRecords: maxRecords}
	r.parser.pushed = true
	if err := r.read(); err != nil {
		return r.summary, err
	}
	if s := &r.summary; r.hasContent && r.parser.table == nil && s.Requests+s.LeftOut+s.Skipped+s.BadLines == 0 {
		s.Skipped, s.Problem = 1, errOnlyBlanks
	}
	r.release()
	return r.summary, r.stopped
}

// checkSize refuses a batch that has outgrown its limit.
func (r *reader) checkSize() error {
	if r.maxRecords > 0 && r.records+r.summary.BadLines > r.maxRecords {
		return fmt.Errorf("%w: the limit is %d in one body", ErrBatchTooLarge, r.maxRecords)
	}
	return nil
}
