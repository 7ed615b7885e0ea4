package incident

import (
	"bytes"
	"compress/gzip"
	_ "embed" // The prior is part of the binary.
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/history"
)

// priorFile is an output of ../trainprior, in XGBoost's format.
//
//go:embed prior.json.gz
var priorFile []byte

// prior returns the booster that was trained on simulated engines.
var prior = sync.OnceValues(func() (*gbdt.Model, error) {
	z, err := gzip.NewReader(bytes.NewReader(priorFile))
	if err != nil {
		return nil, fmt.Errorf("the built-in incident prior: %w", err)
	}
	m, err := gbdt.ReadJSON(z)
	if err != nil {
		return nil, fmt.Errorf("the built-in incident prior: %w", err)
	}
	if !slices.Equal(m.Names(), columnNames()) {
		return nil, fmt.Errorf("the built-in incident prior was trained on other features: %v", m.Names())
	}
	return m, nil
})

// shareMargin returns the log-odds that the prior's trees start from: those of the
// scenarios' share, which is a row's first value, held back from certainty.
func shareMargin(row []float32) float64 {
	const doubt = 0.02
	if share := float64(row[0]); !math.IsNaN(share) {
		return math.Log((share + doubt) / (1 - share + doubt))
	}
	return 0
}

// Lesson is a recording, with the Evidence at each of its cuts.
type Lesson struct {
	History  *history.History
	Evidence []Evidence
}

// appendExamples adds to data two rows for each cut: one for the default
// Definition, and one for a Definition that is drawn at random.
func (l Lesson) appendExamples(data *gbdt.Dataset, rng *rand.Rand) {
	h := l.History
	_, last, _ := h.Bounds()
	for _, e := range l.Evidence {
		for _, d := range [...]Definition{Definition{}.WithDefaults(), drawDefinition(&e, rng)} {
			if outcome := d.Outcome(h, e.Cut); e.Cut+int64(d.Reach()) <= last && !math.IsNaN(outcome) {
				data.Features = d.appendRow(data.Features, &e, d.pastLevels(h, e.Cut))
				data.Labels = append(data.Labels, outcome)
				data.BaseMargin = append(data.BaseMargin, shareMargin(data.Features[len(data.Features)-data.Columns:]))
			}
		}
	}
}

// drawDefinition returns a Definition within the reach of the evidence.
func drawDefinition(e *Evidence, rng *rand.Rand) Definition {
	between := func(low, high float64) float64 { return low * math.Pow(high/low, rng.Float64()) }
	reach := len(e.Steady[0])
	d := Definition{FailureRate: DefaultFailureRate, Window: 1 + rng.IntN(reach)}
	if rng.IntN(3) == 0 {
		d.Delay = rng.IntN(reach - d.Window + 1)
	}
	switch kind := rng.IntN(3); {
	case kind == 0 && e.Drained != nil:
		d.FailureRate, d.QueueLength = 0, between(1, 1000)
	case kind == 1:
		d.FailureRate = between(0.01, 0.9)
	}
	return d
}

// TrainPrior returns a prior that is fitted to the lessons of many targets.
func TrainPrior(lessons []Lesson) (*gbdt.Model, error) {
	examples := gbdt.Dataset{Columns: len(columnNames()), Names: columnNames()}
	for i, l := range lessons {
		l.appendExamples(&examples, rand.New(rand.NewPCG(uint64(i), 0)))
	}
	p := gbdt.DefaultParams()
	p.Objective = gbdt.Logistic
	p.Trees, p.MaxDepth, p.LearningRate = 100, 4, 0.06
	p.Lambda, p.MinChildWeight, p.ColumnSample = 10, 20, 0.6
	p.Monotone = make([]int8, examples.Columns)
	for i, f := range features {
		p.Monotone[i] = f.direction
	}
	return gbdt.Train(examples, p)
}
