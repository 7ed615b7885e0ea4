package service

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"

	"github.com/failcast/failcast/pkg/internal/serve/push"
)

// slowStream is a call whose message takes a while to arrive.
type slowStream struct {
	grpc.ServerStream
	takes time.Duration
}

func (s slowStream) RecvMsg(any) error {
	time.Sleep(s.takes)
	return nil
}

func TestSlowMessageIsCutOffEarlyOnlyForOtherPushes(t *testing.T) {
	for name, c := range map[string]struct {
		takes, wantEnd time.Duration
		crowded        bool
		wantErr        error
	}{
		"a slow link":            {takes: 45 * time.Second, wantEnd: 45 * time.Second},
		"a stall":                {takes: time.Hour, wantEnd: maxReceive, wantErr: context.DeadlineExceeded},
		"a stall among a crowd":  {takes: time.Hour, crowded: true, wantEnd: assuredReceive, wantErr: context.DeadlineExceeded},
		"a usual one in a crowd": {takes: 9 * time.Second, crowded: true, wantEnd: 9 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, began := &Service{pushes: push.NewReceiver(nil)}, time.Now()
				if c.crowded {
					time.AfterFunc(8*time.Second, func() {
						for err := error(nil); err == nil; {
							err = admit(t, s)
						}
					})
				}
				_, err := s.receive(slowStream{takes: c.takes})
				if took := time.Since(began); !errors.Is(err, c.wantErr) || took != c.wantEnd {
					t.Errorf("got %v after %v, want %v after %v", err, took, c.wantErr, c.wantEnd)
				}
				time.Sleep(time.Hour) // The stream's goroutine ends meanwhile.
			})
		})
	}
}

// admit takes memory for a push until the test ends.
func admit(t *testing.T, s *Service) error {
	ticket, err := s.pushes.Admit(t.Context(), 1<<20)
	t.Cleanup(ticket.Release)
	return err
}
