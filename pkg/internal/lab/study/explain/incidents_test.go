package explain

import (
	"io"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/queue"
)

func TestEveryIncidentHasACauseOrSaysThatItHasNone(t *testing.T) {
	var explained, unexplained Incident
	explained.note(0.1, []forecast.Cause{{Kind: queue.Errors, Share: 1}})
	explained.note(0.3, []forecast.Cause{{Kind: queue.Traffic, Share: 1}})
	explained.note(0.5, nil)
	explained.note(0.2, []forecast.Cause{{Kind: queue.Imbalance, Share: 1}})
	unexplained.note(0.1, nil)
	text := written(t, func(w io.Writer) error { return WriteIncidents(w, []Incident{explained, unexplained}) }).String()
	for _, want := range []string{"at worst 50%\n  100%  traffic", "at worst 10%\n  No cause was found"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}
