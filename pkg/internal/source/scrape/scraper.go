// Package scrape reads the /metrics of a pool of inference engines.
package scrape

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/common/config"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/httpclient"
	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
	"github.com/failcast/failcast/pkg/internal/source/metric"
)

// MaxReplicas is the most replicas that one URL may stand for.
const MaxReplicas = 1024

const defaultTimeout = 4 * time.Second

// Config describes a pool.
type Config struct {
	// URLs are the replicas' base URLs or those of their metrics. One that
	// starts with dns+ stands for every address of its host, and one that starts
	// with dnssrv+ for every target of its host's SRV record. With pods+ or
	// inferencepool+ it stands for pods; see kubernetes.ParsePods and ParsePool.
	URLs []httpclient.URL
	// Kubernetes says where pods are looked up.
	Kubernetes kubernetes.Config
	// HTTP holds credentials and TLS settings.
	HTTP config.HTTPClientConfig
	// Gateways are the URLs of gateways that hold a queue before the replicas, in
	// the same forms. GatewayHTTP is their HTTP.
	Gateways    []httpclient.URL
	GatewayHTTP config.HTTPClientConfig
	// Timeout bounds a scrape, and half of it the look-ups before a round. Zero
	// means 4 s.
	Timeout time.Duration
	// Patience is how long a round waits for slow replicas when others have
	// answered. Zero means until they answer or time out.
	Patience time.Duration
	// Model is as in metric.Collector.
	Model func(name string) bool
	// Signals picks the extra metrics that fill Sample.Signals.
	Signals metric.Signals
	// Resolver is nil for the system's.
	Resolver Resolver
}

// Scraper scrapes one pool, a round at a time. The watches of pods and the
// scrapes of slow replicas go on between rounds, until Close.
// It is not safe for concurrent use.
type Scraper struct {
	cfg       Config
	endpoints []*endpoint
	replicas  map[string]*replica
	pool      source.Pool

	// open ends at Close, and the fetches with it.
	open    context.Context
	close   context.CancelFunc
	fetches sync.WaitGroup
	results chan fetched
}

// Round is the result of scraping every replica once.
type Round struct {
	// Sample is valid if OK, which needs an answer from at least one replica.
	Sample source.Sample
	OK     bool
	// Answers are the readings that Sample was made of.
	Answers []source.Observation
	// Replicas has an entry for each replica, and one for each URL whose look-up
	// failed or found none. A pod that is not ready has one only if it answered.
	Replicas []Health
	// Pods holds those that were found in Kubernetes, whatever their state.
	Pods []kubernetes.Pod
	// Blind, unless nil, is why the engines' counters cannot stand in for a request log.
	Blind error
}

// Health is how one replica's scrape went. It holds no secret.
type Health struct {
	// URL names the replica.
	URL string
	// Err is nil if the replica gave a usable answer.
	Err error
	// Warning, unless nil, says what is doubtful about its answers.
	Warning error
	// Gateway says that it is a gateway and no replica.
	Gateway bool
}

// GatewayError is a fault in the Config's gateways, and not in its engines.
type GatewayError struct{ Err error }

func (e *GatewayError) Error() string { return e.Err.Error() }
func (e *GatewayError) Unwrap() error { return e.Err }

// LookupError is a failure to list the replicas behind a URL, or an empty list,
// as distinct from a failure to scrape one of them.
type LookupError struct{ Err error }

func (e *LookupError) Error() string { return e.Err.Error() }
func (e *LookupError) Unwrap() error { return e.Err }

// New checks cfg and returns a Scraper. It makes no connection.
func New(cfg Config) (*Scraper, error) {
	cfg.Timeout = cmp.Or(cfg.Timeout, defaultTimeout)
	if cfg.Resolver == nil {
		cfg.Resolver = net.DefaultResolver
	}
	s := &Scraper{cfg: cfg, pool: source.Pool{SignalIsCounter: cfg.Signals.Counters()}}
	for _, raw := range cfg.URLs {
		if err := s.addEndpoint(raw, cfg.HTTP, false); err != nil {
			return nil, err
		}
	}
	for _, raw := range cfg.Gateways {
		if err := s.addEndpoint(raw, cfg.GatewayHTTP, true); err != nil {
			return nil, &GatewayError{err}
		}
	}
	s.open, s.close = context.WithCancel(context.Background())
	s.results = make(chan fetched)
	return s, nil
}

