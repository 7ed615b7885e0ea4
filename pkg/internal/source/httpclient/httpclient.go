// Package httpclient makes the clients with which failcast calls engines and
// Prometheus, and keeps their credentials from going astray.
package httpclient

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/prometheus/common/config"
)

const maxRedirects = 3

// New returns a client with the credentials and TLS settings of cfg. Whatever
// cfg says, it follows a redirect within the server and no other: old versions
// of vLLM redirect /metrics, and no other server is to see the credentials.
func New(cfg config.HTTPClientConfig) (*http.Client, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	client, err := config.NewClientFromConfig(cfg, "failcast", config.WithUserAgent("failcast"))
	if err != nil {
		return nil, err
	}
	client.CheckRedirect = func(req *http.Request, via []*http.Request) error {
		first := via[0]
		if req.URL.Host == first.Host {
			// A server that is called by address redirects to its name.
			req.URL.Host, req.Host = first.URL.Host, first.Host
		}
		switch {
		case req.URL.Scheme != first.URL.Scheme || req.URL.Host != first.URL.Host:
			return errors.New("the server redirects to another server; give that one's URL")
		case len(via) > maxRedirects:
			return errors.New("the server redirects in a loop")
		}
		return nil
	}
	return client, nil
}

// WithoutURL returns the cause of a client's error without the URL around it,
// whose query or user name may be a secret.
func WithoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
