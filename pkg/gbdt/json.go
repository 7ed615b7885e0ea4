package gbdt

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"reflect"
	"strconv"
)

// The types below mirror XGBoost's JSON model, which writes scalars as strings.

type jsonModel struct {
	Learner *jsonLearner `json:"learner"`
	Version []int        `json:"version"`
}

type jsonLearner struct {
	Attributes   struct{} `json:"attributes"`
	FeatureNames []string `json:"feature_names"`
	FeatureTypes []string `json:"feature_types"`
	Booster      struct {
		Model jsonForest `json:"model"`
		Name  string     `json:"name"`
	} `json:"gradient_booster"`
	Param struct {
		BaseScore  string `json:"base_score"`
		NumClass   int    `json:"num_class,string"`
		NumFeature int    `json:"num_feature,string"`
		NumTarget  int    `json:"num_target,string"`
	} `json:"learner_model_param"`
	Objective struct {
		Name  string `json:"name"`
		Param struct {
			ScalePosWeight string `json:"scale_pos_weight"`
		} `json:"reg_loss_param"`
	} `json:"objective"`
}

type jsonForest struct {
	Param struct {
		NumParallelTree int `json:"num_parallel_tree,string"`
		NumTrees        int `json:"num_trees,string"`
	} `json:"gbtree_model_param"`
	TreeInfo   []int       `json:"tree_info"`
	Trees      []jsonTree  `json:"trees"`
	WeightDrop []jsonFloat `json:"weight_drop,omitempty"`
}

type jsonTree struct {
	BaseWeights        []jsonFloat `json:"base_weights"`
	Categories         [0]int      `json:"categories"`
	CategoriesNodes    [0]int      `json:"categories_nodes"`
	CategoriesSegments [0]int      `json:"categories_segments"`
	CategoriesSizes    [0]int      `json:"categories_sizes"`
	DefaultLeft        []jsonFlag  `json:"default_left"`
	ID                 int         `json:"id"`
	LeftChildren       []int32     `json:"left_children"`
	LossChanges        []jsonFloat `json:"loss_changes"`
	Parents            []int32     `json:"parents"`
	RightChildren      []int32     `json:"right_children"`
	SplitConditions    []jsonFloat `json:"split_conditions"`
	SplitIndices       []jsonIndex `json:"split_indices"`
	SplitType          []int       `json:"split_type"`
	SumHessian         []jsonFloat `json:"sum_hessian"`
	Param              struct {
		NumDeleted     int `json:"num_deleted,string"`
		NumFeature     int `json:"num_feature,string"`
		NumNodes       int `json:"num_nodes,string"`
		SizeLeafVector int `json:"size_leaf_vector,string"`
	} `json:"tree_param"`
}

// jsonFloat is always written with an exponent, because XGBoost refuses a
// number that looks like an integer where it wants a float.
type jsonFloat float32

func (f jsonFloat) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(f), 'E', -1, 32), nil
}

// UnmarshalJSON refuses null, which encoding/json would read as 0.
func (f *jsonFloat) UnmarshalJSON(text []byte) error {
	v, err := strconv.ParseFloat(string(text), 32)
	if err != nil {
		return unexpected[jsonFloat](text)
	}
	*f = jsonFloat(v)
	return nil
}

// jsonIndex is the number of a column. It refuses null too.
type jsonIndex int64

func (i *jsonIndex) UnmarshalJSON(text []byte) error {
	v, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil {
		return unexpected[jsonIndex](text)
	}
	*i = jsonIndex(v)
	return nil
}

// unexpected returns the kind of error to which encoding/json adds the field's path.
func unexpected[T jsonFloat | jsonIndex | jsonFlag](text []byte) error {
	return &json.UnmarshalTypeError{Value: fmt.Sprintf("%.20s", text), Type: reflect.TypeFor[T]()}
}

// jsonFlag is 0 or 1, which early versions of XGBoost wrote as a boolean.
type jsonFlag int

func (f *jsonFlag) UnmarshalJSON(text []byte) error {
	switch string(text) {
	case "0", "false":
		*f = 0
	case "1", "true":
		*f = 1
	default:
		return unexpected[jsonFlag](text)
	}
	return nil
}

// WriteJSON writes the model in the JSON format of XGBoost 1.7, which later
// versions read too. Nothing is lost: ReadJSON returns an equal model.
func (m *Model) WriteJSON(w io.Writer) error {
	l := jsonLearner{FeatureNames: append([]string{}, m.names...), FeatureTypes: []string{}}
	l.Param.BaseScore = strconv.FormatFloat(float64(m.baseScore), 'E', -1, 32)
	l.Param.NumFeature = m.columns
	l.Param.NumTarget = 1
	l.Objective.Name = m.objective.String()
	l.Objective.Param.ScalePosWeight = "1"
	l.Booster.Name = "gbtree"

	forest := &l.Booster.Model
	forest.Param.NumParallelTree = 1
	forest.Param.NumTrees = len(m.trees)
	forest.TreeInfo = make([]int, len(m.trees))
	forest.Trees = make([]jsonTree, len(m.trees))
	for i, t := range m.trees {
		forest.Trees[i] = encodeTree(t, i, m.columns)
	}

	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false) // XGBoost does not decode \u escapes.
	if err := encoder.Encode(jsonModel{Learner: &l, Version: []int{1, 7, 0}}); err != nil {
		return fmt.Errorf("gbdt: write model: %w", err)
	}
	return nil
}

func encodeTree(t tree, id, columns int) jsonTree {
	const (
		noChild  = -1
		noParent = math.MaxInt32
	)
	j := jsonTree{
		ID:              id,
		BaseWeights:     make([]jsonFloat, len(t)),
		DefaultLeft:     make([]jsonFlag, len(t)),
		LeftChildren:    make([]int32, len(t)),
		LossChanges:     make([]jsonFloat, len(t)),
		Parents:         make([]int32, len(t)),
		RightChildren:   make([]int32, len(t)),
		SplitConditions: make([]jsonFloat, len(t)),
		SplitIndices:    make([]jsonIndex, len(t)),
		SplitType:       make([]int, len(t)),
		SumHessian:      make([]jsonFloat, len(t)),
	}
	j.Param.NumFeature, j.Param.NumNodes = columns, len(t)
	j.Parents[0] = noParent
	for i := len(t) - 1; i >= 0; i-- {
		n := &t[i]
		j.SplitConditions[i], j.SumHessian[i] = jsonFloat(n.value), jsonFloat(n.cover)
		if n.isLeaf() {
			j.LeftChildren[i], j.RightChildren[i] = noChild, noChild
			j.BaseWeights[i] = jsonFloat(n.value)
			continue
		}
		j.LeftChildren[i], j.RightChildren[i] = n.left, n.left+1
		j.Parents[n.left], j.Parents[n.left+1] = int32(i), int32(i)
		j.SplitIndices[i] = jsonIndex(n.column)
		j.DefaultLeft[i] = jsonFlag(bit(n.missingLeft))
		j.LossChanges[i] = jsonFloat(n.gain)
		share := t.leftShare(n)
		j.BaseWeights[i] = jsonFloat(share*float64(j.BaseWeights[n.left]) + (1-share)*float64(j.BaseWeights[n.left+1]))
	}
	return j
}
