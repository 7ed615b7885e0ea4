package httpclient

import (
	"errors"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// URL is a URL as the user gave it. Its user name, password, query and fragment
// may be secrets, so it leaves them out however it is printed, logged or
// marshalled. Only Parse gives them.
type URL string

// errMalformed stands in for the parser's error, which quotes the URL.
var errMalformed = errors.New("the URL is malformed")

// Parse returns the whole URL, to make a request with.
func (u URL) Parse() (*url.URL, error) {
	parsed, err := url.Parse(strings.TrimSpace(string(u)))
	if err != nil {
		return nil, errMalformed
	}
	return parsed, nil
}

// String returns the scheme, the host and the path.
func (u URL) String() string {
	if u == "" {
		return ""
	}
	parsed, err := u.Parse()
	if err != nil || parsed.Host == "" {
		return "(a malformed URL)"
	}
	return (&url.URL{Scheme: parsed.Scheme, Host: parsed.Host, Path: parsed.Path}).String()
}

// GoString implements fmt.GoStringer.
func (u URL) GoString() string { return strconv.Quote(u.String()) }

// MarshalText implements encoding.TextMarshaler.
func (u URL) MarshalText() ([]byte, error) { return []byte(u.String()), nil }

// URLs converts a list of strings.
func URLs(raw ...string) []URL {
	urls := make([]URL, len(raw))
	for i, text := range raw {
		urls[i] = URL(text)
	}
	return urls
}

// urlInText matches a URL up to the quote or the space after it.
var urlInText = regexp.MustCompile(`[A-Za-z][A-Za-z0-9+.-]*://[^\s"]+`)

// urlAsTyped is urlInText, but reaches past spaces in a password.
var urlAsTyped = regexp.MustCompile(`[A-Za-z][A-Za-z0-9+.-]*://(?:[^\s/:]*:[^\n"]*@)?[^\s"]*`)

// Redact returns text without the secrets of the URLs in it. A URL that has no
// user, query or fragment stays as it was written.
func Redact(text string) string {
	return urlAsTyped.ReplaceAllStringFunc(text, func(found string) string {
		if !strings.ContainsAny(found, "@?#") {
			return found
		}
		return URL(found).String()
	})
}

// WithoutURL returns the cause of a client's error without the URL around it.
// Any URL in the cause's own text is printed as a URL is.
func WithoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if err == nil || !strings.Contains(err.Error(), "://") {
		return err
	}
	return redacted{err}
}

type redacted struct{ cause error }

func (r redacted) Unwrap() error { return r.cause }

func (r redacted) Error() string {
	return urlInText.ReplaceAllStringFunc(r.cause.Error(), func(text string) string { return URL(text).String() })
}
