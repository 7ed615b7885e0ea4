package gbdt

import (
	"math/rand/v2"
	"slices"
)

// sampler draws the rows and columns of each tree.
type sampler struct {
	data   *Dataset
	params *Params
	random *rand.Rand

	rows    []uint32 // The rows drawn, which the grower reorders.
	skipped []uint32 // The other rows of positive weight.
	columns []int    // The columns drawn, in rising order.
}

func newSampler(d *Dataset, p *Params) *sampler {
	return &sampler{
		data:    d,
		params:  p,
		random:  rand.New(rand.NewPCG(p.Seed, 0)),
		rows:    make([]uint32, len(d.Labels)),
		columns: make([]int, d.Columns),
	}
}

// drawRows takes each row of positive weight with probability Subsample.
func (s *sampler) drawRows() {
	if s.params.Subsample == 1 && s.data.Weights == nil {
		rows := s.rows
		for i := range rows {
			rows[i] = uint32(i)
		}
		return
	}
	rows, skipped := s.rows[:0], s.skipped[:0]
	for i := range s.data.Labels {
		switch {
		case s.data.weight(i) == 0:
		case s.params.Subsample == 1 || s.random.Float64() < s.params.Subsample:
			rows = append(rows, uint32(i))
		default:
			skipped = append(skipped, uint32(i))
		}
	}
	s.rows, s.skipped = rows, skipped
}

// drawColumns takes the share ColumnSample of the columns, and at least one.
func (s *sampler) drawColumns() {
	all := s.columns[:s.data.Columns]
	for i := range all {
		all[i] = i
	}
	s.columns = all[:max(1, int(s.params.ColumnSample*float64(len(all))))]
	if len(s.columns) < len(all) {
		s.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		slices.Sort(s.columns)
	}
}
