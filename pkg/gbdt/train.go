package gbdt

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// Train fits a model to the data. Each round grows one tree on the first and
// second derivatives of the loss at the current margins.
func Train(d Dataset, p Params) (*Model, error) {
	return TrainContext(context.Background(), d, p)
}

// TrainContext is Train that gives up between two trees once ctx is done, with
// an error that wraps ctx.Err().
func TrainContext(ctx context.Context, d Dataset, p Params) (*Model, error) {
	if err := p.validate(); err != nil {
		return nil, fmt.Errorf("gbdt: parameters: %w", err)
	}
	if err := d.validate(p.Objective); err != nil {
		return nil, fmt.Errorf("gbdt: training data: %w", err)
	}
	if err := p.validateFor(&d); err != nil {
		return nil, fmt.Errorf("gbdt: parameters: %w", err)
	}
	start, err := startModel(&d, &p)
	if err != nil {
		return nil, fmt.Errorf("gbdt: parameters: %w", err)
	}
	trees, err := boost(ctx, &d, &p, start)
	if err != nil {
		return nil, fmt.Errorf("gbdt: %w", err)
	}
	m := start.with(trees...)
	if len(m.names) == 0 {
		m.names = slices.Clone(d.Names)
	}
	return m, nil
}

// startModel returns the model to which training adds its trees.
func startModel(d *Dataset, p *Params) (*Model, error) {
	score := p.BaseScore
	switch {
	case p.Start != nil:
		return p.Start, nil
	case d.BaseMargin != nil:
		score = float64(p.Objective.neutralScore())
	case math.IsNaN(score) && p.Objective == Logistic:
		const edge = 1e-6 // Labels that are all 0 or all 1 have no finite log-odds.
		score = min(max(d.meanLabel(), edge), 1-edge)
	case math.IsNaN(score):
		score = d.meanLabel()
	}
	if err := p.Objective.validateScore(float32(score)); err != nil {
		return nil, err
	}
	return newModel(p.Objective, d.Columns, nil, float32(score)), nil
}

func startMargins(start *Model, d *Dataset) []float64 {
	if d.BaseMargin != nil {
		return slices.Clone(d.BaseMargin)
	}
	margins := make([]float64, len(d.Labels))
	for i := range margins {
		margins[i] = start.Margin(d.Row(i))
	}
	return margins
}

func boost(ctx context.Context, d *Dataset, p *Params, start *Model) ([]tree, error) {
	if p.Trees == 0 {
		return nil, nil
	}
	workers := startTeam(p.Threads, len(d.Features))
	defer workers.stop()
	g := newGrower(d, p, startMargins(start, d), workers)
	var stop *stopper
	if p.EarlyStopping != nil {
		stop = newStopper(p.EarlyStopping, start)
	}

	var grown forest
	for round := range p.Trees {
		if err := ctx.Err(); err != nil {
			return nil, fmt.Errorf("stopped after %d trees: %w", round, err)
		}
		t := g.growTree()
		if slices.ContainsFunc(t, overflows) {
			return nil, fmt.Errorf("tree %d overflows a float32; scale the labels and weights down, or lower LearningRate", round)
		}
		grown.add(t)
		if stop != nil && stop.add(t) {
			break
		}
	}
	if stop != nil {
		return grown.trees[:stop.bestTrees], nil
	}
	return grown.trees, nil
}

func overflows(n node) bool {
	return !fitsFloat32(float64(n.value)) || !fitsFloat32(float64(n.cover)) || !fitsFloat32(float64(n.gain))
}

// forest keeps copies of trees, several to an allocation.
type forest struct {
	trees []tree
	free  []node
}

func (f *forest) add(t tree) {
	if len(f.free) < len(t) {
		const treesPerChunk = 16
		f.free = make([]node, min(len(f.trees)+1, treesPerChunk)*len(t))
	}
	n := copy(f.free, t)
	f.trees, f.free = append(f.trees, f.free[:n:n]), f.free[n:]
}
