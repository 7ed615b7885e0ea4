//go:build integration

package gbdt

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/failcast/failcast/pkg/internal/testenv"
)

// oracle is a Python process that runs XGBoost on one dataset.
type oracle struct {
	requests *json.Encoder
	replies  *json.Decoder
	model    string // The file through which models pass.
}

type oracleRequest struct {
	Action   string            `json:"action"`
	Model    string            `json:"model"`
	Params   map[string]string `json:"params"`
	Trees    int               `json:"trees"`
	Weighted bool              `json:"weighted"`
	Offset   bool              `json:"offset"`
}

type oracleReply struct {
	Version       string
	Seconds       float64
	Predictions   []float64
	Contributions [][]float64
	Importances   [][]float64 // By ImportanceKind.
}

// startOracle runs Debian's XGBoost, whose results the tests compare with.
func startOracle(t testing.TB, d Dataset) *oracle {
	t.Helper()
	return startXGBoost(t, testenv.Python(t, "xgboost"), d)
}

// startRival runs XGBoost 3, which the benchmarks race.
func startRival(b *testing.B, d Dataset) *oracle {
	b.Helper()
	o := startXGBoost(b, testenv.Conda(b, "python", "xgboost=3.*=cpu*"), d)
	b.Log("XGBoost", o.call(b, oracleRequest{Action: "version"}).Version)
	return o
}

func startXGBoost(t testing.TB, python string, d Dataset) *oracle {
	t.Helper()
	dir := t.TempDir()
	rows := filepath.Join(dir, "rows")
	check(t, os.WriteFile(rows, encodeRows(t, d), 0o600))

	cmd := exec.Command(python, filepath.Join("testdata", "oracle.py"), rows, strconv.Itoa(d.Columns+3))
	cmd.Stderr = os.Stderr
	stdin, err := cmd.StdinPipe()
	check(t, err)
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() {
		stdin.Close()
		check(t, cmd.Wait())
	})
	return &oracle{requests: json.NewEncoder(stdin), replies: json.NewDecoder(stdout), model: filepath.Join(dir, "model.json")}
}

func encodeRows(t testing.TB, d Dataset) []byte {
	t.Helper()
	var table []float32
	for i, y := range d.Labels {
		margin := 0.0
		if d.BaseMargin != nil {
			margin = d.BaseMargin[i]
		}
		table = append(append(table, d.Row(i)...), float32(y), float32(d.weight(i)), float32(margin))
	}
	encoded, err := binary.Append(nil, binary.LittleEndian, table)
	check(t, err)
	return encoded
}

func (o *oracle) call(t testing.TB, r oracleRequest) oracleReply {
	t.Helper()
	r.Model = o.model
	check(t, o.requests.Encode(r))
	var reply oracleReply
	if err := o.replies.Decode(&reply); err != nil {
		t.Fatalf("XGBoost did not answer %q: %v", r.Action, err)
	}
	return reply
}

// trained returns the model of the last "train" request.
func (o *oracle) trained(t testing.TB) *Model {
	t.Helper()
	text, err := os.ReadFile(o.model)
	check(t, err)
	return fromJSON(t, text)
}

// give makes m the model of the requests that follow.
func (o *oracle) give(t testing.TB, m *Model) {
	t.Helper()
	check(t, os.WriteFile(o.model, toJSON(t, m), 0o600))
}

func modelRequest(action string, threads int) oracleRequest {
	return oracleRequest{Action: action, Params: map[string]string{"nthread": strconv.Itoa(threads)}}
}

func trainRequest(p Params, method string, threads int) oracleRequest {
	r := modelRequest("train", threads)
	r.Trees = p.Trees
	r.Params["objective"], r.Params["tree_method"] = p.Objective.String(), method
	for name, value := range map[string]float64{
		"eta": p.LearningRate, "max_depth": float64(p.MaxDepth), "max_bin": float64(p.MaxBins),
		"lambda": p.Lambda, "alpha": p.Alpha, "gamma": p.Gamma, "base_score": p.BaseScore,
		"min_child_weight": p.MinChildWeight, "max_delta_step": p.MaxDeltaStep,
		"subsample": p.Subsample, "colsample_bytree": p.ColumnSample,
	} {
		r.Params[name] = fmt.Sprint(value)
	}
	if p.Monotone != nil {
		r.Params["monotone_constraints"] = strings.NewReplacer("[", "(", " ", ",", "]", ")").Replace(fmt.Sprint(p.Monotone))
	}
	return r
}
