package requestlog

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

// maxMembers bounds the memory that one object's index takes.
const maxMembers = 10_000

var (
	errBadJSON     = errors.New("the JSON object is cut short or malformed")
	errManyMembers = fmt.Errorf("the JSON object has more than the limit of %d keys", maxMembers)
)

// member is a key and its value, as they stand in the JSON text. The key is
// without its quotes.
type member struct{ key, value []byte }

// scanObject appends the members of the object that is all of b. It checks the
// object's own syntax and only the nesting of the values inside it, which lets it
// pass over a long prompt at the speed of bytes.IndexByte. On an error it
// returns the members before the fault.
func scanObject(members []member, b []byte) ([]member, error) {
	if len(b) < 2 || b[0] != '{' {
		return members, errBadJSON
	}
	i := skipSpace(b, 1)
	for i < len(b) && b[i] == '"' {
		if len(members) == maxMembers {
			return members, errManyMembers
		}
		keyEnd := stringEnd(b, i)
		colon := skipSpace(b, keyEnd)
		if colon >= len(b) || b[colon] != ':' {
			return members, errBadJSON
		}
		start := skipSpace(b, colon+1)
		end := valueEnd(b, start)
		members = append(members, member{key: b[i+1 : keyEnd-1], value: b[start:end]})
		i = skipSpace(b, end)
		if end == start || i >= len(b) || b[i] != ',' && b[i] != '}' {
			return members, errBadJSON
		}
		if b[i] == ',' {
			i = skipSpace(b, i+1)
		}
	}
	if i != len(b)-1 || b[i] != '}' {
		return members, errBadJSON
	}
	return members, nil
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

func skipSpace(b []byte, i int) int {
	for i < len(b) && isSpace(b[i]) {
		i++
	}
	return i
}

// stringEnd returns the index after the string that opens at b[start], or len(b)
// if it is not closed.
func stringEnd(b []byte, start int) int {
	for i := start + 1; ; i++ {
		n := bytes.IndexByte(b[i:], '"')
		if n < 0 {
			return len(b)
		}
		i += n
		escaped := false
		for j := i - 1; b[j] == '\\'; j-- {
			escaped = !escaped
		}
		if !escaped {
			return i + 1
		}
	}
}

// endsScalar holds the bytes that cannot be part of a number or a literal.
var endsScalar = [256]bool{
	',': true, ':': true, '{': true, '}': true, '[': true, ']': true, '"': true,
	' ': true, '\n': true, '\t': true, '\r': true,
}

// valueEnd returns the index after the value that starts at b[i], or len(b) if
// it does not end.
func valueEnd(b []byte, i int) int {
	switch {
	case i >= len(b):
		return len(b)
	case b[i] == '"':
		return stringEnd(b, i)
	case b[i] == '{', b[i] == '[':
		return nestedEnd(b, i)
	}
	for i < len(b) && !endsScalar[b[i]] {
		i++
	}
	return i
}

func nestedEnd(b []byte, i int) int {
	for depth := 0; i < len(b); i++ {
		switch b[i] {
		case '"':
			i = stringEnd(b, i) - 1
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return len(b)
}

// unquote returns the text of a string, and any other value as it is.
func unquote(value []byte) []byte {
	if len(value) < 2 || value[0] != '"' {
		return value
	}
	if bytes.IndexByte(value, '\\') >= 0 {
		var s string
		if json.Unmarshal(value, &s) == nil {
			return []byte(s)
		}
	}
	return value[1 : len(value)-1]
}
