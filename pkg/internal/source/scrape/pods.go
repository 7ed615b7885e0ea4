package scrape

import (
	"context"
	"fmt"
	"slices"

	"github.com/failcast/failcast/pkg/internal/source/kubernetes"
)

// parsePodQuery moves the query of a pods+ or inferencepool+ URL into e.query,
// since it is meant for the API server and not for the engines.
func (e *endpoint) parsePodQuery() error {
	parse := kubernetes.ParsePods
	if e.discovery == byPool {
		parse = kubernetes.ParsePool
	}
	query, err := parse(&e.url)
	e.query, e.url.RawQuery = &query, ""
	return err
}

// resolvePods brings pods and hosts up to date. A pod that is not ready may
// still hold requests, so all are scraped but those that have yet to start.
func (e *endpoint) resolvePods(ctx context.Context) error {
	pods, err := e.watcher.Pods(ctx)
	var hosts []string
	for _, pod := range pods {
		if pod.State != kubernetes.Starting {
			hosts = append(hosts, pod.Addresses...)
		}
	}
	if len(hosts) > MaxReplicas {
		return fmt.Errorf("the selector matches %d replicas, more than the limit of %d", len(hosts), MaxReplicas)
	}
	e.pods, e.hosts = pods, hosts
	return err
}

// excused reports whether the replica belongs to a pod that is not ready, from
// which no answer is expected.
func (r *replica) excused() bool {
	return r.endpoint.watcher != nil && !slices.ContainsFunc(r.endpoint.pods, func(p kubernetes.Pod) bool {
		return p.State == kubernetes.Ready && slices.Contains(p.Addresses, r.host)
	})
}

// pods lists each pod that the engines' endpoints have found, once, with the
// addresses that any of them gives it.
func (s *Scraper) pods() (pods []kubernetes.Pod) {
	type key struct{ namespace, name string }
	index := make(map[key]int)
	for _, e := range s.endpoints {
		if e.gateway {
			continue
		}
		for _, pod := range e.pods {
			k := key{e.query.Namespace, pod.Name}
			if i, seen := index[k]; seen {
				pods[i].Addresses = slices.Compact(slices.Sorted(slices.Values(slices.Concat(pods[i].Addresses, pod.Addresses))))
				continue
			}
			index[k], pods = len(pods), append(pods, pod)
		}
	}
	return pods
}
