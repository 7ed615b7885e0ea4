//go:build unix

package requestlog

import (
	"bufio"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/source"
)

// jsonRecord is what a program would decode a line into with encoding/json.
type jsonRecord struct {
	Start          time.Time `json:"request_start"`
	End            time.Time `json:"request_end"`
	Duration       float64   `json:"request_duration"`
	PromptTokens   float64   `json:"request_length"`
	ResponseTokens float64   `json:"response_length"`
	OK             bool      `json:"is_ok"`
	Exception      string    `json:"exception_type"`
}

// writeJSONLines writes a log in which a third of the requests fail.
func writeJSONLines(t testing.TB, lines int) string {
	t.Helper()
	rng := rand.New(rand.NewPCG(1, 2))
	at := time.Date(2025, time.January, 31, 8, 0, 0, 0, time.UTC)
	var log strings.Builder
	encoder := json.NewEncoder(&log)
	for range lines {
		at = at.Add(time.Duration(rng.IntN(500)) * time.Millisecond)
		d := time.Duration(rng.IntN(200_000)) * time.Millisecond
		exception := []string{"", "", "", "", "TimeoutError", "HTTP 429"}[rng.IntN(6)]
		r := jsonRecord{at, at.Add(d), d.Seconds(), float64(rng.IntN(4000)), float64(rng.IntN(1000)), exception == "", exception}
		if err := encoder.Encode(r); err != nil {
			t.Fatal(err)
		}
	}
	return writeFile(t, log.String())
}

func countWithReadFile(t testing.TB, path string) int {
	sum, err := ReadFile(t.Context(), path, Options{}, func(source.Request) error { return nil }, nil)
	if err != nil {
		t.Fatal(err)
	}
	return sum.Requests
}

func countWithEncodingJSON(t testing.TB, path string) int {
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	n := 0
	var r jsonRecord
	for lines := bufio.NewScanner(f); lines.Scan(); n++ {
		if err := json.Unmarshal(lines.Bytes(), &r); err != nil {
			t.Fatal(err)
		}
	}
	return n
}

// cpuTime is what the process has used so far, which a busy machine hardly changes.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkJSONLines reads the same file with ReadFile and with encoding/json, in
// turns, and compares their CPU time. B/op is that of ReadFile alone.
func BenchmarkJSONLines(b *testing.B) {
	for _, lines := range []int{50_000, 500_000} {
		b.Run(fmt.Sprintf("lines=%d", lines), func(b *testing.B) {
			path := writeJSONLines(b, lines)
			var ours, rival time.Duration
			b.ReportAllocs()
			for b.Loop() {
				start := cpuTime(b)
				n := countWithReadFile(b, path)
				between := cpuTime(b)
				b.StopTimer()
				if m := countWithEncodingJSON(b, path); n != lines || m != lines {
					b.Fatalf("read %d and %d lines", n, m)
				}
				ours, rival = ours+between-start, rival+cpuTime(b)-between
				b.StartTimer()
			}
			b.ReportMetric(float64(ours)/float64(b.N*lines), "cpu-ns/line")
			b.ReportMetric(float64(rival)/float64(ours), "x-encoding/json")
		})
	}
}

// BenchmarkParse shows the cost of a line in each format.
func BenchmarkParse(b *testing.B) {
	for _, c := range sampleLines {
		b.Run(c.name, func(b *testing.B) {
			p, line := NewParser(testOptions), []byte(c.line)
			b.ReportAllocs()
			for b.Loop() {
				if _, ok, err := p.Parse(line); !ok {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestAllocationsDoNotGrowWithTheLog(t *testing.T) {
	if testing.Short() {
		t.Skip("reads long logs")
	}
	allocations := func(lines int) float64 {
		path := writeJSONLines(t, lines)
		return testing.AllocsPerRun(1, func() { countWithReadFile(t, path) })
	}
	if short, long := allocations(2000), allocations(20_000); long > 2*short {
		t.Errorf("%v allocations for a log, and %v for one ten times as long", short, long)
	}
}
