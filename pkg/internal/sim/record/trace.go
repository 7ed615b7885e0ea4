package record

import (
	"context"
	"errors"
	"fmt"

	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/table"
)

// The names of a trace's columns in failcast's own files, Azure's and BurstGPT's,
// and other common ones.
var (
	startColumns    = []string{"request_start", "timestamp", "arrival_time", "arrived_at", "start_time", "time"}
	promptColumns   = []string{"request_length", "ContextTokens", "Request tokens", "prompt_tokens", "input_tokens", "input_length", "num_prefill_tokens"}
	responseColumns = []string{"response_length", "GeneratedTokens", "Response tokens", "completion_tokens", "output_tokens", "output_length", "num_decode_tokens"}
)

// ReadTrace reads when requests arrived and, where the file says, how long they
// and their responses were. The file is a table with a column of arrival times,
// or any request log that failcast reads. Only Start and the lengths are of use.
func ReadTrace(ctx context.Context, path string) ([]source.Request, error) {
	rows, err := table.Open(path, table.Options{Names: startColumns})
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	start, prompt, response := rows.Column(startColumns...), rows.Column(promptColumns...), rows.Column(responseColumns...)
	if start < 0 {
		return nil, fmt.Errorf("%s: no column of arrival times, such as timestamp or request_start", path)
	}

	var requests []source.Request
	err = eachRow(rows, func() error {
		at, errStart := rows.Time(start)
		promptTokens, errPrompt := tokens(rows, prompt)
		responseTokens, errResponse := tokens(rows, response)
		requests = append(requests, source.Request{Start: at, End: at, PromptTokens: promptTokens, ResponseTokens: responseTokens})
		return errors.Join(errStart, errPrompt, errResponse, ctx.Err())
	})
	if err != nil {
		return nil, err
	}
	return requests, nil
}
