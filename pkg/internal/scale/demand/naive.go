package demand

// last repeats the newest value.
type last struct{}

func (last) predict(history series, dst []float64) { fill(dst, history.newest()) }

// seasonal repeats the value of a day earlier, or of the latest day that has
// one at that time. With steps of a day or more it looks a week back instead.
type seasonal struct{}

func (seasonal) predict(history series, dst []float64) {
	period := history.steps(day)
	if period < 2 {
		period = max(history.steps(week), 1)
	}
	for i := range dst {
		dst[i] = knownBefore(history.values, len(history.values)+i, period)
	}
}
