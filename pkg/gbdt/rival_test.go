//go:build integration

package gbdt

import (
	"fmt"
	"math"
	"sync"
	"testing"
	"time"
)

// race runs the two sides in turn and reports the best time of each, which is
// the one least disturbed by the rest of the machine.
func race(b *testing.B, ours func(), theirs func() (seconds float64)) {
	b.Helper()
	ourBest, theirBest := math.Inf(1), math.Inf(1)
	for b.Loop() {
		theirBest = min(theirBest, theirs())
		time.Sleep(20 * time.Millisecond) // OpenMP's threads spin for a while after their work.
		start := time.Now()
		ours()
		ourBest = min(ourBest, time.Since(start).Seconds())
	}
	reportRace(b, ourBest, theirBest)
}

// reportRace reports two times, given in seconds, and their ratio.
func reportRace(b *testing.B, ours, theirs float64) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1000*ours, "ms")
	b.ReportMetric(1000*theirs, "xgboost-ms")
	b.ReportMetric(theirs/ours, "times-faster")
}

func crossEntropy(m *Model, d Dataset) float64 {
	sum := 0.0
	for i, y := range d.Labels {
		p := m.Predict(d.Row(i))
		sum -= y*math.Log(p) + (1-y)*math.Log1p(-p)
	}
	return sum / float64(len(d.Labels))
}

// fasterMethod tries XGBoost's exact and hist on a few trees.
func fasterMethod(b *testing.B, o *oracle, p Params) string {
	b.Helper()
	p.Trees = 20
	exact, hist := math.Inf(1), math.Inf(1)
	for spent, tries := 0.0, 0; tries < 5 && spent < 1; tries++ {
		exact = min(exact, o.call(b, trainRequest(p, "exact", p.Threads)).Seconds)
		hist = min(hist, o.call(b, trainRequest(p, "hist", p.Threads)).Seconds)
		spent += exact + hist
	}
	if exact < hist {
		return "exact"
	}
	return "hist"
}

// treesToMatch returns the fewest trees, from p's up, that reach a training loss.
func treesToMatch(b *testing.B, d Dataset, p Params, loss float64) int {
	b.Helper()
	m, more := train(b, d, p), p
	more.Trees = 1
	for trees := p.Trees; trees <= 2*p.Trees; trees++ {
		if crossEntropy(m, d) <= loss {
			return trees
		}
		more.Start = m
		m = train(b, d, more)
	}
	b.Fatalf("twice the trees do not reach a loss of %v", loss)
	return 0
}

// BenchmarkAgainstXGBoostTrain times both trainers from a dense table to a
// model. Where the bins' edges fall moves the loss by up to 0.8% either way, so
// this package grows as many more trees as it needs to reach XGBoost's loss.
func BenchmarkAgainstXGBoostTrain(b *testing.B) {
	for _, size := range []struct{ rows, columns int }{{485, 18}, {43200, 40}} {
		for _, threads := range []int{1, 2} {
			b.Run(fmt.Sprintf("%dx%d/threads=%d", size.rows, size.columns, threads), func(b *testing.B) {
				d, p := synthetic(1, size.rows, size.columns, 0), paperParams()
				p.Threads = threads
				o := startRival(b, d)
				method := fasterMethod(b, o, p)
				request := trainRequest(p, method, threads)
				o.call(b, request)
				theirs := crossEntropy(o.trained(b), d)
				p.Trees = treesToMatch(b, d, p, theirs)

				var m *Model
				race(b, func() { m = train(b, d, p) }, func() float64 { return o.call(b, request).Seconds })

				ours := crossEntropy(m, d)
				b.ReportMetric(float64(p.Trees), "trees")
				b.ReportMetric(ours, "loss")
				b.ReportMetric(theirs, "xgboost-"+method+"-loss")
				if ours > theirs {
					b.Errorf("the training loss is %v, XGBoost's %v", ours, theirs)
				}
			})
		}
	}
}

// BenchmarkAgainstXGBoostSHAP explains the same rows of the same model.
func BenchmarkAgainstXGBoostSHAP(b *testing.B) {
	for _, threads := range []int{1, 2} {
		b.Run(fmt.Sprintf("485x18/threads=%d", threads), func(b *testing.B) {
			d := synthetic(1, 485, 18, 0)
			m, o := train(b, d, paperParams()), startRival(b, d)
			o.give(b, m)
			race(b, func() { explainAll(m, d, threads) }, func() float64 { return o.call(b, modelRequest("time", threads)).Seconds })
		})
	}
}

func explainAll(m *Model, d Dataset, threads int) {
	var wg sync.WaitGroup
	for first := range threads {
		wg.Go(func() {
			for i := first; i < len(d.Labels); i += threads {
				m.Contributions(nil, d.Row(i))
			}
		})
	}
	wg.Wait()
}
