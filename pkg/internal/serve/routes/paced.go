package routes

import (
	"io"
	"net/http"
	"time"
)

const (
	// maxStall is how far a sender may fall behind minRate, which is in bytes a second.
	maxStall = 5 * time.Second
	minRate  = 64 << 10
	// maxUpload is how long a whole body may take.
	maxUpload = time.Minute
)

// paced is a request's body that fails when its sender stalls or trickles, since
// the memory of a push is held from others meanwhile. Its first error sticks.
type paced struct {
	body        io.Reader
	setDeadline func(time.Time) error
	end         time.Time
	// credit is how long the next read may wait. Waiting spends it, and bytes earn it back.
	credit time.Duration
	err    error
}

func pace(w http.ResponseWriter, body io.Reader) *paced {
	return &paced{body: body, setDeadline: http.NewResponseController(w).SetReadDeadline, end: time.Now().Add(maxUpload), credit: maxStall}
}

func (p *paced) Read(b []byte) (n int, err error) {
	if p.err != nil {
		return 0, p.err
	}
	began := time.Now()
	_ = p.setDeadline(began.Add(min(p.credit, p.end.Sub(began)))) // Without one, the server's own time-out holds.
	if n, p.err = p.body.Read(b); p.err == nil {
		_ = p.setDeadline(p.end) // The time between reads is the daemon's, not the sender's.
	}
	p.credit = min(p.credit-time.Since(began)+time.Duration(n)*time.Second/minRate, maxStall)
	return n, p.err
}
