package history

import (
	"errors"
	"slices"
	"time"
)

// Record is what a History holds under one Key. At most one field is set, and
// none if the History holds nothing there.
type Record struct {
	LastSample *time.Time
	Totals     *Totals
	Detail     *Detail
}

// Totals is the sums that an Interval is made from.
type Totals struct {
	Tally
	// Signals go by name, since their order follows the configuration.
	Signals []SignalTotal
}

// SignalTotal is the sum of one of the user's signals over Count samples.
type SignalTotal struct {
	Name  string
	Sum   float64
	Count uint32
}

// Record returns what the History holds under a key. It is valid until the
// History next changes.
func (h *History) Record(k Key) Record {
	switch k.Kind {
	case KindLastSample:
		return Record{LastSample: &h.lastSample}
	case KindTotals:
		if t, found := h.tallies.get(k.Index); found {
			totals := &Totals{Tally: t}
			for i, s := range h.signals[k.Index] {
				totals.Signals = append(totals.Signals, SignalTotal{h.opts.Signals[i], s.sum, s.count})
			}
			return Record{Totals: totals}
		}
	case KindDetail:
		if i, found := h.searchDetail(k.Index); found {
			return Record{Detail: h.details[i]}
		}
	}
	return Record{}
}

// Restore takes back a Record, and keeps no reference to it.
func (h *History) Restore(r Record) error {
	switch {
	case r.LastSample != nil:
		h.lastSample = *r.LastSample
	case r.Totals != nil:
		return h.restoreTotals(r.Totals)
	case r.Detail != nil:
		i, found := h.searchDetail(r.Detail.Index)
		if found || !r.Detail.fits(h.grid) {
			return errors.New("the detail does not fit its interval")
		}
		h.details = slices.Insert(h.details, i, r.Detail.clone())
	}
	return nil
}

func (h *History) restoreTotals(totals *Totals) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := totals.Tally
	if h.tallies.holds(t.Index) {
		return errors.New("the interval is there twice")
	}
	*h.tallies.amend(t.Index) = t
	for _, s := range totals.Signals {
		if i := slices.Index(h.opts.Signals, s.Name); i >= 0 {
			h.signalSums(t.Index)[i] = signalSum{s.Sum, s.Count}
		}
	}
	return nil
}
