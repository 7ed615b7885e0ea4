package gbdt

import (
	"fmt"
	"testing"
)

func BenchmarkTrain(b *testing.B) {
	for _, size := range []struct{ rows, columns int }{{485, 18}, {1024, 18}, {1440, 18}, {43200, 40}} {
		b.Run(fmt.Sprintf("%dx%d", size.rows, size.columns), func(b *testing.B) {
			d := synthetic(1, size.rows, size.columns, 0)
			b.ReportAllocs()
			for b.Loop() {
				train(b, d, paperParams())
			}
		})
	}
}

func BenchmarkPredict(b *testing.B) {
	d := synthetic(1, 485, 18, 0)
	m := train(b, d, paperParams())
	for i := 0; b.Loop(); i++ {
		m.Predict(d.Row(i % len(d.Labels)))
	}
}

func BenchmarkContributions(b *testing.B) {
	d := synthetic(1, 485, 18, 0)
	m := train(b, d, paperParams())
	var values []float64
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		values = m.Contributions(values, d.Row(i%len(d.Labels)))
	}
}

// BenchmarkCorrection trains as model default does for each horizon of each
// target, which is most of a fleet's work.
func BenchmarkCorrection(b *testing.B) {
	for _, rows := range []int{720, 2000} {
		b.Run(fmt.Sprintf("%dx31", rows), func(b *testing.B) {
			d, p := weighted(synthetic(1, rows, 31, 0)), DefaultParams()
			p.Objective, p.Trees, p.MaxDepth, p.LearningRate, p.Threads = Logistic, 50, 3, 0.1, 1
			p.Lambda, p.MinChildWeight, p.ColumnSample = 5, 1e-3, 0.8
			b.ReportAllocs()
			for b.Loop() {
				train(b, d, p)
			}
		})
	}
}
