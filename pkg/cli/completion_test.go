package cli

import (
	"strings"
	"testing"
)

func TestComplete(t *testing.T) {
	for _, tc := range []struct {
		words []string
		want  string
	}{
		{[]string{"insp"}, "inspect"},
		{[]string{"comple"}, "completion"},
		{[]string{"completion", ""}, "bash zsh fish"},
		{[]string{"inspect", "--js"}, "--json"},
		{[]string{"inspect", "--json", "--log-"}, "--log-level --log-format"},
		{[]string{"--log-format", ""}, "text json"},
		{[]string{"--log-format=j"}, "json"},
		{[]string{"--log-format", "="}, "text json"},
		{[]string{"--log-format", "=", "t"}, "text"},
		{[]string{"--log-format", "json", "insp"}, "inspect"},
		{[]string{"inspect", "--ca-file", ""}, ""},
		{[]string{"inspect", ""}, ""},
		{nil, ""},
	} {
		out := succeed(t, append([]string{"complete", "--"}, tc.words...)...)
		if got := strings.Join(strings.Fields(out), " "); got != tc.want {
			t.Errorf("completions of %q = %q, want %q", tc.words, got, tc.want)
		}
	}
}

func TestCompletionNamesTheShells(t *testing.T) {
	refuse(t, exitUsage, "fish", "completion", "csh")
}
