package gbdt

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ReadJSON reads a model that WriteJSON wrote, or that XGBoost saved under a
// name ending in .json. It accepts the gbtree booster with one target, numeric
// splits, and the objective reg:squarederror, reg:logistic or binary:logistic.
// Anything else is an error that names what is not supported.
func ReadJSON(r io.Reader) (*Model, error) {
	m, err := readJSON(r)
	if err != nil {
		return nil, fmt.Errorf("gbdt: read model: %w", err)
	}
	return m, nil
}

func readJSON(r io.Reader) (*Model, error) {
	text, err := io.ReadAll(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	if err != nil {
		return nil, err
	}
	var file jsonModel
	if err := json.Unmarshal(text, &file); err != nil {
		return nil, explainJSONError(text, err)
	}
	if !utf8.Valid(text) {
		return nil, errors.New("the text is not valid UTF-8")
	}
	if file.Learner == nil {
		return nil, errors.New(`there is no "learner": not a model saved by XGBoost`)
	}
	m, err := file.Learner.decodeHeader()
	if err != nil {
		return nil, err
	}
	trees, err := file.Learner.Booster.Model.decode(m.columns)
	if err != nil {
		return nil, err
	}
	return m.with(trees...), nil
}

func explainJSONError(text []byte, err error) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return errors.New("the input is empty")
	}
	if bytes.HasPrefix(text, []byte("{L\x00")) || bytes.HasPrefix(text, []byte("binf")) {
		return errors.New("this is one of XGBoost's binary formats; save the model under a name that ends in .json")
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("invalid JSON at byte %d: %w", syntax.Offset, err)
	}
	if kind, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if kind.Field == "" {
			return fmt.Errorf("found a JSON %s; want the object that XGBoost's save_model writes", kind.Value)
		}
		return fmt.Errorf("%s: unexpected %s", kind.Field, kind.Value)
	}
	return err
}

// decodeHeader returns the model without its trees.
func (l *jsonLearner) decodeHeader() (*Model, error) {
	if l.Booster.Name != "gbtree" {
		return nil, fmt.Errorf("booster %q is not supported; want gbtree", l.Booster.Name)
	}
	objective, err := parseObjective(l.Objective.Name)
	if err != nil {
		return nil, err
	}
	if outputs := max(l.Param.NumClass, l.Param.NumTarget); outputs > 1 {
		return nil, fmt.Errorf("%d outputs are not supported; want one", outputs)
	}
	if err := validateColumns(l.Param.NumFeature, l.FeatureNames); err != nil {
		return nil, err
	}
	// Since XGBoost 3.1 the score is a list, such as "[5E-1]".
	score, err := strconv.ParseFloat(strings.Trim(l.Param.BaseScore, "[]"), 32)
	if err != nil {
		return nil, fmt.Errorf("base_score %q is not one finite number", l.Param.BaseScore)
	}
	if err := objective.validateScore(float32(score)); err != nil {
		return nil, err
	}
	return newModel(objective, l.Param.NumFeature, l.FeatureNames, float32(score)), nil
}

func parseObjective(name string) (Objective, error) {
	switch name {
	case SquaredError.String():
		return SquaredError, nil
	case Logistic.String(), "binary:logistic":
		return Logistic, nil
	}
	return 0, fmt.Errorf("objective %q is not supported; want %v, %v or binary:logistic", name, SquaredError, Logistic)
}

func (f *jsonForest) decode(columns int) ([]tree, error) {
	if len(f.Trees) != f.Param.NumTrees {
		return nil, fmt.Errorf("num_trees is %d but there are %d trees", f.Param.NumTrees, len(f.Trees))
	}
	if slices.ContainsFunc(f.WeightDrop, func(w jsonFloat) bool { return w != 1 }) {
		return nil, errors.New("trees weighted by dropout (weight_drop) are not supported")
	}
	trees := make([]tree, len(f.Trees))
	for i := range trees {
		var err error
		if trees[i], err = f.Trees[i].decode(columns); err != nil {
			return nil, fmt.Errorf("tree %d: %w", i, err)
		}
	}
	return trees, nil
}

// maxReadDepth keeps a file from exhausting the stack of the code that walks its trees.
const maxReadDepth = 1 << 16

// decode renumbers the nodes level by level, which leaves out those that
// XGBoost pruned but still lists.
func (j *jsonTree) decode(columns int) (tree, error) {
	if err := j.validateShape(); err != nil {
		return nil, err
	}
	size := j.Param.NumNodes
	t := make(tree, 0, size)
	depth := make([]int, size) // Counted from 1; 0 until the node is reached.
	depth[0] = 1
	for queue := append(make([]int32, 0, size), 0); len(t) < len(queue); {
		id := queue[len(t)]
		n, err := j.decodeNode(id, columns, int32(len(queue)))
		if err != nil {
			return nil, fmt.Errorf("node %d: %w", id, err)
		}
		if t = append(t, n); n.isLeaf() {
			continue
		}
		for _, child := range [...]int32{j.LeftChildren[id], j.RightChildren[id]} {
			switch {
			case child < 0 || int(child) >= size:
				return nil, fmt.Errorf("node %d: child %d is not among the %d nodes", id, child, size)
			case depth[child] != 0:
				return nil, fmt.Errorf("node %d is reached twice", child)
			case depth[id] > maxReadDepth:
				return nil, fmt.Errorf("more than %d levels", maxReadDepth)
			}
			depth[child] = depth[id] + 1
			queue = append(queue, child)
		}
	}
	return t, nil
}

// decodeNode converts one node, whose children, if any, will start at left.
func (j *jsonTree) decodeNode(id int32, columns int, left int32) (node, error) {
	n := node{value: float32(j.SplitConditions[id]), cover: float32(j.SumHessian[id])}
	switch column := j.SplitIndices[id]; {
	case n.cover < 0:
		return n, fmt.Errorf("sum_hessian %v is negative", n.cover)
	case j.LeftChildren[id] == -1 && j.RightChildren[id] == -1:
		return n, nil
	case column < 0 || column >= jsonIndex(columns):
		return n, fmt.Errorf("column %d is not among the %d columns", column, columns)
	case int(id) < len(j.SplitType) && j.SplitType[id] != 0:
		return n, errors.New("categorical splits are not supported")
	}
	n.left, n.column = left, int32(j.SplitIndices[id])
	n.gain, n.missingLeft = float32(j.LossChanges[id]), j.DefaultLeft[id] == 1
	return n, nil
}

func (j *jsonTree) validateShape() error {
	if j.Param.NumNodes < 1 {
		return fmt.Errorf("num_nodes is %d; want 1 or more", j.Param.NumNodes)
	}
	if j.Param.SizeLeafVector > 1 {
		return errors.New("leaves with several values are not supported")
	}
	for _, array := range []struct {
		name   string
		length int
	}{
		{"left_children", len(j.LeftChildren)},
		{"right_children", len(j.RightChildren)},
		{"split_indices", len(j.SplitIndices)},
		{"split_conditions", len(j.SplitConditions)},
		{"default_left", len(j.DefaultLeft)},
		{"loss_changes", len(j.LossChanges)},
		{"sum_hessian", len(j.SumHessian)},
	} {
		if array.length != j.Param.NumNodes {
			return fmt.Errorf("%s has %d entries for %d nodes", array.name, array.length, j.Param.NumNodes)
		}
	}
	return nil
}
