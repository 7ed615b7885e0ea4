package config

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// checkTypography finds what a file picks up when it is pasted from a web page,
// a chat or a word processor. YAML would report it as some other fault, or take
// it as part of a value. Comments and quoted text may hold any character.
func checkTypography(text []byte) error {
	var root yaml.Node
	if yaml.Unmarshal(text, &root) == nil {
		return checkPlainScalars(&root)
	}
	for i, line := range strings.Split(string(text), "\n") {
		for _, fence := range [...]string{"```", "~~~"} {
			if strings.HasPrefix(strings.TrimSpace(line), fence) {
				return fmt.Errorf("line %d: %s is a Markdown code fence, not YAML; delete that line, and the fence at the other end", i+1, fence)
			}
		}
		// Without a parse, anything from a comment or a quotation mark on is left alone.
		if end := strings.IndexAny(line, `#"'`); end >= 0 {
			line = line[:end]
		}
		if err := checkSpaces(line, i+1); err != nil {
			return err
		}
	}
	return nil
}

func checkPlainScalars(n *yaml.Node) error {
	if n.Kind == yaml.ScalarNode && n.Style == 0 {
		if first, _ := utf8.DecodeRuneInString(n.Value); strings.ContainsRune("“”„‘’", first) {
			return fmt.Errorf(`line %d: %c is a typographic quotation mark, which YAML takes as part of the value; use " instead`, n.Line, first)
		}
		// Between two words, as in a file's name, an unusual space may be meant.
		inner := strings.TrimFunc(n.Value, isUnusualSpace)
		if inner != n.Value || strings.HasPrefix(inner, "-") || strings.Contains(inner, ":") {
			return checkSpaces(n.Value, n.Line)
		}
	}
	for _, child := range n.Content {
		if err := checkPlainScalars(child); err != nil {
			return err
		}
	}
	return nil
}

func checkSpaces(text string, line int) error {
	for _, r := range text {
		if !isUnusualSpace(r) {
			continue
		}
		name := "an unusual or invisible space"
		if r == '\u00a0' || r == '\u202f' {
			name = "a non-breaking space"
		}
		return fmt.Errorf("line %d: there is %s (%U), which YAML does not take for a space; replace it with an ordinary one", line, name, r)
	}
	return nil
}

func isUnusualSpace(r rune) bool {
	const zeroWidthSpace = '\u200b'
	return r == zeroWidthSpace || r != ' ' && unicode.Is(unicode.Zs, r)
}
