package history

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// The kinds of record that a History stores. Upper-case letters are its own;
// the others are free for the packages that share its Journal.
const (
	kindDetail     = 'D'
	kindLastSample = 'S'
	kindTally      = 'T'
)

// Append appends v, a value of fixed size, in little-endian order.
func Append[T any](b []byte, v T) []byte {
	b, err := binary.Append(b, binary.LittleEndian, v)
	if err != nil {
		panic(err) // T has no fixed size: a bug, whatever the data.
	}
	return b
}

// AppendSlice appends the length of s as a uint32, and then its elements.
func AppendSlice[T any](b []byte, s []T) []byte {
	return Append(Append(b, uint32(len(s))), s)
}

// Decoder reads what Append and AppendSlice wrote. Its first error sticks.
type Decoder struct {
	rest []byte
	err  error
}

// NewDecoder returns a Decoder that reads b and keeps no reference to it in
// what it returns.
func NewDecoder(b []byte) *Decoder { return &Decoder{rest: b} }

// More reports whether there is anything left to read.
func (d *Decoder) More() bool { return d.err == nil && len(d.rest) > 0 }

// Err returns the first error.
func (d *Decoder) Err() error { return d.err }

func decode[T any](d *Decoder, into T) {
	if d.err == nil {
		var n int
		n, d.err = binary.Decode(d.rest, binary.LittleEndian, into)
		d.rest = d.rest[n:]
	}
}

// Read is the inverse of Append.
func Read[T any](d *Decoder) (v T) {
	decode(d, &v)
	return v
}

// ReadSlice is the inverse of AppendSlice.
func ReadSlice[T any](d *Decoder) []T {
	n := int64(Read[uint32](d))
	if d.err == nil && n*int64(binary.Size(new(T))) > int64(len(d.rest)) {
		d.err = io.ErrUnexpectedEOF
	}
	if d.err != nil || n == 0 {
		return nil
	}
	s := make([]T, n)
	decode(d, s)
	return s
}

// Encode returns the record of one of the History's keys, or nil if it is gone.
func (h *History) Encode(k Key) []byte {
	switch k.Kind {
	case kindLastSample:
		return Append(nil, h.lastSample.UnixNano())
	case kindTally:
		if i, found := h.search(k.Index); found {
			b := Append(nil, h.tallies[i])
			// Signals go by name, since their order follows the configuration.
			for i, sum := range h.signals[k.Index] {
				b = Append(AppendSlice(b, []byte(h.opts.Signals[i])), sum)
			}
			return b
		}
	case kindDetail:
		if i, found := h.searchDetail(k.Index); found {
			d := h.details[i]
			return AppendSlice(AppendSlice(AppendSlice(AppendSlice(nil, d.Ends), d.Scrapes), d.GiveUps), d.Lengths)
		}
	}
	return nil
}

// Restore takes back a record that Encode made.
func (h *History) Restore(k Key, value []byte) error {
	d := NewDecoder(value)
	switch k.Kind {
	case kindLastSample:
		h.lastSample = time.Unix(0, Read[int64](d)).UTC()
		return d.Err()
	case kindTally:
		return h.restoreTally(k.Index, d)
	case kindDetail:
		return h.restoreDetail(k.Index, d)
	}
	return fmt.Errorf("unknown kind %q", k.Kind)
}

func (h *History) restoreTally(index int64, d *Decoder) error {
	t := Read[tally](d)
	if d.Err() != nil {
		return d.Err()
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	i, found := h.search(index)
	if found || t.Index != index {
		return errors.New("the interval is out of place")
	}
	h.tallies = slices.Insert(h.tallies, i, &t)
	for d.More() {
		name, sum := ReadSlice[byte](d), Read[signalSum](d)
		if i := slices.Index(h.opts.Signals, string(name)); i >= 0 {
			h.signalSums(index)[i] = sum
		}
	}
	return d.Err()
}

func (h *History) restoreDetail(index int64, d *Decoder) error {
	detail := &Detail{index, ReadSlice[End](d), ReadSlice[Scrape](d), ReadSlice[Bin](d), ReadSlice[Bin](d)}
	if d.Err() != nil {
		return d.Err()
	}
	steps := h.grid.Steps()
	badEnd := func(e End) bool { return int(e.Step) >= steps || e.Outcome > source.Error }
	badScrape := func(s Scrape) bool { return !(s.At >= 0 && s.At <= float32(steps)) }
	i, found := h.searchDetail(index)
	if found || slices.ContainsFunc(detail.Ends, badEnd) || slices.ContainsFunc(detail.Scrapes, badScrape) {
		return errors.New("the detail does not fit its interval")
	}
	h.details = slices.Insert(h.details, i, detail)
	return nil
}
