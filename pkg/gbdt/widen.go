package gbdt

import (
	"errors"
	"slices"
)

// Widen returns the model that takes rows with further named columns at their
// end, and ignores them. As Params.Start, it lets training go on with features
// that the model was made without. The model's own columns must have names.
func (m *Model) Widen(names ...string) (*Model, error) {
	if len(m.names) == 0 {
		return nil, errors.New("gbdt: cannot widen a model whose columns have no names")
	}
	wide := newModel(m.objective, m.columns+len(names), slices.Concat(m.names, names), m.baseScore)
	wide.base = m.base
	return wide.with(m.trees...), nil
}
