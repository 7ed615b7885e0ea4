package config

import (
	"strings"
	"testing"
)

func TestPastedTextIsRefusedWithItsLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"```yaml\nname: chat\n```\n":                  "line 1: ``` is a Markdown code fence",
		"name: chat\n```\n":                           "line 2: ``` is a Markdown code fence",
		"# a\u00a0comment\nname:\u00a0a\nmodel: last": "line 2: there is a non-breaking space (U+00A0)",
		"~~~yaml\nname: chat\n~~~\n":                  "line 1: ~~~ is a Markdown code fence",
		"name:\u00a0chat":                             "line 1: there is a non-breaking space",
		"model: last\nname: chat\u00a0":               "line 2: there is a non-breaking space",
		"scaling:\n\u00a0\u00a0utilization: 0.5":      "line 2: there is a non-breaking space",
		"engines:\n  -\u00a0a":                        "line 2: there is a non-breaking space",
		"data_dir: \u200b/data":                       "line 1: there is an unusual or invisible space (U+200B)",
		"\nname: “chat”":                              "line 2: “ is a typographic quotation mark",
		"scaling: {utilization: \"0.5\"}":             "expected a number, without quotation marks",
	} {
		if _, err := Load(write(t, text), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestUnusualCharactersMayBeMeant(t *testing.T) {
	c := mustLoad(t, write(t, "# “a”\u00a0```\nname: \"\u00a0chat\"\ndata_dir: /my\u00a0data"), nil)
	if c.Name != "\u00a0chat" || c.DataDir != "/my\u00a0data" {
		t.Errorf("the name is %q, and the directory %q", c.Name, c.DataDir)
	}
}

func TestCheckDoesNotCallAnEmptyFileValid(t *testing.T) {
	for _, text := range []string{"", "\ufeff\n", "# name: chat\n", "---\n", "{}"} {
		if _, err := Check(write(t, text)); err == nil || !strings.Contains(err.Error(), "holds no settings") {
			t.Errorf("%q: got %v", text, err)
		}
	}
	if _, err := Check(write(t, "name: chat")); err != nil {
		t.Error(err)
	}
}
