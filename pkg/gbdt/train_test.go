package gbdt

import "testing"

func TestTrainLearnsAndExplains(t *testing.T) {
	for _, rows := range []int{500, 9000} {
		m := train(t, synthetic(1, rows, 18, 0.1), paperParams())
		fresh := synthetic(2, 300, 18, 0.1)
		if got := rmse(m, fresh); got > 0.2 {
			t.Errorf("%d rows: RMSE %v on fresh rows", rows, got)
		}
		read := fromJSON(t, toJSON(t, m))
		for i := range fresh.Labels {
			row := fresh.Row(i)
			if got, want := total(read.Contributions(nil, row)), m.Margin(row); !near(got, want, 1e-9) {
				t.Fatalf("contributions sum to %v, margin is %v", got, want)
			}
		}
	}
}
