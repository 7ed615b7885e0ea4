package metric

import (
	"bytes"
	"errors"
)

// Label is a name and its value, without quotes or escapes.
type Label struct{ Name, Value []byte }

// Labels are the labels of one series.
type Labels []Label

// Get returns the value of a label. An absent label is empty.
func (ls Labels) Get(name string) []byte {
	for i := range ls {
		if string(ls[i].Name) == name {
			return ls[i].Value
		}
	}
	return nil
}

// Series is a metric's name and labels.
type Series struct {
	Name   []byte
	Labels Labels
}

var (
	errNoName   = errors.New("expected a metric name")
	errNoLabel  = errors.New(`expected label="value"`)
	errUnclosed = errors.New(`a label's value lacks its closing quote`)
	errNoBrace  = errors.New(`expected "," or "}" after a label`)
)

// Parse reads name{label="value",…} from the start of text, and returns what
// follows. The series refers to text and reuses its own memory. No error quotes
// the text, in which a label may be a secret.
func (s *Series) Parse(text []byte) (rest []byte, err error) {
	s.Labels = s.Labels[:0]
	s.Name, rest, err = scanSeries(text, func(name, op, value []byte) error {
		if string(op) != "=" {
			return errNoLabel
		}
		s.Labels = append(s.Labels, Label{name, value})
		return nil
	})
	return rest, err
}

// scanSeries reads the syntax that series and selectors share, and calls each
// for every term between the braces.
func scanSeries(text []byte, each func(name, op, value []byte) error) (metric, rest []byte, err error) {
	metric, rest = cutName(text)
	if terms, ok := bytes.CutPrefix(skipBlanks(rest), []byte("{")); ok {
		for rest = skipBlanks(terms); !bytes.HasPrefix(rest, []byte("}")); {
			var name, op, value []byte
			if name, op, value, rest, err = cutTerm(rest); err != nil {
				return nil, nil, err
			}
			if len(op) == 0 && len(metric) == 0 {
				metric = name // a name that needs quotes stands between the braces
			} else if err := each(name, op, value); err != nil {
				return nil, nil, err
			}
		}
		rest = rest[1:]
	}
	if len(metric) == 0 {
		return nil, nil, errNoName
	}
	return metric, rest, nil
}

// cutTerm reads name="value", or a quoted name alone, and the comma after it.
func cutTerm(text []byte) (name, op, value, rest []byte, err error) {
	name, rest = cutName(text)
	quoted := len(name) == 0
	if quoted {
		if name, rest, err = cutQuoted(text); err != nil {
			return nil, nil, nil, nil, err
		}
	}
	rest = skipBlanks(rest)
	n := 0
	for n < len(rest) && (rest[n] == '=' || rest[n] == '!' || rest[n] == '~') {
		n++
	}
	if op = rest[:n]; n > 0 {
		if value, rest, err = cutQuoted(skipBlanks(rest[n:])); err != nil {
			return nil, nil, nil, nil, err
		}
	} else if !quoted {
		return nil, nil, nil, nil, errNoLabel
	}
	switch rest = skipBlanks(rest); {
	case bytes.HasPrefix(rest, []byte(",")):
		return name, op, value, skipBlanks(rest[1:]), nil
	case bytes.HasPrefix(rest, []byte("}")):
		return name, op, value, rest, nil
	}
	return nil, nil, nil, nil, errNoBrace
}

func cutName(text []byte) (name, rest []byte) {
	for i, b := range text {
		letter := 'a' <= b|0x20 && b|0x20 <= 'z' || b == '_' || b == ':'
		if !letter && (i == 0 || b != '.' && (b < '0' || b > '9')) {
			return text[:i], text[i:]
		}
	}
	return text, nil
}

// cutQuoted reads a quoted string. It copies only one that has escapes.
func cutQuoted(text []byte) (value, rest []byte, err error) {
	text, ok := bytes.CutPrefix(text, []byte(`"`))
	if !ok {
		return nil, nil, errNoLabel
	}
	if end := bytes.IndexByte(text, '"'); end >= 0 && bytes.IndexByte(text[:end], '\\') < 0 {
		return text[:end], text[end+1:], nil
	}
	for i := 0; i < len(text); i++ {
		b := text[i]
		if b == '"' {
			return value, text[i+1:], nil
		}
		if b == '\\' && i+1 < len(text) {
			switch text[i+1] {
			case 'n':
				b, i = '\n', i+1
			case '\\', '"':
				b, i = text[i+1], i+1
			}
		}
		value = append(value, b)
	}
	return nil, nil, errUnclosed
}

func skipBlanks(text []byte) []byte {
	for len(text) > 0 && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	return text
}
