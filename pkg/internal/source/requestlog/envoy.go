package requestlog

import (
	"bytes"
	"errors"
	"time"
)

var envoyJSON = &format{
	name:  "Envoy's access log",
	marks: [][]string{{"response_flags"}, {"response_code", "start_time"}},
	keys: [numFields][]string{
		fieldStart:          {"start_time", "timestamp", "@timestamp", "time"},
		fieldDuration:       {"duration"},
		fieldPromptTokens:   {"gen_ai.usage.input_tokens", "llm_input_token"},
		fieldResponseTokens: {"gen_ai.usage.output_tokens", "llm_output_token"},
		fieldStatus:         {"response_code", "status", "status_code"},
		fieldState:          {"response_flags"},
		fieldDetail:         {"response_code_details"},
		fieldMethod:         {"method"},
		fieldPath:           {"path", "x-envoy-origin-path", "x-envoy-original-path", "request_path"},
		fieldID:             {"request_id", "x-request-id"},
		fieldModel:          {"gen_ai.request.model", "gen_ai.response.model", "model"},
		fieldUpstream:       {"upstream_cluster", "upstream_host"},
	},
	durationUnit: time.Millisecond,
	judge:        judgeEnvoy,
	timeAdvice:   `add "start_time": "%START_TIME%" and "duration": "%DURATION%"`,
}

// envoyFlags are the response flags that mean a failure, by short and long name.
var envoyFlags = map[string]result{
	"DC": disconnect, "DownstreamConnectionTermination": disconnect,
	"DR": disconnect, "DownstreamRemoteReset": disconnect,
	"UT": timeout, "UpstreamRequestTimeout": timeout,
	"SI": timeout, "StreamIdleTimeout": timeout,
	"DT": timeout, "DurationTimeout": timeout,
	"UMSDR": timeout, "UpstreamMaxStreamDurationReached": timeout,
	"UH": rejected, "NoHealthyUpstream": rejected,
	"UO": rejected, "UpstreamOverflow": rejected,
	"RL": rejected, "RateLimited": rejected,
	"OM": rejected, "OverloadManagerTerminated": rejected,
	"UF": broken, "UpstreamConnectionFailure": broken,
	"UC": broken, "UpstreamConnectionTermination": broken,
	"UR": broken, "UpstreamRemoteReset": broken,
	"LR": broken, "LocalReset": broken,
	"UPE": broken, "UpstreamProtocolError": broken,
	"DPE": broken, "DownstreamProtocolError": broken,
}

// judgeEnvoy trusts the flags over the status, which for a stream was sent long
// before the end.
func judgeEnvoy(r *record, deadlines []time.Duration) (result, error) {
	if r.slots[fieldStatus] == nil {
		return 0, errors.New(`the Envoy log has no status; add "response_code": "%RESPONSE_CODE%"`)
	}
	status, err := r.status()
	if err != nil || byStatus(status) == ignored {
		return ignored, err
	}
	for flag := range bytes.SplitSeq(r.values[fieldState], []byte(",")) {
		if res, ok := envoyFlags[string(flag)]; ok {
			return res, nil
		}
	}
	detail := r.values[fieldDetail]
	if bytes.HasPrefix(detail, []byte("downstream_remote_disconnect")) || bytes.HasSuffix(detail, []byte(".remote_reset")) {
		return disconnect, nil
	}
	if r.slots[fieldState] == nil && r.slots[fieldDetail] == nil {
		if len(deadlines) == 0 {
			return 0, errors.New(`the Envoy log shows an abandoned stream as 200; add "response_flags": "%RESPONSE_FLAGS%", or set --timeout`)
		}
		return judgeByDeadline(r, deadlines)
	}
	return byStatus(status), nil
}

var envoySlots = textSlots(time.Millisecond, [numFields]string{fieldStart: "%START_TIME%", fieldDuration: "%DURATION%", fieldStatus: "%RESPONSE_CODE%"})

// fillEnvoy reads the default line of Envoy or Istio, from its time on:
//
//	[start] "request" code flags (Istio: details ...) received sent duration service-time
//	"forwarded-for" "agent" "id" "authority" "host" (Istio: cluster ...)
func (r *record) fillEnvoy(t tokens) {
	r.fill(&envoySlots[fieldStart], t.text(0))
	r.fill(&envoySlots[fieldRequest], t.text(1))
	r.fill(&envoySlots[fieldStatus], t.text(2))
	r.fill(&envoySlots[fieldState], t.text(3))
	for i := 4; i+3 < len(t); i++ {
		if !t.isInteger(i) || !t.isInteger(i+1) || !t.isInteger(i+2) {
			continue
		}
		if i > 4 {
			r.fill(&envoySlots[fieldDetail], t.text(4))
		}
		r.fill(&envoySlots[fieldDuration], t.text(i+2))
		r.fill(&envoySlots[fieldID], t.text(i+6))
		r.fill(&envoySlots[fieldUpstream], t.text(i+9))
		r.fill(&envoySlots[fieldUpstream], t.text(i+8))
		return
	}
}

var envoyText = &format{
	name:       envoyJSON.name,
	judge:      judgeEnvoy,
	timeAdvice: "keep %BYTES_RECEIVED% %BYTES_SENT% %DURATION% as in the default format, or log JSON",
}
