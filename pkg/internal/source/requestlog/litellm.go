package requestlog

import (
	"errors"

	"github.com/failcast/failcast/pkg/internal/source"
)

// liteLLMHealthCheck is the tag, the key and the team of the calls by which LiteLLM
// probes its deployments.
const liteLLMHealthCheck = "litellm-internal-health-check"

// liteLLMProbes are the places for that name, of which a record may fill any.
var liteLLMProbes = []condition{
	{"request_tags", liteLLMHealthCheck},
	{"api_key", liteLLMHealthCheck},
	{"team_id", liteLLMHealthCheck},
	{"metadata.user_api_key", liteLLMHealthCheck},
	{"metadata.user_api_key_hash", liteLLMHealthCheck},
	{"metadata.user_api_key_alias", liteLLMHealthCheck},
	{"metadata.user_api_key_team_id", liteLLMHealthCheck},
}

// liteLLM is LiteLLM's standard logging payload, of which there is one for each
// attempt. Its response_time is of no use, since for a stream that is the time to
// the first token.
var liteLLM = &format{
	name:  "LiteLLM's payload",
	marks: [][]string{{"startTime", "call_type"}, {"startTime", "status", "completion_tokens"}, {"startTime", "error_information"}},
	keys: fieldKeys{
		fieldStart:          {"startTime"},
		fieldEnd:            {"endTime"},
		fieldFirstTokenAt:   {"completionStartTime"},
		fieldPromptTokens:   {"prompt_tokens"},
		fieldResponseTokens: {"completion_tokens"},
		fieldOK:             {"status"},
		fieldError:          {"error_information.error_class", "error_str"},
		fieldStatus:         {"error_information.error_code"},
		fieldID:             {"id", "request_id"},
		fieldTrace:          {"trace_id"},
		fieldModel:          {"model_group", "model"},
		fieldUpstream:       {"api_base"},
		fieldStream:         {"stream"},
	},
	probes:     liteLLMProbes,
	judge:      judgeLiteLLM,
	timeAdvice: "keep startTime and endTime",
}

// liteLLMSpend is a row of LiteLLM's spend logs, which keep the error in their
// metadata. Their session_id may span a conversation, and so is no trace.
var liteLLMSpend = &format{
	name:  "LiteLLM's spend log",
	marks: [][]string{{"startTime", "request_id", "metadata"}, {"startTime", "request_id", "spend"}},
	keys: func() fieldKeys {
		keys := liteLLM.keys
		keys[fieldOK] = []string{"status", "metadata.status"}
		keys[fieldError] = []string{"metadata.error_information.error_class", "error_information.error_class", "error_str"}
		keys[fieldStatus] = []string{"metadata.error_information.error_code", "error_information.error_code"}
		return keys
	}(),
	probes:     liteLLMProbes,
	judge:      judgeLiteLLMSpend,
	timeAdvice: liteLLM.timeAdvice,
}

func judgeLiteLLM(r *record) (result, error) {
	if !r.has(fieldOK) && !r.hasError() {
		return 0, errors.New(r.format.name + " does not say whether the request succeeded; keep status")
	}
	noteStream(&r.request)
	return judgeClient(r)
}

// judgeLiteLLMSpend also reads the rows of older versions, which have no status. They
// mark only a failure, in the metadata, and charge only a success for tokens.
func judgeLiteLLMSpend(r *record) (result, error) {
	q := &r.request
	noteStream(q)
	switch {
	case r.has(fieldOK), r.hasError():
		return judgeClient(r)
	case r.hasSlot(fieldError) && (q.PromptTokens > 0 || q.ResponseTokens > 0):
		return success, nil
	}
	return 0, errors.New(r.format.name + " does not say whether the request succeeded; " +
		"keep status or, in a version without it, metadata, prompt_tokens and completion_tokens")
}

// noteStream takes an answer with a first token of its own for a stream.
func noteStream(q *Draft) {
	if q.Delivery == source.UnknownDelivery && q.FirstToken > 0 {
		q.Delivery = source.Streamed
	}
}
