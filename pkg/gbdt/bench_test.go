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