func (s *Scraper) addEndpoint(raw httpclient.URL, client config.HTTPClientConfig, gateway bool) error {
	e, err := parseEndpoint(raw)
	if err != nil {
		return err
	}
	if err := e.connect(client); err != nil {
		return fmt.Errorf("HTTP client for %s: %w", e.name(e.url.Host), err)
	}
	if e.query != nil {
		if e.watcher, err = kubernetes.NewWatcher(s.cfg.Kubernetes, *e.query); err != nil {
			return err
		}
	}
	e.gateway, s.endpoints = gateway, append(s.endpoints, e)
	return nil
}

// Close ends the scrapes and the watches, and closes the connections that are
// kept open between rounds.
func (s *Scraper) Close() {
	s.close()
	s.fetches.Wait()
	for _, e := range s.endpoints {
		e.client.CloseIdleConnections()
		if e.watcher != nil {
			e.watcher.Close()
		}
	}
}

// Round scrapes all replicas at once and gives the Sample the time now.
func (s *Scraper) Round(ctx context.Context, now time.Time) Round {
	replicas, health := s.scrapeAll(ctx)
	replicas = slices.DeleteFunc(replicas, func(r *replica) bool { return !r.fresh && r.excused() })
	var observations []source.Observation
	for _, r := range replicas {
		if r.fresh || !r.endpoint.gateway {
			observations = append(observations, source.Observation{
				Replica: r.name, Silent: !r.fresh, Reading: r.scrape.Reading, Series: r.scrape.terms, Signals: r.scrape.Signals,
			})
		}
		r.fresh = false
	}
	sample, ok := s.pool.Add(now, observations)
	for _, r := range replicas {
		health = append(health, Health{URL: r.name, Err: r.err, Warning: s.pool.Warning(r.name), Gateway: r.endpoint.gateway})
	}
	answers := slices.DeleteFunc(observations, func(o source.Observation) bool { return o.Silent })
	return Round{Sample: sample, OK: ok, Answers: answers, Replicas: health, Pods: s.pods(), Blind: s.pool.Blind()}
}

// scrapeAll returns the replicas with their scrapes, and the failed look-ups.
func (s *Scraper) scrapeAll(ctx context.Context) ([]*replica, []Health) {
	failed := s.resolve(ctx)
	replicas := s.updateReplicas()
	s.fetchAll(ctx, replicas)
	return replicas, failed
}

func (s *Scraper) resolve(ctx context.Context) (failed []Health) {
	ctx, cancel := context.WithTimeout(ctx, s.cfg.Timeout/2)
	defer cancel()
	errs := make([]error, len(s.endpoints))
	var wg sync.WaitGroup
	for i, e := range s.endpoints {
		wg.Go(func() {
			defer recoverInto(&errs[i])
			errs[i] = e.resolve(ctx, s.cfg.Resolver)
		})
	}
	wg.Wait()
	for i, e := range s.endpoints {
		if errs[i] != nil {
			failed = append(failed, Health{URL: string(e.discovery) + "+" + e.name(e.url.Host), Err: &LookupError{errs[i]}, Gateway: e.gateway})
		}
	}
	return failed
}

// updateReplicas lists each replica that the endpoints now name, once, and
// takes the others out of the pool.
func (s *Scraper) updateReplicas() []*replica {
	var list []*replica
	current := make(map[string]*replica, len(s.replicas))
	for _, e := range s.endpoints {
		for _, host := range e.hosts {
			name := e.name(host)
			// Behind a router, replicas may differ in their query alone.
			for n := 2; current[name] != nil && current[name].endpoint.url.RawQuery != e.url.RawQuery; n++ {
				name = fmt.Sprintf("%s#%d", e.name(host), n)
			}
			if current[name] != nil {
				continue
			}
			r := s.replicas[name]
			if r == nil {
				r = &replica{name: name, host: host, parser: Parser{Signals: s.cfg.Signals, Model: s.cfg.Model}}
			}
			r.endpoint, current[name] = e, r
			list = append(list, r)
		}
	}
	for name := range s.replicas {
		if current[name] == nil {
			s.pool.Remove(name)
		}
	}
	s.replicas = current
	return list
}
