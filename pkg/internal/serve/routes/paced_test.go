package routes

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestSenderMustKeepPace(t *testing.T) {
	for name, c := range map[string]struct {
		first, eachSecond int
		cutAfter          time.Duration
	}{
		"a stall after a quick start": {first: 4 << 20, cutAfter: maxStall},
		"a trickle":                   {eachSecond: 1, cutAfter: maxStall},
		"a slow link":                 {eachSecond: minRate},
	} {
		synctest.Test(t, func(t *testing.T) {
			server, client := net.Pipe()
			sent := make(chan struct{})
			go func() {
				defer close(sent)
				defer client.Close()
				_, err := client.Write(make([]byte, c.first))
				for i := 0; i < 30 && err == nil; i++ {
					time.Sleep(time.Second)
					_, err = client.Write(make([]byte, c.eachSecond))
				}
			}()
			began := time.Now()
			_, err := io.Copy(io.Discard, &paced{body: server, setDeadline: server.SetReadDeadline, end: began.Add(maxUpload), credit: maxStall})
			took := time.Since(began).Round(time.Second)
			if cut := errors.Is(err, os.ErrDeadlineExceeded); cut != (c.cutAfter > 0) || cut && took != c.cutAfter {
				t.Errorf("%s: ended after %v with %v", name, took, err)
			}
			server.Close()
			<-sent
		})
	}
}
