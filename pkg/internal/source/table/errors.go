package table

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
)

// ErrAmbiguous marks a value that could mean two things. Other rows of the
// file are then in doubt too, so a reader should stop rather than skip the row.
var ErrAmbiguous = errors.New("is ambiguous")

// Error is a fault in one line of a file. The lines after it can still be read.
type Error struct {
	Path string
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %v", e.Path, e.Line, e.Err) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

func ambiguous(value []byte, advice string) error {
	return fmt.Errorf("%s %w: %s", show(value), ErrAmbiguous, advice)
}

// harmless matches what can only be an attempt at a number or a time.
var harmless = regexp.MustCompile(`^(?:(?:[-+.,:/%$' ]|\d|(?i:[tze]|[ap]m|[mnu]?s|inf|` +
	monthNames + `|` + dayNames + `))+(?: [A-Z]{3,4})?)$`)

// show quotes a value for a message. A shifted row can put a prompt or a key in
// any column, so other text is only described.
func show(value []byte) string {
	if len(value) <= 48 && harmless.Match(value) {
		return strconv.Quote(string(value))
	}
	return fmt.Sprintf("a text of %d bytes", len(value))
}
