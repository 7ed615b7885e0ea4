// Shedder is an example of a gateway that turns requests away before any work is
// wasted on them. It is a reverse proxy that asks failcast, every second, for the
// chance that a new request would miss its deadline.
//
//	go run ./deploy/shedder -upstream http://127.0.0.1:8000 -failcast 127.0.0.1:9471
//
// Keep its refusals out of the log that failcast reads, or they count as failures.
package main

import (
	"context"
	"flag"
	"log"
	"math/rand/v2"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
)

// A request is shed with a chance that rises from 0 to 1 as its chance of a miss
// goes from shedFrom to shedAll. A ramp keeps the queue from swinging between scrapes.
const shedFrom, shedAll = 0.05, 0.25

// shedder is an http.Handler that sheds by the latest prospects.
type shedder struct {
	next     http.Handler
	failcast failcastv1.ForecastServiceClient
	target   string
	// queue is nil while failcast has no answer, and then nothing is shed.
	queue atomic.Pointer[failcastv1.Queue]
}

func (s *shedder) refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	reply, err := s.failcast.Forecast(ctx, &failcastv1.ForecastRequest{Target: s.target})
	s.queue.Store(reply.GetQueue())
	return err
}

// missChance returns the chance that a request of a class misses its deadline. A
// class that failcast has not seen gets the worst chance, or it would never be shed.
func (s *shedder) missChance(class string) float64 {
	worst := 0.0
	for _, p := range s.queue.Load().GetProspects() {
		if p.GetReplica() != "" {
			continue
		}
		if p.GetClass() == class {
			return p.GetMissProbability()
		}
		worst = max(worst, p.GetMissProbability())
	}
	return worst
}

func (s *shedder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if rand.Float64() < (s.missChance(r.Header.Get("X-Request-Class"))-shedFrom)/(shedAll-shedFrom) {
		w.Header().Set("Retry-After", "10")
		http.Error(w, "the pool would not answer in time", http.StatusTooManyRequests)
		return
	}
	s.next.ServeHTTP(w, r)
}

func main() {
	listen := flag.String("listen", "127.0.0.1:8080", "address to serve on")
	upstream := flag.String("upstream", "http://127.0.0.1:8000", "URL of the pool")
	daemon := flag.String("failcast", "127.0.0.1:9471", "failcast's gRPC listener")
	target := flag.String("target", "", "the pool's target, if failcast has several")
	flag.Parse()

	pool, err := url.Parse(*upstream)
	if err != nil {
		log.Fatal(err)
	}
	conn, err := grpc.NewClient(*daemon, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		log.Fatal(err)
	}
	s := &shedder{next: httputil.NewSingleHostReverseProxy(pool), failcast: failcastv1.NewForecastServiceClient(conn), target: *target}
	go func() { // It lasts as long as the process.
		for range time.Tick(time.Second) {
			if err := s.refresh(context.Background()); err != nil {
				log.Print("nothing is shed: ", err)
			}
		}
	}()
	log.Fatal((&http.Server{Addr: *listen, Handler: s, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}
