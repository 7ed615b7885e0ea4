package backfill_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source"
)

func TestConfiguredHeadersAndModelApply(t *testing.T) {
	const series = `{"metric":{"__name__":"vllm:num_requests_waiting","instance":"a","model_name":%q},"values":[[30,"%d"]]}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Scope-OrgID") != "team-a" {
			http.Error(w, "no tenant", http.StatusUnauthorized)
			return
		}
		fmt.Fprintf(w, `{"status":"success","data":{"resultType":"matrix","result":[`+series+`,`+series+`]}}`, "chat", 3, "code", 40)
	}))
	defer server.Close()
	path := filepath.Join(t.TempDir(), "failcast.yaml")
	text := fmt.Sprintf(`
engines: [%[1]s]
match: {model: chat}
prometheus:
  url: %[1]s
  client:
    http_headers:
      X-Scope-OrgID: {values: [team-a]}
`, server.URL)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	loaded, err := config.Load(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	client, err := loaded.NewPrometheus()
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()

	var waiting []float64
	err = client.Samples(t.Context(), time.Unix(0, 0), time.Unix(60, 0), func(s source.Sample) error {
		waiting = append(waiting, s.Waiting)
		return nil
	})
	if err != nil || len(waiting) != 1 || waiting[0] != 3 {
		t.Errorf("got %v and %v, want the 3 that wait for chat", waiting, err)
	}
}
