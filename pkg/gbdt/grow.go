package gbdt

// branch is a node while its tree grows.
type branch struct {
	node   int32
	depth  int
	lo, hi int // Its rows are those from lo to hi in the tree's row order.
	sum    pair
	bounds bounds
	open   bool  // Whether a split is worth looking for.
	best   split // The best one, once a finder has looked.

	histogram histogram // For the histogram finder's own use.
}

func (b *branch) size() int { return b.hi - b.lo }

// finder looks for splits by one Method.
type finder interface {
	// searchRoot starts a tree on the sampled rows and columns and sets root.best.
	searchRoot(root *branch)
	// partition moves the rows that go left at b.best to the front of rows,
	// keeping their order, and returns their number.
	partition(b *branch, rows []uint32) int
	// searchChildren sets best in those of the parent's children that are open.
	searchChildren(parent, left, right *branch)
	// release is called when b has become a leaf.
	release(b *branch)
}

// grower grows trees depth first, in buffers that it keeps from one to the next.
type grower struct {
	data      *Dataset
	params    *Params
	margins   []float64
	gradients *gradients
	sample    *sampler
	finder    finder
	workers   *team

	tree             tree
	pending          []branch
	computeGradients func(task int)
}

const rowsPerTask = 2048

func newGrower(d *Dataset, p *Params, margins []float64, workers *team) *grower {
	g := &grower{
		data:      d,
		params:    p,
		margins:   margins,
		gradients: newGradients(p.Objective, d, margins),
		sample:    newSampler(d, p),
		workers:   workers,
	}
	g.computeGradients = func(task int) {
		g.gradients.compute(task*rowsPerTask, min((task+1)*rowsPerTask, len(margins)))
	}
	if p.Method == Exact || p.Method == Auto && len(d.Labels) <= autoExactRows {
		g.finder = newExactFinder(d, p, g.gradients.pairs, g.sample)
	} else {
		g.finder = newHistogramFinder(d, p, g.gradients.pairs, g.sample, workers)
	}
	return g
}

// growTree adds one tree to the margins and returns it, valid until the next call.
func (g *grower) growTree() tree {
	g.gradients.rescale()
	g.workers.run((len(g.margins)+rowsPerTask-1)/rowsPerTask, g.computeGradients)
	g.sample.drawRows()
	g.sample.drawColumns()

	g.plantRoot()
	for len(g.pending) > 0 {
		if b := &g.pending[len(g.pending)-1]; b.best.found() {
			g.splitLast()
		} else {
			g.makeLeaf(b)
			g.pending = g.pending[:len(g.pending)-1]
		}
	}
	for _, row := range g.sample.skipped {
		g.margins[row] += g.tree.predict(g.data.Row(int(row)))
	}
	return g.tree
}

func (g *grower) plantRoot() {
	var sum pair
	for _, row := range g.sample.rows {
		sum = sum.add(g.gradients.pairs[row])
	}
	g.tree = append(g.tree[:0], node{})
	g.pending = append(g.pending, g.newBranch(0, 0, 0, len(g.sample.rows), sum, g.params.rootBounds()))
	if root := &g.pending[0]; root.open {
		g.finder.searchRoot(root)
	}
}

func (g *grower) newBranch(node int32, depth, lo, hi int, sum pair, b bounds) branch {
	tooDeep := g.params.MaxDepth > 0 && depth >= g.params.MaxDepth
	open := !tooDeep && hi-lo > 1 && sum.h >= 2*g.params.MinChildWeight
	return branch{node: node, depth: depth, lo: lo, hi: hi, sum: sum, bounds: b, open: open}
}

// splitLast replaces the last pending branch with its children. The smaller
// goes last and so is grown first, which keeps at most log₂(rows) pending.
func (g *grower) splitLast() {
	last := len(g.pending) - 1
	b := &g.pending[last]
	s, first := &b.best, int32(len(g.tree))
	g.tree = append(g.tree, node{}, node{})
	g.tree[b.node] = node{
		value: s.threshold, cover: float32(b.sum.h), gain: float32(s.gain),
		left: first, column: int32(s.column), missingLeft: s.missingLeft,
	}

	mid := b.lo + g.finder.partition(b, g.sample.rows[b.lo:b.hi])
	leftBounds, rightBounds := g.params.childBounds(b)
	g.pending = append(g.pending,
		g.newBranch(first, b.depth+1, b.lo, mid, s.left, leftBounds),
		g.newBranch(first+1, b.depth+1, mid, b.hi, b.sum.sub(s.left), rightBounds))
	parent, left, right := &g.pending[last], &g.pending[last+1], &g.pending[last+2]
	g.finder.searchChildren(parent, left, right)

	if left.size() < right.size() {
		*parent = *right
	} else {
		*parent, *left = *left, *right
	}
	g.pending = g.pending[:last+2]
}

func (g *grower) makeLeaf(b *branch) {
	g.finder.release(b)
	value := float32(g.params.LearningRate * g.params.leafWeight(b.sum, b.bounds))
	g.tree[b.node] = node{value: value, cover: float32(b.sum.h)}
	margins := g.margins
	for _, row := range g.sample.rows[b.lo:b.hi] {
		margins[row] += float64(value)
	}
}
