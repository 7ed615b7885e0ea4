package requestlog

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"net"
	"strings"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

// field is a fact about a request that some format records.
type field uint8

const (
	fieldStart field = iota
	fieldEnd
	fieldDuration
	fieldPromptTokens
	fieldResponseTokens
	fieldOK         // whether the request succeeded
	fieldError      // the name or text of what went wrong
	fieldStatus     // the HTTP status
	fieldState      // how the exchange ended, in the format's own terms
	fieldDetail     // more of that
	fieldCompletion // filled unless the client left before the end
	fieldFinished   // filled, and not 0, if the upstream's answer came to its end
	fieldBytes      // the size of the answer
	fieldMethod     // the HTTP method
	fieldPath       // the path or URL
	fieldRequest    // method, path and protocol in one
	fieldPeer       // what ties a notice to its request
	fieldID
	fieldTrace
	fieldModel
	fieldBackend
	fieldUpstream
	fieldPort         // of the upstream, if it stands apart
	fieldStream       // whether the answer was streamed
	fieldContentType  // of the answer
	fieldFirstToken   // the time from the start to the first token
	fieldFirstTokenAt // the moment of the first token
	fieldClass
	fieldRetries // the attempts that the client made before this one
	numFields
)

// fieldSet has a bit for each field.
type fieldSet uint32

// detailFields mean the same in every format, and do not place a request in time.
const detailFields fieldSet = 1<<fieldPromptTokens | 1<<fieldResponseTokens | 1<<fieldCompletion | 1<<fieldID | 1<<fieldModel |
	1<<fieldBackend | 1<<fieldUpstream | 1<<fieldStream | 1<<fieldContentType | 1<<fieldFirstToken | 1<<fieldClass | 1<<fieldRetries

// record holds one line's fields as text, and the request that they make.
type record struct {
	opts     *Options
	notation *table.Notation
	format   *format

	// filled are the fields with a value, and offered those that the record has a
	// place for. The other entries of values and slots are left from earlier lines.
	filled, offered fieldSet
	// values point into the line.
	values [numFields][]byte
	// slots say where each value was, or would have been.
	slots [numFields]*slot

	// knownRoute means that the path is one whose answer is never empty.
	knownRoute bool
	// probe means that the record is marked as a gateway's own test, and mistaken that
	// it asked for work but is left out for the way in which it ended.
	probe, mistaken bool

	notices  notices
	request  Draft
	upstream upstream
}

func (r *record) reset(n *table.Notation) {
	r.notation, r.filled, r.offered = n, 0, 0
	r.probe, r.mistaken = false, false
}

// fill offers a value for a field. The first that is not missing stays.
func (r *record) fill(s *slot, value []byte) {
	if r.has(s.field) {
		return
	}
	r.slots[s.field] = s
	r.offered |= 1 << s.field
	if !table.Missing(value) {
		r.values[s.field] = value
		r.filled |= 1 << s.field
	}
}

func (r *record) has(f field) bool { return r.filled&(1<<f) != 0 }

// hasSlot reports whether the record has a place for a field, even an empty one.
func (r *record) hasSlot(f field) bool { return r.offered&(1<<f) != 0 }

// get returns a field's text, or nil.
func (r *record) get(f field) []byte {
	if !r.has(f) {
		return nil
	}
	return r.values[f]
}

// fault puts the field's name before an error about its value.
func (r *record) fault(f field, err error) error {
	if err == nil || !r.hasSlot(f) {
		return err
	}
	return fmt.Errorf("%s: %w", r.slots[f].name, err)
}

// build makes r.request, unless the request is left out.
func (r *record) build(f *format) (verdict, error) {
	r.format = f
	if r.probe || !r.asksForWork() {
		return leftOut, nil
	}
	q := &r.request
	q.Doubt = source.NoDoubt
	if err := r.readTimes(); err != nil {
		return nothing, err
	}
	var err error
	if q.PromptTokens, err = r.tokens(fieldPromptTokens); err != nil {
		return nothing, err
	}
	if q.ResponseTokens, err = r.tokens(fieldResponseTokens); err != nil {
		return nothing, err
	}
	r.readDetails()
	judge := f.judge
	if judge == nil {
		judge = judgeProxy
	}
	res, err := judge(r)
	switch {
	case err != nil:
		return nothing, err
	case res == ignored:
		r.mistaken, q.Trace = true, string(r.get(fieldTrace))
		return leftOut, nil
	}
	q.Outcome = source.Outcome(res)
	r.readNames()
	if err := q.check(r.opts); err != nil {
		return nothing, err
	}
	return counted, nil
}

func (r *record) readTimes() (err error) {
	hasStart, hasEnd := r.has(fieldStart), r.has(fieldEnd)
	if !r.format.enoughTimes(hasStart, hasEnd, r.has(fieldDuration)) {
		return r.format.lacksTimes()
	}
	q := &r.request
	if q.Start, err = r.time(fieldStart); err != nil {
		return err
	}
	if q.End, err = r.time(fieldEnd); err != nil {
		return err
	}
	q.Took, err = r.duration(fieldDuration)
	q.HasTook = err == nil && (r.has(fieldDuration) || !hasEnd)
	switch {
	case err == nil:
	case hasStart && hasEnd && !errors.Is(err, table.ErrAmbiguous):
		q.Doubt = source.DoubtDuration
	case !hasStart || !hasEnd || q.Start.Nanosecond() == 0 && q.End.Nanosecond() == 0:
		return err
	}
	return q.placeInTime()
}

