package monitor

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
	"github.com/failcast/failcast/pkg/internal/source/scrape"
)

// failingDNS answers every look-up with its error, and with no record.
type failingDNS struct{ err error }

func (d failingDNS) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	return nil, d.err
}

func (d failingDNS) LookupSRV(context.Context, string, string, string) (string, []*net.SRV, error) {
	return "", nil, d.err
}

func TestScalerTellsFailedDiscoveryFromAFailedScrape(t *testing.T) {
	broken := server(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	for name, c := range map[string]struct {
		url       string
		dns       error
		discovery bool
	}{
		"the API server is down": {url: "pods+http://llm?selector=app=vllm", discovery: true},
		"DNS is down":            {url: "dns+http://vllm.test:8000", dns: errors.New("no answer"), discovery: true},
		"DNS lists nothing":      {url: "dnssrv+http://vllm.test", discovery: true},
		"an engine is down":      {url: broken},
	} {
		t.Run(name, func(t *testing.T) {
			scraper, err := scrape.New(scrape.Config{URLs: httpclient.URLs(c.url), Resolver: failingDNS{c.dns}, Kubernetes: kubernetes.Config{APIServer: broken}})
			must(t, err)
			defer scraper.Close()
			now := time.Now()
			e := engines{latest: round{Round: scraper.Round(t.Context(), now)}}
			got := conditions(now, &Status{Sources: e.health(now)})
			if (got.DiscoveryFault != "") != c.discovery || (got.Trouble == "") != c.discovery || (got.Listed == 0) != c.discovery {
				t.Errorf("the conditions are %+v", got)
			}
		})
	}
}
