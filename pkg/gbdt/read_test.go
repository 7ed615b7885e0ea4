package gbdt

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

// stump predicts 1.5 below 3, and 2.5 from there on or when missing.
const stump = `{"learner": {
	"feature_names": ["a", "b"],
	"learner_model_param": {"base_score": "5E-1", "num_class": "0", "num_feature": "2"},
	"objective": {"name": "reg:squarederror"},
	"gradient_booster": {"name": "gbtree", "model": {
		"gbtree_model_param": {"num_trees": "1"},
		"trees": [{
			"tree_param": {"num_nodes": "3", "size_leaf_vector": "1"},
			"left_children": [1, -1, -1], "right_children": [2, -1, -1],
			"split_indices": [1, 0, 0], "split_conditions": [3.0, 1.0, 2.0], "split_type": [0, 0, 0],
			"default_left": [0, 0, 0], "loss_changes": [4.0, 0.0, 0.0], "sum_hessian": [5.0, 2.0, 3.0]
		}]
	}}
}}`

func edited(from, to string) string { return strings.Replace(stump, from, to, 1) }

func TestReadJSONAcceptsEveryForm(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(stump)
	check(t, err)
	for name, text := range map[string]string{
		"plain":             stump,
		"listed base score": edited(`"5E-1"`, `"[5E-1]"`),
		"boolean defaults":  edited(`"default_left": [0, 0, 0]`, `"default_left": [false, true, false]`),
		"no split types":    edited(`"split_type": [0, 0, 0],`, ""),
		"children swapped":  strings.NewReplacer("[1, -1, -1]", "[2, -1, -1]", "[2, -1, -1]", "[1, -1, -1]", "1.0, 2.0]", "2.0, 1.0]").Replace(stump),
		"byte-order mark":   "\ufeff" + stump,
		"UTF-16":            utf16,
	} {
		m := fromJSON(t, []byte(text))
		got := []float64{m.Predict([]float32{9, 2.9}), m.Predict([]float32{0, 3}), m.Predict([]float32{0, nan})}
		if !slices.Equal(got, []float64{1.5, 2.5, 2.5}) || !slices.Equal(m.Names(), []string{"a", "b"}) {
			t.Errorf("%s: predictions %v from columns %q", name, got, m.Names())
		}
	}
}

func badModels() map[string]string {
	return map[string]string{
		"the input is empty":                 " \n",
		"invalid JSON at byte 40":            stump[:40],
		"after top-level value":              stump + stump,
		"binary formats":                     "{L\x00\x00\x00\x00\x00\x00\x00\x07learner",
		"found a JSON array":                 `[{"nodeid": 0, "leaf": 1}]`,
		`no "learner"`:                       `{"version": [1, 7, 0]}`,
		"not valid UTF-8":                    edited(`"a"`, "\"dur\xe9e\""),
		`booster "dart"`:                     edited(`"gbtree"`, `"dart"`),
		"weight_drop":                        edited(`"trees"`, `"weight_drop": [0.5], "trees"`),
		`objective "count:poisson"`:          edited("reg:squarederror", "count:poisson"),
		"3 outputs":                          edited(`"num_class": "0"`, `"num_class": "3"`),
		"9999999 columns":                    edited(`"num_feature": "2"`, `"num_feature": "9999999"`),
		"1 names for 2 columns":              edited(`"a", `, ""),
		`base_score "[1,2]"`:                 edited("5E-1", "[1,2]"),
		"base score is NaN":                  edited("5E-1", "NaN"),
		"num_trees is 2":                     edited(`"num_trees": "1"`, `"num_trees": "2"`),
		"tree 0: num_nodes is 0":             edited(`"num_nodes": "3"`, `"num_nodes": "0"`),
		"leaves with several values":         edited(`"size_leaf_vector": "1"`, `"size_leaf_vector": "2"`),
		"sum_hessian has 2 entries":          edited("5.0, ", ""),
		"node 0: child 3 is not among":       edited("[2, -1, -1]", "[3, -1, -1]"),
		"node 0: child -1 is not among":      edited("[1, -1, -1]", "[-1, -1, -1]"),
		"node 0 is reached twice":            edited("[2, -1, -1]", "[0, -1, -1]"),
		"node 1 is reached twice":            edited("[2, -1, -1]", "[1, -1, -1]"),
		"node 0: column 2 is not among":      edited("[1, 0, 0]", "[2, 0, 0]"),
		"categorical":                        edited(`"split_type": [0`, `"split_type": [1`),
		"node 2: sum_hessian -3 is negative": edited("2.0, 3.0]", "2.0, -3.0]"),
		"default_left: unexpected 2":         edited(`"default_left": [0`, `"default_left": [2`),
		"split_conditions: unexpected 1e39":  edited("[3.0", "[1e39"),
		"split_conditions: unexpected null":  edited("[3.0", "[null"),
		"split_indices: unexpected null":     edited("[1, 0, 0]", "[null, 0, 0]"),
	}
}

func TestReadJSONNamesWhatIsWrong(t *testing.T) {
	for want, text := range badModels() {
		_, err := ReadJSON(strings.NewReader(text))
		wantError(t, err, want)
	}
}

func TestInputAndOutputErrorsAreKept(t *testing.T) {
	if _, err := ReadJSON(iotest.ErrReader(io.ErrNoProgress)); !errors.Is(err, io.ErrNoProgress) {
		t.Errorf("reading gave %v", err)
	}
	r, w := io.Pipe()
	r.Close()
	if err := fromJSON(t, []byte(stump)).WriteJSON(w); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("writing gave %v", err)
	}
}

func TestJSONLosesNothing(t *testing.T) {
	d, p := synthetic(1, 200, 5, 0.2), paperParams()
	p.Trees, p.BaseScore = 10, 0.123
	m := train(t, d, p)
	read := fromJSON(t, toJSON(t, m))
	for i := range d.Labels {
		if row := d.Row(i); read.Predict(row) != m.Predict(row) || !slices.Equal(read.Contributions(nil, row), m.Contributions(nil, row)) {
			t.Fatalf("row %d differs", i)
		}
	}
	if got, want := read.Importance(Gain), m.Importance(Gain); !near(total(got), total(want), 1e-12) {
		t.Errorf("gains %v, want %v", got, want)
	}
}

// FuzzReadJSON checks that whatever is accepted can be used and written again.
func FuzzReadJSON(f *testing.F) {
	f.Add([]byte(stump))
	f.Add(toJSON(f, priorOn(f, Dataset{Columns: 2})))
	for _, text := range badModels() {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := ReadJSON(bytes.NewReader(text))
		if err != nil {
			return
		}
		again := fromJSON(t, toJSON(t, m))
		wantSameModel(t, again, m)
		for _, v := range []float32{0, 100, nan} {
			row := slices.Repeat([]float32{v}, m.Columns())
			if sum := total(m.Contributions(nil, row)); math.IsNaN(sum) || math.IsInf(sum, 0) || again.Margin(row) != m.Margin(row) {
				t.Fatalf("at %v: contributions sum to %v; margin %v, after a round trip %v", v, sum, m.Margin(row), again.Margin(row))
			}
		}
	})
}
