package main

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
)

type daemon struct {
	failcastv1.UnimplementedForecastServiceServer
}

func (daemon) Forecast(context.Context, *failcastv1.ForecastRequest) (*failcastv1.ForecastResponse, error) {
	return &failcastv1.ForecastResponse{Queue: &failcastv1.Queue{Prospects: []*failcastv1.Prospect{
		{Class: "batch", MissProbability: new(0.9)},
		{Class: "chat", MissProbability: new(0.01)},
		{Class: "chat", Replica: "10.0.0.7:8000", MissProbability: new(1.0)},
	}}}, nil
}

func TestShedsTheClassThatWouldMissAndFailsOpen(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer()
	failcastv1.RegisterForecastServiceServer(server, daemon{})
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	s := &shedder{next: http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}), failcast: failcastv1.NewForecastServiceClient(conn)}
	status := func(class string) int {
		r, w := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/completions", nil), httptest.NewRecorder()
		r.Header.Set("X-Request-Class", class)
		s.ServeHTTP(w, r)
		return w.Code
	}
	if err := s.refresh(t.Context()); err != nil || status("batch") != http.StatusTooManyRequests || status("chat") != http.StatusOK {
		t.Errorf("batch gets %d and chat %d (error: %v)", status("batch"), status("chat"), err)
	}
	for _, unseen := range []string{"", "gold"} {
		if got := status(unseen); got != http.StatusTooManyRequests {
			t.Errorf("class %q, which failcast has not seen, gets %d", unseen, got)
		}
	}
	server.Stop()
	if err := s.refresh(t.Context()); err == nil || status("batch") != http.StatusOK {
		t.Errorf("without failcast, batch gets %d (error: %v)", status("batch"), err)
	}
}
