package config

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// These match the errors of package yaml, which name Go types and not keys.
var (
	located      = regexp.MustCompile(`(?s)^line (\d+): (.*)$`)
	unknownKey   = regexp.MustCompile(`(?s)^field (.*) not found in type`)
	quotedNumber = regexp.MustCompile("^cannot unmarshal !!str `-?([0-9]+` |[0-9.]+` into float64$)")
	wrongType    = regexp.MustCompile(`(?s)^cannot unmarshal .* into (\S+)$`)
)

// explain rewrites a decoding error to name the line and the key. It leaves out
// a value of the wrong type, which may be a misplaced secret.
func explain(err error, text []byte) error {
	if errors.As(err, new(*url.Error)) { // It quotes the URL, and its cause may quote a part of the password.
		return errors.New("a proxy_url is malformed")
	}
	typeErr, ok := errors.AsType[*yaml.TypeError](err)
	var root yaml.Node
	if !ok || yaml.Unmarshal(text, &root) != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "yaml: ") + syntaxHint(err, text))
	}
	var errs []error
	for _, complaint := range typeErr.Errors {
		errs = append(errs, errors.New(rephrase(complaint, &root)))
	}
	return errors.Join(errs...)
}

// syntaxHint points out the usual cause of two errors that do not name it.
func syntaxHint(err error, text []byte) string {
	badEncoding, badStart := strings.Contains(err.Error(), "UTF-8"), strings.Contains(err.Error(), "cannot start any token")
	for i, line := range strings.Split(string(text), "\n") {
		switch {
		case badEncoding && !utf8.ValidString(line):
			return fmt.Sprintf(" in line %d; save the file as UTF-8", i+1)
		case badStart && strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			return fmt.Sprintf("; line %d is indented with a tab, and YAML needs spaces", i+1)
		}
	}
	return ""
}

func rephrase(complaint string, root *yaml.Node) string {
	m := located.FindStringSubmatch(complaint)
	if m == nil {
		return complaint
	}
	line, _ := strconv.Atoi(m[1])
	what := m[2]
	if m := unknownKey.FindStringSubmatch(what); m != nil {
		return fmt.Sprintf("line %d: unknown key %q", line, m[1])
	}
	if m := wrongType.FindStringSubmatch(what); m != nil {
		quoted := quotedNumber.MatchString(what)
		if what = "expected " + describeType(m[1]); quoted && strings.HasSuffix(what, "number") {
			what += ", without quotation marks"
		}
	}
	if key := keyAt(root, line); key != "" {
		what = key + ": " + what
	}
	return fmt.Sprintf("line %d: %s", line, what)
}

func describeType(goType string) string {
	switch {
	case strings.HasPrefix(goType, "[]"):
		return "a list, such as [a, b]"
	case strings.Contains(goType, "int") && !strings.Contains(goType, "."):
		return "a whole number"
	case goType == "float64":
		return "a number"
	case goType == "bool":
		return "true or false"
	case goType == "string", goType == "forecast.Model", goType == "config.Secret":
		return "a single value"
	}
	return "keys with values"
}

// keyAt returns the last key that begins on or before a line. On a line that
// holds several, it is the first.
func keyAt(n *yaml.Node, line int) (key string) {
	for i, child := range n.Content {
		if child.Line > line {
			break
		}
		if n.Kind == yaml.MappingNode && i%2 == 0 {
			if key = child.Value; child.Line == line {
				return key
			}
		} else if inner := keyAt(child, line); inner != "" {
			key = inner
		}
	}
	return key
}

// checkWholeNumbers refuses a fraction where a whole number belongs, which yaml
// would silently truncate. It retags every fraction in root as a string and
// decodes again, so that those meant for an int become errors.
func checkWholeNumbers(root *yaml.Node) error {
	quoteFractions(root)
	if typeErr, ok := errors.AsType[*yaml.TypeError](root.Decode(Default())); ok {
		for _, complaint := range typeErr.Errors {
			if strings.HasSuffix(complaint, " into int") {
				return errors.New(rephrase(complaint, root))
			}
		}
	}
	return nil
}

func quoteFractions(n *yaml.Node) {
	if v, err := strconv.ParseFloat(n.Value, 64); err == nil && n.ShortTag() == "!!float" && v != math.Trunc(v) {
		n.Tag = "!!str"
	}
	for _, child := range n.Content {
		quoteFractions(child)
	}
}
