package gbdt

import (
	"slices"
	"testing"
)

func TestWidenIgnoresTheNewColumns(t *testing.T) {
	p := DefaultParams()
	p.Trees, p.MinChildWeight = 3, 0
	narrow, err := Train(Dataset{Features: []float32{1, 2, 3}, Columns: 1, Labels: []float64{0, 1, 4}, Names: []string{"a"}}, p)
	if err != nil {
		t.Fatal(err)
	}
	wide, err := narrow.Widen("b")
	if err != nil {
		t.Fatal(err)
	}
	want := slices.Insert(narrow.Contributions(nil, []float32{3}), 1, 0)
	if got := wide.Contributions(nil, []float32{3, 99}); !slices.Equal(got, want) || !slices.Equal(wide.Names(), []string{"a", "b"}) {
		t.Errorf("contributions of %v = %v, want %v", wide.Names(), got, want)
	}
}
