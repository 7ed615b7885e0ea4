//go:build reference

package scrape

import (
	"errors"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/testenv"
)

func readCase(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(testenv.Data(t, "cases", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestReferenceCases(t *testing.T) {
	unknown := []float64{nan, nan, nan}
	for name, want := range map[string]struct{ load, outcomes []float64 }{
		"embed-route":    {[]float64{0, 0, nan, nan, nan}, []float64{700, 200, 100}},
		"abort-by-sleep": {[]float64{0, 0, nan, nan, 9000}, unknown},
		"nim":            {[]float64{3, 12, 0.5, 100, 900}, unknown},
		"sglang-prefill": {[]float64{0, 36, 0, nan, nan}, unknown},
		"llamacpp":       {[]float64{1, 3, nan, 4, 20}, unknown},
		"ray-two-models": {[]float64{32, 80, 0.98, 5000, 9000}, unknown},
	} {
		p := Parser{Model: func(name string) bool { return name == "chat" }}
		s, err := p.Parse(strings.NewReader(readCase(t, name+".prom")))
		if err != nil || !slices.EqualFunc(load(s.Reading), want.load, same) || !slices.EqualFunc(outcomes(s.Reading), want.outcomes, same) {
			t.Errorf("%s: %v and %v (%v), want %v", name, load(s.Reading), outcomes(s.Reading), err, want)
		}
	}
	if _, err := Inspect("frontend", strings.NewReader(readCase(t, "dynamo-frontend.prom")), nil); !errors.Is(err, errFrontend) {
		t.Errorf("Dynamo's frontend: %v", err)
	}
}

func TestReferenceReplacedRayReplica(t *testing.T) {
	scrapes := []string{readCase(t, "ray-replica-replaced/before.prom"), readCase(t, "ray-replica-replaced/after.prom")}
	var n atomic.Int64
	node := serve(t, "/metrics", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { page(scrapes[n.Add(1)-1]).ServeHTTP(w, r) }))
	next := rounds(t, Config{URLs: httpclient.URLs(node.URL)})
	next()
	if r := next(); r.Sample.GenerationTokens != 800 || r.Sample.PromptTokens != 1000 || !errors.Is(r.Blind, source.ErrNoOutcomes) {
		t.Errorf("%+v", r)
	}
}
