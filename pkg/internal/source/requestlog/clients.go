package requestlog

import (
	"errors"
	"math"
	"time"
)

// judgeByError is for formats in which a record without an error is a success.
func judgeByError(r *record) (result, error) {
	if !r.hasError() {
		if cancelled, _ := truth(r.get(fieldState)); cancelled {
			return disconnect, nil
		}
		return success, nil
	}
	return judgeClient(r)
}

var aiPerf = &format{
	name:  "AIPerf's export",
	marks: [][]string{{"metadata", "metrics"}},
	keys: fieldKeys{
		fieldStart:          {"metadata.request_start_ns"},
		fieldEnd:            {"metadata.request_end_ns", "metadata.cancellation_time_ns"},
		fieldPromptTokens:   {"metrics.input_sequence_length.value", "metrics.error_isl.value"},
		fieldResponseTokens: {"metrics.output_sequence_length.value", "metrics.output_token_count.value"},
		fieldError:          {"error.type", "error.message", "error"},
		fieldStatus:         {"error.code"},
		fieldState:          {"metadata.was_cancelled"},
		fieldID:             {"metadata.x_request_id"},
		fieldFirstToken:     {"metrics.time_to_first_token.value"},
	},
	durationUnit: time.Millisecond,
	judge:        judgeByError,
	timeAdvice:   "use profile_export.jsonl, with metadata.request_start_ns and metadata.request_end_ns",
}

var inferencePerf = &format{
	name:  "inference-perf's report",
	marks: [][]string{{"start_time", "end_time", "info"}},
	keys: fieldKeys{
		fieldStart:          {"start_time"},
		fieldEnd:            {"end_time"},
		fieldPromptTokens:   {"info.input_tokens", "info.request_metrics.text.input_tokens"},
		fieldFirstTokenAt:   {"info.response_metrics.output_token_times.0", "info.output_token_times.0"},
		fieldResponseTokens: {"info.response_metrics.output_tokens", "info.output_tokens"},
		fieldError:          {"error.error_type", "error"},
	},
	judge:      judgeByError,
	timeAdvice: "keep start_time and end_time",
}

// k6 writes a record for each of a request's many metrics.
var k6Table = &format{
	name:  "k6's output",
	marks: [][]string{{"metric_name", "metric_value"}},
	where: []condition{{"metric_name", "http_req_duration"}},
	keys: fieldKeys{
		fieldEnd:      {"timestamp"},
		fieldDuration: {"metric_value"},
		fieldStatus:   {"status"},
		fieldError:    {"error"},
		fieldMethod:   {"method"},
		fieldPath:     {"url", "name"},
		fieldClass:    {"scenario"},
	},
	durationUnit: time.Millisecond,
	judge:        judgeK6,
	timeAdvice:   "keep the column timestamp",
}

var k6JSON = &format{
	name:  k6Table.name,
	marks: [][]string{{"metric", "type", "data"}},
	where: []condition{{"metric", "http_req_duration"}, {"type", "Point"}},
	keys: fieldKeys{
		fieldEnd:      {"data.time"},
		fieldDuration: {"data.value"},
		fieldStatus:   {"data.tags.status"},
		fieldError:    {"data.tags.error"},
		fieldMethod:   {"data.tags.method"},
		fieldPath:     {"data.tags.url", "data.tags.name"},
		fieldClass:    {"data.tags.scenario"},
	},
	durationUnit: time.Millisecond,
	judge:        judgeK6,
	timeAdvice:   "keep data.time and data.value",
}

// judgeK6 guards against output without the tag status, in which the mere absence
// of an error would pass for a success.
func judgeK6(r *record) (result, error) {
	if !r.has(fieldStatus) {
		return 0, errors.New("k6's output does not say whether the request succeeded; keep status among its system tags")
	}
	return judgeClient(r)
}

var burstGPT = &format{
	name:  "the BurstGPT trace",
	marks: [][]string{{"Request tokens", "Response tokens"}},
	keys: fieldKeys{
		fieldStart:          {"Timestamp"},
		fieldDuration:       {"Elapsed time"},
		fieldPromptTokens:   {"Request tokens"},
		fieldResponseTokens: {"Response tokens"},
		fieldModel:          {"Model"},
	},
	instant:    true,
	judge:      judgeBurstGPT,
	timeAdvice: "keep Timestamp",
}

func judgeBurstGPT(r *record) (result, error) {
	switch {
	case !r.has(fieldResponseTokens):
		return 0, r.fault(fieldResponseTokens, errors.New("the value is missing"))
	case r.request.ResponseTokens > 0:
		return success, nil
	case r.request.PromptTokens == 0:
		r.request.PromptTokens = math.NaN()
	}
	return broken, nil
}
