package history

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
)

// Record is one piece of a target's state as a store sees it. Among changes, a
// nil Value deletes the key.
type Record struct {
	Key, Value []byte
}

// Key names a Record: its kind, and the interval that it is about.
type Key struct {
	Kind  byte
	Index int64
}

const keySize = 9

// Bytes encodes the key as its kind and its index, big-endian with the sign
// bit flipped, so that a store that sorts by bytes sorts by time.
func (k Key) Bytes() []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, keySize), k.Kind), uint64(k.Index)^1<<63)
}

// ParseKey is the inverse of Key.Bytes.
func ParseKey(b []byte) (Key, error) {
	if len(b) != keySize {
		return Key{}, fmt.Errorf("key has %d bytes, want %d", len(b), keySize)
	}
	return Key{b[0], int64(binary.BigEndian.Uint64(b[1:]) ^ 1<<63)}, nil
}

// Journal is the set of keys that have changed since they were last saved. The
// zero value is empty, and a nil Journal keeps nothing.
type Journal struct {
	keys map[Key]struct{}
}

// Touch notes that a key's record was made, changed or dropped.
func (j *Journal) Touch(k Key) {
	if j == nil {
		return
	}
	if j.keys == nil {
		j.keys = map[Key]struct{}{}
	}
	j.keys[k] = struct{}{}
}

// Keys returns the changed keys in order.
func (j *Journal) Keys() []Key {
	if j == nil {
		return nil
	}
	return slices.SortedFunc(maps.Keys(j.keys), func(a, b Key) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Index, b.Index))
	})
}

// Clear empties the Journal.
func (j *Journal) Clear() {
	if j != nil {
		j.keys = nil
	}
}
