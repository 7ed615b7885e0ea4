package requestlog

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// A log has a few sets of keys. One with endless sets must not fill the memory.
const (
	maxShapes     = 64
	maxShapeBytes = 16 << 10
)

// shape is what an object's keys tell about it.
type shape struct {
	*binding
	// wrapper is set if the object may hold another program's line.
	wrapper *wrapper
	// ownLine is the index of the line that the members were taken from, if it may show
	// a broken stream where they cannot, and otherwise -1.
	ownLine int
	// message means that it looks like a program's remark.
	message bool
}

// objectReader holds what JSON records have in common from line to line.
type objectReader struct {
	members []member
	// keys are the members' keys end to end. Recognising a format is slow, so it
	// is done once for each shape.
	keys     []byte
	shapes   map[string]*shape
	last     *shape
	lastKeys []byte

	// inner are the members of member number innerOf, or of none if that is -1.
	inner, deeper []member
	innerOf       int
}

func (p *Parser) parseObject(text []byte) (verdict, error) {
	o := &p.objects
	var err error
	if o.members, err = scanObject(o.members[:0], text); err != nil {
		return nothing, err
	}
	s := o.shape(p.formats)
	if s.wrapper != nil {
		stamp := p.envelope.stamp
		v, err := p.parseWrapped(s.wrapper)
		blank := v == nothing && err == nil && !p.Pending() && p.table == nil
		if s.wrapper.certain || !blank && !isUnknown(err) {
			return v, err
		}
		// The message was no line of a log, but the attempt to read it has used o.
		o.members, _ = scanObject(o.members[:0], text)
		p.envelope.stamp = stamp
	}
	if s.ownLine >= 0 && p.envelope.depth < maxEnvelopes {
		if v, err := p.parseOwnLine(s); v == counted || v == leftOut {
			return v, err
		}
		o.members, _ = scanObject(o.members[:0], text)
	}
	if s.message {
		return p.skip(errOnlyMessages)
	}
	return p.parseMembers(s.binding)
}

// parseMembers reads the record whose members have been scanned.
func (p *Parser) parseMembers(b *binding) (verdict, error) {
	o := &p.objects
	return p.parseRecord(b, &p.notation, func(index int) []byte { return o.members[index].value }, true)
}

// parseRecord reads a record whose top-level values cell returns, as JSON if
// isJSON and otherwise as plain text.
func (p *Parser) parseRecord(b *binding, notation *table.Notation, cell func(index int) []byte, isJSON bool) (verdict, error) {
	o := &p.objects
	o.innerOf = -1
	valueAt := func(at place) []byte {
		switch value := cell(at.index); {
		case at.below != "":
			return unquote(o.descend(at.index, value, at.below))
		case isJSON:
			return unquote(value)
		default:
			return value
		}
	}
	for _, f := range b.filters {
		if f.index < 0 || !isValue(valueAt(f.place), f.value) {
			if b.format != nil && b.format.notice {
				return p.skip(errOnlyMessages)
			}
			return p.skipFiltered(f.condition)
		}
	}
	if b.err != nil && (!b.needsStamp || p.envelope.stamp == nil) {
		return nothing, b.err
	}
	r := &p.record
	r.reset(notation)
	for i := range b.slots {
		if s := &b.slots[i]; !r.has(s.field) {
			r.fill(s, valueAt(s.place))
		}
	}
	for _, f := range b.probes {
		r.probe = r.probe || f.index >= 0 && bytes.Contains(valueAt(f.place), []byte(f.value))
	}
	return p.finish(b.format)
}

func (p *Parser) skipFiltered(c condition) (verdict, error) {
	if p.tally.cause != nil {
		return p.skip(errFilteredOut) // The cause has been put into words already.
	}
	return p.skip(fmt.Errorf("%w, with %q as its %s", errFilteredOut, c.value, c.key))
}

func (o *objectReader) shape(formats []*format) *shape {
	o.keys = o.keys[:0]
	for i := range o.members {
		o.keys = append(append(o.keys, o.members[i].key...), '"')
	}
	if o.last != nil && bytes.Equal(o.keys, o.lastKeys) {
		return o.last
	}
	s, ok := o.shapes[string(o.keys)]
	if !ok {
		s = newShape(formats, o.members)
		if o.shapes == nil || len(o.shapes) == maxShapes {
			o.shapes = make(map[string]*shape)
		}
		if len(o.keys) <= maxShapeBytes {
			o.shapes[string(o.keys)] = s
		}
	}
	o.last, o.keys, o.lastKeys = s, o.lastKeys, o.keys
	return s
}

func newShape(formats []*format, members []member) *shape {
	keys := make([]string, len(members))
	for i, m := range members {
		keys[i] = string(m.key)
	}
	names := table.NewNames(keys)
	s := &shape{binding: recognise(formats, names, true), ownLine: -1}
	if s.binding == nil {
		s.binding = formats[0].unknown(names)
		// With a mapping, a record that lacks a field must not pass for a remark.
		s.message = !formats[0].mapped && names.Column("level", "severity") >= 0 && names.Column("msg", "message") >= 0
	}
	if s.err != nil {
		s.wrapper = findWrapper(keys, members)
	} else if w := s.format.witnesses; len(w) > 0 && !slices.ContainsFunc(w, func(f field) bool { return s.has[f] }) {
		s.ownLine = slices.Index(keys, "log")
	}
	if s.format != nil && s.wrapper != nil && !slices.Contains(keys, "log") {
		s.wrapper.certain = false
	}
	return s
}

// descend follows a path of keys, joined by dots, into value, which is top-level
// member number index. A key may itself hold dots, and an object may be written
// into a string. It returns nil if the path leads nowhere.
func (o *objectReader) descend(index int, value []byte, path string) []byte {
	for top := true; path != "" && len(value) > 0; top = false {
		key, rest, _ := strings.Cut(path, ".")
		if value[0] == '[' {
			value, path = elementOf(value, key), rest
			continue
		}
		var members []member
		switch {
		case top && index == o.innerOf:
			members = o.inner
		case top:
			o.inner, o.innerOf = membersOf(o.inner[:0], value), index
			members = o.inner
		default:
			o.deeper = membersOf(o.deeper[:0], value)
			members = o.deeper
		}
		if whole := valueOf(members, path); whole != nil || rest == "" {
			return whole
		}
		value, path = valueOf(members, key), rest
	}
	return value
}

// membersOf appends the members of an object, or none if value is anything else.
func membersOf(members []member, value []byte) []member {
	members, err := scanObject(members, unquote(value))
	if err != nil {
		return members[:0]
	}
	return members
}

// elementOf returns the first element of an array for the key "0" and the last for
// "-1". Otherwise it returns nil.
func elementOf(array []byte, key string) (element []byte) {
	if key != "0" && key != "-1" {
		return nil
	}
	for i := skipSpace(array, 1); i < len(array); i = skipSpace(array, skipSpace(array, i)+1) {
		end := valueEnd(array, i)
		if end == i {
			break
		}
		if element, i = array[i:end], end; key == "0" {
			break
		}
	}
	return element
}

// valueOf returns the value of the first member with the key, or nil.
func valueOf(members []member, key string) []byte {
	for i := range members {
		if string(members[i].key) == key {
			return members[i].value
		}
	}
	return nil
}
