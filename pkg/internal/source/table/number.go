package table

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
)

// number is a cell cut into the parts of a number. The parts point into the cell.
type number struct {
	negative bool
	// whole may hold separators between groups of digits.
	whole, fraction, exponent []byte
	mark                      byte // between whole and fraction, or 0
	groupedBy                 byte // '.' or ',' if whole holds them
	percent                   bool
}

// doubtful reports whether the mark could as well separate thousands.
func (n number) doubtful() bool {
	return len(n.fraction) == 3 && len(n.whole) >= 1 && len(n.whole) <= 3 && n.whole[0] != '0' && n.exponent == nil
}

// groupSeparators stand between thousands and are never a decimal mark.
var groupSeparators = []string{" ", "'", "\u00a0", "\u202f", "\u2009", "’", "\xa0"}

func digitsAt(b []byte) int {
	n := 0
	for n < len(b) && isDigit(b[n]) {
		n++
	}
	return n
}

func scanNumber(cell []byte) (n number, ok bool) {
	rest := n.scanSign(cell)
	end := digitsAt(rest)
	if end > 0 && end <= 3 && end < len(rest) {
		end = n.scanGroups(rest, end)
	}
	n.whole, rest = rest[:end], rest[end:]
	if len(rest) > 0 && (rest[0] == '.' || rest[0] == ',') && rest[0] != n.groupedBy {
		end = 1 + digitsAt(rest[1:])
		n.mark, n.fraction, rest = rest[0], rest[1:end], rest[end:]
	}
	if len(rest) > 1 && rest[0]|0x20 == 'e' {
		if _, err := strconv.Atoi(string(rest[1:])); err == nil {
			n.exponent, rest = rest, nil
		}
	}
	n.percent = len(rest) > 0 && string(bytes.TrimSpace(rest)) == "%"
	return n, len(n.whole)+len(n.fraction) > 0 && (len(rest) == 0 || n.percent)
}

func (n *number) scanSign(b []byte) []byte {
	if len(b) == 0 || isDigit(b[0]) {
		return b
	}
	for _, minus := range [...]string{"-", "−"} {
		if rest, ok := bytes.CutPrefix(b, []byte(minus)); ok {
			n.negative = true
			return rest
		}
	}
	return bytes.TrimPrefix(b, []byte("+"))
}

// scanGroups returns where the groups of three digits end that follow b[:end].
// A single point or comma with nothing after its group is left as a mark.
func (n *number) scanGroups(b []byte, end int) int {
	groups := func(separator string) int {
		i := end
		for bytes.HasPrefix(b[i:], []byte(separator)) && digitsAt(b[i+len(separator):]) == 3 {
			i += len(separator) + 3
		}
		return i
	}
	if c := b[end]; c == '.' || c == ',' {
		i := groups(string(rune(c)))
		if i > end+4 || i == end+4 && i < len(b) && (b[i] == '.' || b[i] == ',') {
			n.groupedBy = c
			return i
		}
		return end
	}
	for _, separator := range groupSeparators {
		if i := groups(separator); i > end {
			return i
		}
	}
	return end
}

// float returns the value, which is infinite if it is too large.
func (n number) float() float64 {
	text := make([]byte, 0, maxValueBytes)
	if n.negative {
		text = append(text, '-')
	}
	for _, c := range n.whole {
		if isDigit(c) {
			text = append(text, c)
		}
	}
	text = append(append(append(text, '.'), n.fraction...), n.exponent...)
	v, _ := strconv.ParseFloat(string(text), 64) // The syntax is right, and ±Inf reports the range.
	if n.percent {
		v /= 100
	}
	return v
}

// Number reads a cell as a finite number. A missing one is NaN, and 50% is 0.5.
func (n *Notation) Number(cell []byte) (float64, error) {
	if v, ok := smallInteger(cell); ok {
		return float64(v), nil
	}
	if Missing(cell) {
		return math.NaN(), nil
	}
	num, ok := scanNumber(cell)
	if !ok {
		return math.NaN(), fmt.Errorf("%s is not a number", show(cell))
	}
	if err := n.settle(&num, cell); err != nil {
		return math.NaN(), err
	}
	v := num.float()
	if math.IsInf(v, 0) {
		return math.NaN(), fmt.Errorf("%s is too large", show(cell))
	}
	return v, nil
}

// smallInteger reads up to 15 plain digits, which a float64 holds exactly.
func smallInteger(b []byte) (v int64, ok bool) {
	if len(b) == 0 || len(b) > 15 {
		return 0, false
	}
	for _, c := range b {
		if !isDigit(c) {
			return 0, false
		}
		v = v*10 + int64(c-'0')
	}
	return v, true
}

func (n *Notation) learnMark(num number) {
	strength := certain
	if num.doubtful() {
		strength = possible
	}
	switch {
	case num.mark == '.' && len(num.fraction) > 0, num.groupedBy == ',':
		n.point = max(n.point, strength)
	case num.mark == ',' && len(num.fraction) > 0, num.groupedBy == '.':
		n.comma = max(n.comma, strength)
	}
}

// settle decides whether the mark in a number such as 1,234 separates thousands,
// and if so makes the fraction a part of the whole.
func (n *Notation) settle(num *number, cell []byte) error {
	n.learnMark(*num)
	if !num.doubtful() {
		return nil
	}
	switch n.decimalMark(num.mark) {
	case num.mark:
	case 0:
		return ambiguous(cell, "the mark could start the decimals or separate thousands; "+
			"save the numbers with a decimal point and no thousands separator")
	default:
		num.whole, num.fraction, num.mark = num.whole[:len(num.whole)+4], nil, 0
	}
	return nil
}

// decimalMark returns the file's decimal mark for a doubtful number that holds
// seen, or 0 if it cannot be told. Semicolons speak for decimal commas.
func (n *Notation) decimalMark(seen byte) byte {
	semicolons := n.delimiter == ';'
	switch {
	case n.comma == certain && n.point != certain, semicolons && n.point == unseen:
		return ','
	case seen == '.' && (n.point == certain || n.comma == unseen):
		return '.'
	case n.comma != certain && !semicolons && (n.point == certain || n.point == possible && n.delimiter == ','):
		return '.'
	}
	return 0
}
