package requestlog

// native is failcast's own request table.
var native = &format{
	name:  "the request table",
	marks: [][]string{{"request_start"}, {"request_end"}, {"request_duration"}},
	keys: fieldKeys{
		fieldStart:          {"request_start"},
		fieldEnd:            {"request_end"},
		fieldDuration:       {"request_duration"},
		fieldPromptTokens:   {"request_length"},
		fieldResponseTokens: {"response_length"},
		fieldOK:             {"is_ok"},
		fieldError:          {"exception_type"},
		fieldStatus:         {"status_code"},
		fieldID:             {"request_id"},
		fieldModel:          {"model"},
		fieldUpstream:       {"upstream"},
		fieldStream:         {"stream"},
		fieldFirstToken:     {"time_to_first_token"},
		fieldClass:          {"class"},
		fieldRetries:        {"retry_count"},
	},
	judge:         judgeClient,
	timeAdvice:    "give two of request_start, request_end and request_duration",
	outcomeAdvice: "add is_ok",
}
