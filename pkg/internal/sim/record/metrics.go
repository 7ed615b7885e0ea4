package record

import (
	"math"

	"github.com/failcast/failcast/pkg/internal/source"
)

// MetricsTable writes a row for each Sample, under vLLM's names for the metrics.
// Its counters are running sums of the pool's increases, so they start from 0 and
// one replica's restart does not disturb them. It is not safe for concurrent use.
type MetricsTable struct {
	w *writer

	promptTokens, generationTokens, preemptions float64
	finished, accepted, failed                  float64
}

// OpenMetricsTable opens a metrics table for writing.
func OpenMetricsTable(path string, mode Mode) (*MetricsTable, error) {
	w, err := newWriter(path, mode,
		"Timestamp", "vllm:kv_cache_usage_perc", "vllm:num_requests_waiting", "vllm:num_requests_running",
		"vllm:generation_tokens_total", "vllm:prompt_tokens_total", "vllm:num_preemptions_total",
		"vllm:request_success_total", `http_requests_total{status="2xx"}`, `http_requests_total{status="5xx"}`)
	if err != nil {
		return nil, err
	}
	return &MetricsTable{w: w}, nil
}

// Write adds a Sample, which must follow the one before.
func (t *MetricsTable) Write(s source.Sample) error {
	counter := func(total *float64, increase float64) cell {
		switch {
		case s.Span == 0: // the baseline for the increases to come
		case math.IsNaN(increase):
			return cell{}
		default:
			*total += increase
		}
		return number(*total)
	}
	return t.w.write(
		instant(s.Time), number(math.Round(s.KVCacheUsage*1e6)/1e6), number(s.Waiting), number(s.Running),
		counter(&t.generationTokens, s.GenerationTokens),
		counter(&t.promptTokens, s.PromptTokens),
		counter(&t.preemptions, s.Preemptions),
		counter(&t.finished, s.Successes),
		counter(&t.accepted, s.Successes+s.Abandoned),
		counter(&t.failed, s.Errors))
}

// Close completes the file.
func (t *MetricsTable) Close() error { return t.w.close() }
