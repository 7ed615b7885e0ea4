package kubernetes

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"
)

const (
	// watchLength is how long the API server keeps one watch open. A dead
	// connection is noticed, and an InferencePool read again, this often.
	watchLength = 30 * time.Second
	// After a failure the wait doubles from minRetry to maxRetry.
	minRetry, maxRetry = 250 * time.Millisecond, 15 * time.Second
	// pageSize bounds the memory that a list takes.
	pageSize = 100
)

var errNoAnswerYet = errors.New("the API server has not answered yet")

// Watcher follows the pods that a Query picks. Its goroutine runs from the
// first call of Pods until Close. It is not safe for concurrent use.
type Watcher struct {
	query  Query
	client *client // Nil in a pod, until the goroutine has made it.

	stop context.CancelFunc
	done sync.WaitGroup
	// tried is closed when the first attempt has succeeded or failed.
	tried     chan struct{}
	markTried func()
	// known is what Pods last returned.
	known []Pod

	// The goroutine alone writes these.
	mu        sync.Mutex
	selection selection
	pods      map[string]Pod // By UID, since a StatefulSet reuses names.
	err       error
}

// NewWatcher checks cfg and returns a Watcher. It makes no connection.
func NewWatcher(cfg Config, q Query) (w *Watcher, err error) {
	w = &Watcher{query: q, tried: make(chan struct{}), err: errNoAnswerYet}
	w.markTried = sync.OnceFunc(func() { close(w.tried) })
	if cfg.APIServer != "" {
		w.client, err = newClient(cfg)
	}
	return w, err
}

// Pods returns the pods in the order of their names. With an error, which says
// why they may be out of date, it returns the last that were known. It waits
// only for the API server's first answer, and no longer than ctx allows.
func (w *Watcher) Pods(ctx context.Context) ([]Pod, error) {
	if w.stop == nil {
		background, stop := context.WithCancel(context.WithoutCancel(ctx))
		w.stop = stop
		w.done.Go(func() { w.run(background) })
	}
	select {
	case <-w.tried:
	case <-ctx.Done():
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.pods) == 0 {
		return w.known, cmp.Or(w.err, fmt.Errorf("no pod in the namespace %s matches %s", w.query.Namespace, w.selection.selector))
	}
	w.known = slices.SortedFunc(maps.Values(w.pods), func(a, b Pod) int { return cmp.Compare(a.Name, b.Name) })
	return w.known, w.err
}

// Close ends the watch.
func (w *Watcher) Close() {
	if w.stop != nil {
		w.stop()
		w.done.Wait()
	}
	if w.client != nil {
		w.client.http.CloseIdleConnections()
	}
}

func (w *Watcher) run(ctx context.Context) {
	for retry := minRetry; ctx.Err() == nil; retry = min(2*retry, maxRetry) {
		began := time.Now()
		w.report(w.follow(ctx))
		if time.Since(began) > watchLength {
			retry = minRetry
		}
		// The jitter keeps a fleet of daemons from calling a recovering server at once.
		sleep(ctx, retry/2+rand.N(retry/2))
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func (w *Watcher) report(err error) {
	w.mu.Lock()
	w.err = err
	w.mu.Unlock()
	w.markTried()
}

// follow lists the pods and then watches them, until something fails. A panic
// is such a failure, since no target's supervisor can recover it in this goroutine.
func (w *Watcher) follow(ctx context.Context) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a bug in failcast: %v", cause)
		}
	}()
	if w.client == nil {
		cfg, err := inCluster()
		if err == nil {
			w.client, err = newClient(cfg)
		}
		if err != nil {
			return err
		}
	}
	var version string
	for {
		next := time.Now().Add(minRetry)
		s, err := w.client.resolve(ctx, w.query)
		if err != nil {
			return err
		}
		if version == "" || !s.equal(w.selection) {
			if version, err = w.list(ctx, s); err != nil {
				return fmt.Errorf("listing pods: %w", err)
			}
		}
		if version, err = w.watch(ctx, version); hasCode(err, http.StatusGone) {
			return errors.New("the watch of the pods has expired, and they are being listed again")
		} else if err != nil {
			return fmt.Errorf("watching pods: %w", err)
		}
		// A proxy that ends every watch at once must not cause a busy loop.
		sleep(ctx, time.Until(next))
	}
}

func (w *Watcher) path() string { return "/api/v1/namespaces/" + w.query.Namespace + "/pods" }

// list replaces the pods with those of s, and returns their resource version.
func (w *Watcher) list(ctx context.Context, s selection) (version string, err error) {
	pods := make(map[string]Pod)
	params := url.Values{"labelSelector": {s.selector}, "limit": {strconv.Itoa(pageSize)}}
	for {
		page, err := get[struct {
			Metadata struct{ ResourceVersion, Continue string }
			Items    []podObject
		}](ctx, w.client, w.path(), params)
		if err != nil {
			return "", err
		}
		for _, o := range page.Items {
			if !o.ended() {
				pods[o.Metadata.UID] = w.pod(&o, s)
			}
		}
		if version = page.Metadata.ResourceVersion; page.Metadata.Continue == "" {
			break
		}
		params.Set("continue", page.Metadata.Continue)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.selection, w.pods = s, pods
	return version, nil
}

func (w *Watcher) pod(o *podObject, s selection) Pod {
	return Pod{
		Name:      o.Metadata.Name,
		State:     o.state(w.pods[o.Metadata.UID].State),
		Created:   o.Metadata.CreationTimestamp,
		Addresses: o.addresses(s.ports, w.query.PortLabel),
	}
}

// watch applies the changes after a resource version until the API server ends
// the watch, and returns the version that it reached.
func (w *Watcher) watch(ctx context.Context, version string) (string, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	overdue := time.AfterFunc(requestTimeout, func() { cancel(errSlow) })
	defer overdue.Stop()
	body, err := w.client.open(ctx, w.path(), url.Values{
		"watch": {"true"}, "labelSelector": {w.selection.selector}, "resourceVersion": {version},
		"allowWatchBookmarks": {"true"}, "timeoutSeconds": {strconv.Itoa(int(watchLength.Seconds()))},
	})
	if err != nil {
		return "", orCause(ctx, err)
	}
	defer body.Close()
	overdue.Reset(watchLength + requestTimeout)
	w.report(nil)

	for events := json.NewDecoder(body); ; {
		var e event
		err := events.Decode(&e)
		if errors.Is(err, io.EOF) {
			return version, nil
		}
		if err == nil {
			version, err = w.apply(e)
		}
		if err != nil {
			return "", orCause(ctx, err)
		}
	}
}

// event is one line of a watch. Its Object is a Status if its Type is ERROR, and a Pod otherwise.
type event struct {
	Type   string
	Object json.RawMessage
}

// apply takes in an event, and returns its resource version.
func (w *Watcher) apply(e event) (version string, err error) {
	if e.Type == "ERROR" {
		refusal := new(apiError)
		return "", cmp.Or(json.Unmarshal(e.Object, refusal), error(refusal))
	}
	var o podObject
	if err := json.Unmarshal(e.Object, &o); err != nil {
		return "", err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case e.Type == "BOOKMARK":
	case e.Type == "DELETED" || o.ended():
		delete(w.pods, o.Metadata.UID)
	default:
		w.pods[o.Metadata.UID] = w.pod(&o, w.selection)
	}
	return o.Metadata.ResourceVersion, nil
}
