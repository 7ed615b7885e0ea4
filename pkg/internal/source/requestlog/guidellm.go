package requestlog

import (
	"time"
)

// guideLLMLists holds the format of each of a benchmark's lists of requests.
var guideLLMLists = map[string]*format{
	"successful": guideLLM(func(*record, []time.Duration) (result, error) { return success, nil }),
	"errored":    guideLLM(judgeGuideLLMError),
}

func guideLLM(j judge) *format {
	return &format{
		name:  "guidellm's report",
		marks: [][]string{{}}, // The place in the report tells the format.
		keys: [numFields][]string{
			fieldStart:          {"request_start_time", "info.timings.request_start", "start_time", "info.timings.resolve_start"},
			fieldEnd:            {"request_end_time", "info.timings.request_end", "end_time", "info.timings.resolve_end"},
			fieldDuration:       {"request_latency"},
			fieldPromptTokens:   {"prompt_tokens"},
			fieldResponseTokens: {"output_tokens"},
			fieldError:          {"info.error", "error"},
			fieldState:          {"info.status"},
			fieldID:             {"request_id"},
		},
		judge:      j,
		timeAdvice: "keep request_start_time and request_end_time",
	}
}

func judgeGuideLLMError(r *record, _ []time.Duration) (result, error) {
	if string(r.values[fieldState]) == "cancelled" {
		return ignored, nil
	}
	return classify(r.values[fieldError]), nil
}

// readGuideLLM reads benchmarks[].requests.{successful,errored,incomplete}[].
func (r *reader) readGuideLLM(s *stream) error {
	return s.elements(func() error {
		return s.members(func(key string) error {
			if next, _ := s.peek(); key != "requests" || next != '{' {
				return s.skip()
			}
			return s.members(func(list string) error { return r.readGuideLLMList(s, list) })
		})
	})
}

func (r *reader) readGuideLLMList(s *stream, list string) error {
	f := guideLLMLists[list]
	switch next, _ := s.peek(); {
	case next == '[' && list == "incomplete":
		// The tool itself cancelled these when its time was up.
		return s.elements(func() error {
			r.summary.LeftOut++
			return s.skip()
		})
	case next != '[' || f == nil:
		return s.skip()
	}
	defer r.parser.setFormats(r.parser.formats)
	r.parser.setFormats([]*format{f})
	return r.readRecords(s)
}

func (p *Parser) setFormats(formats []*format) {
	p.formats, p.objects.shapes = formats, nil
}
