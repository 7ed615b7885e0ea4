package cli

import (
	"io"
	"slices"
	"strings"
	"testing"
)

func TestReferenceHoldsEveryFlag(t *testing.T) {
	parser, err := newParser(new(root), io.Discard, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	page := succeed(t, "reference")
	for _, command := range parser.Model.Leaves(true) {
		_, section, _ := strings.Cut(page, "\n## "+command.Name+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		for _, flag := range command.Flags {
			if flag.Help == "" || !strings.Contains(section, "| `--"+flag.Name) {
				t.Errorf("%s --%s is not described", command.Name, flag.Name)
			}
			// The page states this rule once, instead of listing the variables.
			if want := "FAILCAST_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_")); !slices.Contains(flag.Envs, want) {
				t.Errorf("%s --%s reads %v, want %s", command.Name, flag.Name, flag.Envs, want)
			}
		}
	}
	if !strings.Contains(page, "| `failcast_forecast_failure_ratio` | gauge | target, horizon |") {
		t.Error("the metrics are missing")
	}
}
