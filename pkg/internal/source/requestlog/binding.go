package requestlog

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// fallbackIDKey holds an ID that a receiver gave to a pushed record. It applies if
// the record has none of its own.
const fallbackIDKey = "failcast.id"

// binding ties a format to the columns of a table or the keys of an object.
type binding struct {
	format *format // nil if the names are in no format
	slots  []slot  // for each field in order of preference
	has    [numFields]bool
	// filters must all pass, or the record is no request.
	filters []filter
	probes  []filter
	// err says why no such record can be read.
	err error
	// needsStamp means that an end time from the record's envelope lifts err.
	needsStamp bool
}

// place is where a record keeps a value.
type place struct {
	index int    // of the column or the top-level member, or -1
	below string // the path on from there, into the JSON that it holds
}

// slot is a place that may hold a field.
type slot struct {
	place
	field field
	name  string
	unit  time.Duration // of a time or a duration; 0 if not stated
}

// filter is a condition whose key has been located.
type filter struct {
	place
	condition
}

// recognise binds names to the first of formats that they are marked as and
// suffice for, or else to the first that they are marked as. It returns nil if
// there is none.
func recognise(formats []*format, names table.Names, nested bool) *binding {
	if reason := refusalOf(names); reason != nil {
		return &binding{err: reason}
	}
	var lacking *binding
	for _, f := range formats {
		if !isMarked(names, f.marks) {
			continue
		}
		b := bind(f, names, nested || !f.mapped)
		if b.err == nil {
			return b
		}
		lacking = cmp.Or(lacking, b)
	}
	return lacking
}

func isMarked(names table.Names, marks [][]string) bool {
	return slices.ContainsFunc(marks, func(mark []string) bool {
		return !slices.ContainsFunc(mark, func(key string) bool { return locate(names, key, true).index < 0 })
	})
}

func bind(f *format, names table.Names, nested bool) *binding {
	b := &binding{format: f, filters: locateAll(names, f.conditions(names), nested), probes: locateAll(names, f.probes, nested)}
	for fld, keys := range f.keys {
		for _, key := range keys {
			if at := locate(names, key, nested); at.index >= 0 {
				unit := f.unitOf(field(fld), cmp.Or(at.below, names.Header()[at.index]))
				b.slots, b.has[fld] = append(b.slots, slot{place: at, field: field(fld), name: key, unit: unit}), true
			}
		}
	}
	if i := slices.Index(names.Header(), fallbackIDKey); i >= 0 {
		b.slots = append(b.slots, slot{place: place{index: i}, field: fieldID, name: fallbackIDKey})
	}
	switch {
	case f.notice:
	case !f.enoughTimes(b.has[fieldStart], b.has[fieldEnd], b.has[fieldDuration]):
		b.err, b.needsStamp = f.lacksTimes(), b.has[fieldDuration]
	case f.outcomeAdvice != "" && !b.has[fieldOK] && !b.has[fieldError] && !b.has[fieldStatus]:
		b.err = f.lacksOutcome()
	}
	return b
}

// conditions returns what picks the requests among records with these names. A
// mapping that does not say borrows the choice of a built-in format of the same log.
func (f *format) conditions(names table.Names) []condition {
	if !f.mapped || len(f.where) > 0 {
		return f.where
	}
	for _, known := range namedFormats {
		if len(known.where) > 0 && !known.notice && isMarked(names, known.marks) {
			return known.where
		}
	}
	return nil
}

// unitOf returns the unit of a field that is kept under name. A mapping's
// duration_unit goes before the name of its duration.
func (f *format) unitOf(fld field, name string) time.Duration {
	switch {
	case fld == fieldDuration && f.mapped:
		return cmp.Or(f.durationUnit, table.Unit(name))
	case fld == fieldDuration, fld == fieldFirstToken:
		return cmp.Or(table.Unit(name), f.durationUnit)
	}
	return table.Unit(name)
}

// locate finds key among names, or else, if nested, the member that holds it.
func locate(names table.Names, key string, nested bool) place {
	if i := names.Column(key); i >= 0 || !nested {
		return place{index: i}
	}
	top, below, found := strings.Cut(key, ".")
	if !found {
		return place{index: -1}
	}
	return place{names.Column(top), below}
}

func locateAll(names table.Names, conditions []condition, nested bool) []filter {
	filters := make([]filter, len(conditions))
	for i, c := range conditions {
		filters[i] = filter{locate(names, c.key, nested), c}
	}
	return filters
}

func (f *format) enoughTimes(start, end, duration bool) bool {
	return start && (end || f.instant) || duration && (start || end)
}

func (f *format) lacksTimes() error {
	return fmt.Errorf("%s does not say when the request started and ended; %s", f.name, f.timeAdvice)
}

func (f *format) lacksOutcome() error {
	return fmt.Errorf("%s does not say whether the request succeeded; %s", f.name, f.outcomeAdvice)
}

// absentColumn names a mapped field that a table does not have.
func (b *binding) absentColumn() error {
	if !b.format.mapped {
		return nil
	}
	absent := func(key string) error {
		return fmt.Errorf("the header has no column %q, which the field mapping names", key)
	}
	for fld, keys := range b.format.keys {
		if len(keys) > 0 && !b.has[fld] {
			return absent(keys[0])
		}
	}
	for _, f := range b.filters {
		if f.index < 0 {
			return absent(f.key)
		}
	}
	return nil
}

var errUnknownObject = errors.New("the JSON object is in no known format; give it two of " +
	"request_start, request_end and request_duration, and is_ok, or describe it with a field mapping (fields, in the configuration)")

// unknown returns the binding of names that are in no format, given the first that
// was tried. If that is a mapping, the error names the time that is absent.
func (f *format) unknown(names table.Names) *binding {
	b := &binding{err: errUnknownObject}
	if !f.mapped {
		return b
	}
	b.filters = locateAll(names, f.where, true)
	for _, key := range f.marks[0] {
		if locate(names, key, true).index < 0 {
			b.err = fmt.Errorf("the field mapping names %q, which is absent, and %w", key, errUnknownObject)
			break
		}
	}
	return b
}