func (r *record) time(f field) (time.Time, error) {
	if !r.has(f) {
		return time.Time{}, nil
	}
	t, err := r.notation.Time(r.values[f], r.slots[f].unit)
	return t, r.fault(f, err)
}

func (r *record) duration(f field) (time.Duration, error) {
	if !r.has(f) {
		return 0, nil
	}
	d, err := r.notation.Duration(r.values[f], r.slots[f].unit)
	return d, r.fault(f, err)
}

func (r *record) tokens(f field) (float64, error) {
	if !r.has(f) {
		return math.NaN(), nil
	}
	n, err := r.notation.Number(r.values[f])
	if n == -1 { // a common way to say unknown
		n = math.NaN()
	}
	return n, r.fault(f, err)
}

// readDetails reads the facts that a request counts without.
func (r *record) readDetails() {
	q := &r.request
	q.Delivery, q.FirstToken, q.Retries = source.UnknownDelivery, 0, 0
	if r.has(fieldStream) || r.has(fieldContentType) {
		q.Delivery = r.delivery()
	}
	if r.has(fieldFirstToken) || r.has(fieldFirstTokenAt) {
		q.FirstToken = r.firstToken()
	}
	if r.has(fieldRetries) {
		n, err := r.notation.Number(r.values[fieldRetries])
		if q.Retries = int(min(max(n, -1), maxRetries+1)); err != nil || n != math.Trunc(n) {
			q.Retries, q.Doubt = 0, source.DoubtRetries
		}
	}
}

func (r *record) delivery() source.Delivery {
	// A log shipper adds a field of the same name, which holds stdout or stderr.
	if flag := r.get(fieldStream); flag != nil && !bytes.HasPrefix(flag, []byte("std")) {
		switch streamed, known := truth(flag); {
		case streamed, string(flag) == "stream":
			return source.Streamed
		case known, string(flag) == "oneshot":
			return source.Whole
		}
		r.request.Doubt = source.DoubtStream
	}
	switch kind := r.get(fieldContentType); {
	case bytes.HasPrefix(kind, []byte("text/event-stream")):
		return source.Streamed
	// An error is JSON even if a stream was asked for.
	case bytes.HasPrefix(kind, []byte("application/json")) && isValue(r.get(fieldStatus), "200"):
		return source.Whole
	}
	return source.UnknownDelivery
}

func (r *record) firstToken() time.Duration {
	q := &r.request
	if isValue(r.get(fieldFirstToken), "-1") {
		return 0
	}
	wait, err := r.duration(fieldFirstToken)
	if !r.has(fieldFirstToken) {
		var at time.Time
		// LiteLLM repeats the end if there was no first token.
		if at, err = r.time(fieldFirstTokenAt); err == nil && at.Sub(q.End).Abs() >= time.Millisecond {
			wait = at.Sub(q.Start)
		}
	}
	if err != nil {
		q.Doubt = source.DoubtFirstToken
	}
	return wait
}

func (r *record) readNames() {
	q := &r.request
	q.ID, q.Trace = string(r.get(fieldID)), string(r.get(fieldTrace))
	share(&q.Model, r.get(fieldModel))
	share(&q.Class, r.get(fieldClass))
	r.upstream.read(r.get(fieldUpstream), trimZeroFraction(r.get(fieldPort)))
	q.Upstream = r.upstream.address
	if r.has(fieldBackend) {
		share(&q.Backend, r.values[fieldBackend])
	} else {
		q.Backend = r.upstream.whole
	}
}

// share sets s to text. Neighbouring lines mostly agree, and then need no new string.
func share(s *string, text []byte) {
	if *s != string(text) {
		*s = string(text)
	}
}

// upstream is the last upstream that was read.
type upstream struct {
	text, port string
	// address is the replica's, as its metrics' instance label has it.
	address string
	// whole is the text without credentials and query, if it holds more than the
	// address: a URL, or a list of addresses that were tried.
	whole string
}

func (u *upstream) read(text, port []byte) {
	if u.text == string(text) && u.port == string(port) {
		return
	}
	*u = upstream{text: string(text), port: string(port)}
	u.address = u.text
	if scheme, rest, isURL := strings.Cut(u.text, "://"); isURL {
		rest, _, _ = strings.Cut(rest, "?")
		rest = rest[strings.LastIndexByte(rest, '@')+1:]
		u.whole = scheme + "://" + rest
		u.address, _, _ = strings.Cut(rest, "/")
	} else if i := strings.LastIndex(u.text, ", "); i >= 0 {
		u.whole, u.address = u.text, u.text[i+len(", "):]
	}
	if u.port != "" && u.address != "" {
		u.address = net.JoinHostPort(strings.Trim(u.address, "[]"), u.port)
	}
}
