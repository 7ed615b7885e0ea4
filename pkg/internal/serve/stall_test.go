package serve

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestStalledUploadGivesWayToOthers(t *testing.T) {
	t.Parallel()
	r := run(t, testConfig())
	conn, err := net.Dial("tcp", r.HTTPAddr())
	must(t, err)
	defer conn.Close()
	line := record("a", time.Now(), true)
	fmt.Fprintf(conn, "POST /api/v1/requests HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5000000\r\n\r\n%s", line)
	must(t, conn.SetReadDeadline(time.Now().Add(15*time.Second)))
	refusal, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer refusal.Body.Close()
	if refusal.StatusCode != http.StatusServiceUnavailable || refusal.Header.Get("Retry-After") == "" {
		t.Errorf("the stalled upload got %s, with %v", refusal.Status, refusal.Header)
	}
	r.wantAccepted(0)

	large, err := r.web.Post(r.url+"/api/v1/requests", "application/json", strings.NewReader(line+strings.Repeat(" ", 5<<20)))
	must(t, err)
	defer large.Body.Close()
	r.wantAccepted(1)
}
