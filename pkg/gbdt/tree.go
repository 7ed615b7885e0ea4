package gbdt

// node is a split or a leaf.
type node struct {
	value       float32 // A split's threshold, or what a leaf adds to the margin.
	cover       float32 // The sum of the hessians of the training rows that came here.
	gain        float32
	left        int32 // The left child, which the right one follows; 0 in a leaf.
	column      int32
	missingLeft bool
}

func (n *node) isLeaf() bool { return n.left == 0 }

// child returns the index of the child to which v leads.
func (n *node) child(v float32) int32 {
	if isMissing(v) {
		return n.left + int32(bit(!n.missingLeft))
	}
	return n.left + int32(bit(v >= n.value))
}

// bit compiles to code without a branch, which would be mispredicted half the time.
func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// tree lists its nodes with the root first and children after their parent.
type tree []node

func (t tree) predict(row []float32) float64 {
	n := &t[0]
	for !n.isLeaf() {
		n = &t[n.child(row[n.column])]
	}
	return float64(n.value)
}

// leftShare returns the part of a split's cover that went left.
func (t tree) leftShare(n *node) float64 {
	left, right := float64(t[n.left].cover), float64(t[n.left+1].cover)
	if left+right == 0 {
		return 0.5
	}
	return left / (left + right)
}

// summary returns the cover-weighted mean of the leaves under node i, and the
// depth of the deepest.
func (t tree) summary(i int32) (mean float64, depth int) {
	n := &t[i]
	if n.isLeaf() {
		return float64(n.value), 0
	}
	leftMean, leftDepth := t.summary(n.left)
	rightMean, rightDepth := t.summary(n.left + 1)
	share := t.leftShare(n)
	return share*leftMean + (1-share)*rightMean, 1 + max(leftDepth, rightDepth)
}
