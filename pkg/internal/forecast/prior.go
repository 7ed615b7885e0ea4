package forecast

import (
	"bytes"
	"compress/gzip"
	_ "embed" // The prior is part of the binary.
	"fmt"
	"slices"
	"sync"

	"github.com/failcast/failcast/pkg/gbdt"
	"github.com/failcast/failcast/pkg/internal/forecast/queue"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
)

// priorFile is the output of ./trainprior, in XGBoost's format.
//
//go:embed prior.json.gz
var priorFile []byte

// prior returns the booster that model Default starts from. Its first tree is
// the logit of the queue estimate, so that the estimate is exported and
// explained like any other feature. The other trees were trained on simulated
// engines, and correct the estimate where it errs on all of them.
var prior = sync.OnceValues(func() (*gbdt.Model, error) {
	z, err := gzip.NewReader(bytes.NewReader(priorFile))
	if err != nil {
		return nil, fmt.Errorf("the built-in prior: %w", err)
	}
	m, err := gbdt.ReadJSON(z)
	if err != nil {
		return nil, fmt.Errorf("the built-in prior: %w", err)
	}
	if !slices.Equal(m.Names(), columnNames(inputFeatures())) {
		return nil, fmt.Errorf("the built-in prior was trained on other inputs: %v", m.Names())
	}
	return m, nil
})

// TrainPrior returns a prior that is fitted to the Examples of many targets.
func TrainPrior(examples gbdt.Dataset) (*gbdt.Model, error) {
	start, err := estimateTree(examples)
	if err != nil {
		return nil, err
	}
	p := gbdt.DefaultParams()
	p.Objective, p.Start = gbdt.Logistic, start
	p.Trees, p.MaxDepth, p.LearningRate = int(pT), int(pD), pE
	p.Lambda, p.MinChildWeight, p.MaxDeltaStep, p.ColumnSample = 10, pM, 2, 0.6
	return gbdt.Train(examples, p)
}

var pT, pD, pE, pM = 120.0, 5.0, 0.1, 10.0

// estimateTree returns the logit of the queue estimate as a staircase, fine
// enough to stay within 0.007 of it as a rate. Its baseline is a calm server.
func estimateTree(examples gbdt.Dataset) (*gbdt.Model, error) {
	const lowest, stair, stairs = -7.0, 0.05, 280
	s := gbdt.Step{
		Objective: gbdt.Logistic, Columns: examples.Columns, Names: examples.Names,
		Values: []float64{lowest}, Covers: []float64{100 * stairs}, Missing: lowest, MissingCover: 1,
	}
	for i := 1.0; i <= stairs; i++ {
		s.Thresholds = append(s.Thresholds, float32(sigmoid(lowest+(i-0.5)*stair)))
		s.Values, s.Covers = append(s.Values, lowest+i*stair), append(s.Covers, 1)
	}
	return gbdt.NewStep(s)
}

// AppendExamples adds to data what model Default would learn from a recording:
// a row for each interval with requests and each of the horizons.
func AppendExamples(data *gbdt.Dataset, opts Options, requests []source.Request, samples []source.Sample) {
	opts = opts.withDefaults()
	h := history.New(history.Options{Interval: opts.Interval, Estimated: !opts.HasLog})
	for _, r := range requests {
		h.AddRequest(r)
	}
	for _, s := range samples {
		h.AddSample(s)
	}
	data.Columns, data.Names = len(inputs), columnNames(inputFeatures())
	tracker := queue.NewTracker(h, opts.Deadlines, !opts.HasLog)
	var track trackRecord
	first, last, _ := h.Bounds()
	for cut := first + 1; cut < last; cut++ {
		for i, o := range look(h, tracker.Observe(cut), &track, cut, opts.Horizons) {
			if index := cut + int64(opts.Horizons[i]) - 1; index < last && h.At(index).Requests() > 0 {
				data.Features = append(data.Features, o.row[:]...)
				data.Labels = append(data.Labels, h.At(index).FailureRate())
				data.Weights = append(data.Weights, reliability(h.At(index).Requests()))
			}
		}
	}
}
