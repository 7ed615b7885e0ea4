package requestlog

import (
	"bytes"
	"errors"
	"strings"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// A log has a few sets of keys. One with endless sets must not fill the memory.
const (
	maxShapes     = 64
	maxShapeBytes = 16 << 10
)

var errUnknownObject = errors.New("the JSON object is in no known format; give it two of " +
	"request_start, request_end and request_duration, and is_ok, or describe it with a field mapping (fields, in the configuration)")

// objectReader holds what JSON records have in common from line to line.
type objectReader struct {
	members, inner []member
	// keys are the members' keys end to end. Recognising a format is slow, so it
	// is done once for each such shape.
	keys   []byte
	shapes map[string]*binding
}

func (p *Parser) parseObject(text []byte) (verdict, error) {
	o := &p.objects
	var err error
	if o.members, err = scanObject(o.members[:0], text); err != nil {
		return nothing, err
	}
	if log := valueOf(o.members, "log"); log != nil && !p.container.inside {
		if stream := unquote(valueOf(o.members, "stream")); bytes.HasPrefix(stream, []byte("std")) {
			return p.parsePiece(dockerPiece(unquote(log), stream))
		}
	}
	b := o.binding(p.formats)
	if b.err != nil {
		return nothing, b.err
	}
	p.record.reset(&p.notation)
	for i := range b.slots {
		s := &b.slots[i]
		p.record.fill(s, unquote(o.descend(o.members[s.index].value, s.below)))
	}
	return p.finish(b.format)
}

func (o *objectReader) binding(formats []*format) *binding {
	o.keys = o.keys[:0]
	for _, m := range o.members {
		o.keys = append(append(o.keys, m.key...), '"')
	}
	if b, ok := o.shapes[string(o.keys)]; ok {
		return b
	}
	written := make([]string, len(o.members))
	for i, m := range o.members {
		written[i] = string(m.key)
	}
	names := table.NewNames(written)
	b := recognise(formats, names, true)
	if b == nil {
		b = &binding{err: formats[0].whyUnknown(names)}
	}
	if o.shapes == nil || len(o.shapes) == maxShapes {
		o.shapes = make(map[string]*binding)
	}
	if len(o.keys) <= maxShapeBytes {
		o.shapes[string(o.keys)] = b
	}
	return b
}

// descend follows a path of keys, joined by dots, into nested objects. A key may
// itself hold dots. It returns nil if the path leads nowhere.
func (o *objectReader) descend(value []byte, path string) []byte {
	for path != "" {
		var err error
		if o.inner, err = scanObject(o.inner[:0], value); err != nil {
			return nil
		}
		if whole := valueOf(o.inner, path); whole != nil {
			return whole
		}
		var key string
		key, path, _ = strings.Cut(path, ".")
		value = valueOf(o.inner, key)
	}
	return value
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
