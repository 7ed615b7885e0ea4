package requestlog

import "bytes"

// isValue reports whether text is want, or is that whole number with a fraction of zero.
func isValue(text []byte, want string) bool {
	return string(text) == want || string(trimZeroFraction(text)) == want
}

// trimZeroFraction turns 200.0 into 200, and leaves any other text alone. A program
// that holds all numbers as floats, such as pandas, writes whole ones that way.
func trimZeroFraction(text []byte) []byte {
	if len(text) < len("0.0") || text[len(text)-1] != '0' {
		return text
	}
	rest := bytes.TrimRight(text, "0")
	point := len(rest) - 1
	if point < 1 || rest[point] != '.' && rest[point] != ',' || !allDigits(bytes.TrimPrefix(rest[:point], []byte("-"))) {
		return text
	}
	if len(text)-point == len(".000") && rest[0] != '0' {
		return text // It may be thousands.
	}
	return rest[:point]
}
