//go:build integration

package tail

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

func TestIntegrationLogrotate(t *testing.T) {
	logrotate := testenv.Program(t, "logrotate")
	for _, directives := range []string{
		"create",
		"nocreate, compress",
		"create, compress, delaycompress",
		"create, dateext, dateformat -%Y%m%d-%s",
		"copytruncate",
		"copytruncate, compress",
		"create, extension .csv",
		"create, compress, olddir old, createolddir",
	} {
		for _, pattern := range []string{"requests.csv", "requests*"} {
			t.Run(directives+"/"+pattern, func(t *testing.T) {
				t.Parallel()
				r := newRig(t, pattern)
				r.append("config", fmt.Sprintf("%q {\nrotate 20\n%s\n}\n", r.path("requests.csv"), strings.ReplaceAll(directives, ", ", "\n")))
				written := 0
				write := func(header string, n int) {
					r.append("requests.csv", header+lines(csvLine, written+1, written+n))
					written += n
				}
				rotate := func() {
					write("", 7)
					if strings.Contains(directives, "dateext") {
						time.Sleep(time.Second) // The names hold the second.
					}
					if out, err := exec.CommandContext(t.Context(), logrotate, "--force", "--state", r.path("state"), r.path("config")).CombinedOutput(); err != nil {
						t.Fatalf("%v\n%s", err, out)
					}
					if strings.Contains(directives, "copytruncate") {
						write("", 40)
					} else {
						write(csvHeader, 40)
					}
				}
				write(csvHeader, 10)
				r.expect(written)
				rotate()
				r.expect(written)

				r.restart()
				rotate()
				r.expect(written)

				// Under these directives, no name says that a file unseen is a part of the log.
				if !strings.Contains(directives, "olddir") && !strings.Contains(directives, "extension") {
					r.restart()
					rotate()
					rotate()
					r.expect(written)
				}
				r.restart()
				r.expect(written)
			})
		}
	}
}
