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

// Batch is the content of one push.
type Batch struct {
	Requests []source.Request
	// LeftOut counts probes, callers' mistakes and the like.
	LeftOut int
	// Bad holds the records that could not be read.
	Bad []*table.Error
}

// DecodeBatch reads pushed records: JSON Lines or a JSON array, in any format that
// a Parser knows. It fails, with an empty Batch, if the body cannot be read to its
// end or has more than maxRecords good and bad records. The caller limits its bytes.
func DecodeBatch(body io.Reader, opts Options, maxRecords int) (Batch, error) {
	text, err := table.NewText("body", body)
	if err != nil {
		return Batch{}, err
	}
	var b Batch
	r := &reader{text: text, parser: NewParser(opts), maxRecords: maxRecords}
	r.bad = func(fault *table.Error) { b.Bad = append(b.Bad, fault) }
	r.emit = func(q source.Request) error {
		b.Requests = append(b.Requests, q)
		return nil
	}
	if err := r.read(); err != nil {
		return Batch{}, err
	}
	r.release()
	b.LeftOut = r.summary.LeftOut
	return b, nil
}

// checkSize refuses a batch that has outgrown its limit.
func (r *reader) checkSize() error {
	if s := &r.summary; r.maxRecords > 0 && s.Requests+s.LeftOut+s.BadLines > r.maxRecords {
		return fmt.Errorf("%w: the limit is %d in one body", ErrBatchTooLarge, r.maxRecords)
	}
	return nil
}
