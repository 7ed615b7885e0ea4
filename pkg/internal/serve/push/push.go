// Package push takes in the records that are sent to the daemon, by whichever
// protocol. It bounds their memory, reads them, and routes them to targets.
package push

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"strconv"
	"time"

	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/otlp"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

const (
	// recordBytes is the memory that a record takes once it is read, with the
	// slack of the slice that holds it.
	recordBytes = 512
	// maxDelivery is how long a push may hold its memory while it waits for a target.
	maxDelivery = time.Minute
)

// UnreadableError means that a body as a whole could not be read. Nothing of it
// has been counted, and sending it again will not help.
type UnreadableError struct{ Err error }

func (e *UnreadableError) Error() string { return e.Err.Error() }
func (e *UnreadableError) Unwrap() error { return e.Err }

// Receiver takes the pushes for a daemon's targets. It is safe for concurrent use.
type Receiver struct {
	targets *monitor.Set
	budget  *budget
}

// NewReceiver returns a Receiver with a budget of its own.
func NewReceiver(targets *monitor.Set) *Receiver {
	return &Receiver{targets: targets, budget: newBudget()}
}

// Admit waits for the memory to read a body, whose size is negative if unknown.
// The Ticket must be released, even with an error.
func (r *Receiver) Admit(ctx context.Context, bodyBytes int64) (*Ticket, error) {
	if bodyBytes > MaxBodyBytes {
		return &Ticket{budget: r.budget}, ErrBodyTooLarge
	}
	return r.budget.admit(ctx, bodyBytes)
}

// AdmitMessage is Admit for a message of up to 4 MiB that receive reads whole.
func (r *Receiver) AdmitMessage(ctx context.Context, receive func() ([]byte, error)) (message []byte, t *Ticket, err error) {
	if t, err = r.budget.admit(ctx, maxShare-baseBytes); err == nil {
		message, err = receive()
		t.keep(baseBytes + int64(len(message)))
	}
	return message, t, err
}

// Crowded reports whether a push is waiting for memory of the kind that AdmitMessage holds.
func (r *Receiver) Crowded() bool { return r.budget.waiting.Load() > 0 }

// Body is a batch of records as it was sent.
type Body struct {
	// Reader gives its bytes, plain or in gzip.
	io.Reader
	// OTLP is the encoding of an OTLP export, or empty for the lines of a log.
	OTLP otlp.Encoding
	// Target names the target, or is empty.
	Target string
	// Once makes the same bytes count once, though their records have no ids. It
	// always holds for OTLP, and for a push that is routed.
	Once bool
}

// Take reads a body and counts its records.
func (r *Receiver) Take(ctx context.Context, t *Ticket, body Body) (Receipt, error) {
	to, err := r.destination(body.Target)
	if err != nil {
		return Receipt{}, err
	}
	text, err := unpack(body, t)
	if err != nil {
		return Receipt{}, &UnreadableError{err}
	}
	body.Once = body.Once || body.OTLP != "" || to.routed
	var kept recording
	if len(to.groups) > 1 {
		text = io.TeeReader(text, &kept)
	}
	return to.deliver(ctx, func(opts requestlog.Options) (batch, error) {
		b, err := read(t, text, body, opts)
		if len(to.groups) == 1 {
			t.keep(t.used - baseBytes) // It needs no buffers while it waits for a target.
		}
		// Once a target has counted its part, the push must not fail for want of
		// memory. The next reading takes the place of this one.
		text, t = kept.replay(), &Ticket{large: true}
		return b, err
	})
}

// TakeRecords counts n records that are not in a log's format. It gets each from
// record, which may be called again with other options.
func (r *Receiver) TakeRecords(ctx context.Context, target string, n int, record func(int, requestlog.Options) (source.Request, error)) (Receipt, error) {
	to, err := r.destination(target)
	if err != nil {
		return Receipt{}, err
	}
	return to.deliver(ctx, func(opts requestlog.Options) (b batch, _ error) {
		b.Records = make([]monitor.Record, 0, n)
		for i := range n {
			if q, err := record(i, opts); err != nil {
				b.Unreadable.Add(1, monitor.Rejection{Number: i + 1, Err: err})
			} else {
				b.Records = append(b.Records, monitor.Record{Number: i + 1, Request: q})
			}
		}
		return b, nil
	})
}

// UseRecords accounts for a message of so many bytes and records, before it is decoded.
func (t *Ticket) UseRecords(messageBytes, records int) error {
	return t.use(2 * (messageBytes + records*recordBytes)) // as sent, and as read
}

// batch is a body as it reads under one group's options.
type batch struct {
	monitor.Batch
	// ignored counts the records that say nothing of a server, and skipped the
	// lines that are about something other than a request.
	ignored, skipped int
}

func read(t *Ticket, text io.Reader, body Body, opts requestlog.Options) (b batch, err error) {
	emit := func(q source.Request) error {
		b.Records = append(b.Records, monitor.Record{Request: q})
		return t.use(recordBytes)
	}
	opts.OnMistake = func(q source.Request) {
		b.Mistakes = append(b.Mistakes, q)
		_ = t.use(recordBytes) // The next read of the body meets a refusal too.
	}
	bad := func(fault *table.Error) error {
		b.Unreadable.Add(1, monitor.Rejection{Number: fault.Line, Err: fault.Err})
		return nil
	}
	digest := sha256.New()
	if body.Once {
		text = io.TeeReader(text, digest)
	}
	var summary requestlog.Summary
	if body.OTLP == "" {
		summary, err = requestlog.ReadBatch(text, opts, monitor.MaxBatch, emit, bad)
	} else {
		summary, err = otlp.ReadBatch(text, otlp.Options{Encoding: body.OTLP, Log: opts, MaxRecords: monitor.MaxBatch, Reserve: t.useDecoder}, emit, bad)
	}
	if errors.Is(err, ErrBusy) {
		return batch{}, ErrBusy
	} else if err != nil {
		return batch{}, &UnreadableError{err}
	}
	b.ignored, b.skipped, b.Warning, b.Problem = summary.LeftOut, summary.Skipped, summary.Warning, summary.Problem
	if body.Once {
		b.identify(hex.EncodeToString(digest.Sum(nil)[:12]))
	}
	return b, nil
}

// useDecoder accounts for the decoding of an OTLP record, of which there is one at a time.
func (t *Ticket) useDecoder(recordBytes int) error {
	more := max(recordBytes-t.largestRecord, 0)
	t.largestRecord += more
	return t.use(otlp.Expansion * more)
}

// identify gives each record without an id one of its batch's name and its place.
func (b *batch) identify(name string) {
	for i := range b.Records {
		if q := &b.Records[i].Request; q.ID == "" {
			q.ID = name + "/" + strconv.Itoa(i)
		}
	}
}
