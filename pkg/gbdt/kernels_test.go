package gbdt

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// randomRows returns pairs on a grid, some of their indices in any order, and
// the sum over those.
func randomRows(r *rand.Rand) (pairs []pair, rows []uint32, sum pair) {
	const size = 100
	g := newGrid(size)
	for range size {
		pairs = append(pairs, pair{g.round(2*r.Float64() - 1), g.round(r.Float64())})
	}
	for _, row := range r.Perm(size)[:r.IntN(size)] {
		rows, sum = append(rows, uint32(row)), sum.add(pairs[row])
	}
	return pairs, rows, sum
}

func TestAccumulateMatchesPortableVersion(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		pairs, rows, _ := randomRows(r)
		codes := make([][groupWidth]code, len(pairs))
		for i := range len(codes) * groupWidth {
			codes[i/groupWidth][i%groupWidth] = codeOf(r.IntN(maxBins))
		}
		var got, want groupSums
		accumulate(&got, codes, pairs, rows)
		accumulateGo(&want, codes, pairs, rows)
		if got != want {
			t.Fatalf("the sums of rows %v differ", rows)
		}
	}
}

func TestSkipMatchesPortableVersion(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		pairs, rows, sum := randomRows(r)
		s := newSearch(&Params{Lambda: r.Float64(), MinChildWeight: 3 * r.Float64(), Gamma: 4 * r.Float64()}, &branch{sum: sum})
		got, left := skip(&s.sieve, pairs, rows, pair{})
		want, _ := skipGo(&s.sieve, pairs, rows, pair{})
		if got > want || got <= want-skipBlock {
			t.Fatalf("skipped %d rows, want %d or up to %d fewer", got, want, skipBlock-1)
		}
		for _, row := range rows[:got] {
			left = left.sub(pairs[row])
		}
		if left != (pair{}) {
			t.Fatalf("the sum of the skipped rows is off by %v", left)
		}
	}
}

func TestPartitionRowsKeepsTheOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		pairs, rows, _ := randomRows(r)
		marks := make([]uint8, len(pairs))
		var sides [2][]uint32
		for _, row := range rows {
			marks[row] = uint8(r.IntN(2))
			sides[marks[row]] = append(sides[marks[row]], row)
		}
		left := partitionRows(rows, make([]uint32, len(rows)), marks)
		if !slices.Equal(rows[:left], sides[1]) || !slices.Equal(rows[left:], sides[0]) {
			t.Fatalf("got %v and %v, want %v and %v", rows[:left], rows[left:], sides[1], sides[0])
		}
	}
}

func TestExpOfIsWithinAFewUnitsOfTheLastPlace(t *testing.T) {
	for x := -700.0; x <= 700; x += 0.0137 {
		if got, want := expOf(x), math.Exp(x); math.Abs(got/want-1) > 1e-15 {
			t.Fatalf("expOf(%v) = %v, want %v", x, got, want)
		}
	}
	if low, high := expOf(math.Inf(-1)), expOf(math.Inf(1)); !(low > 0 && low < 1e-300 && high > 1e300) || math.IsInf(high, 1) {
		t.Errorf("the extremes give %v and %v", low, high)
	}
}
