package demand

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/failcast/failcast/pkg/internal/scale/demand/queue"
	"github.com/failcast/failcast/pkg/internal/stats/signal"
)

const (
	// queueDays is the most days that the queue is fitted to.
	queueDays = 7
	// A day must have this many steps, which bounds the size of the library.
	minQueueSteps, maxQueueSteps = 12, 2880
	// maxQueueLoad is the highest mean concurrency that is simulated. In a
	// higher series, one simulated request stands for several.
	maxQueueLoad = 30
)

// queueABC reads the series as the mean concurrency of a queue, and forecasts
// from the simulated days that are most like today.
type queueABC struct {
	posterior queue.Posterior
	library   *queue.Library
	unit      float64
	// dawn is a step at which one of the model's days starts. The model has one
	// peak a day, so its day starts at the quietest time.
	dawn int64
}

func fitQueueABC(ctx context.Context, history series, horizon int) (predictor, error) {
	steps := history.steps(day)
	if steps < minQueueSteps || steps > maxQueueSteps {
		return nil, fmt.Errorf("%s needs steps of %v to %v, not %v", QueueABC, day/maxQueueSteps, day/minQueueSteps, history.step)
	}
	history = history.tail((queueDays + 1) * steps)
	if len(signal.Known(history.values)) < 3*steps {
		return nil, errTooShort
	}
	y := signal.Interpolate(history.values)
	dawn := floats.MinIdx(queue.Profile(y[:len(y)/steps*steps], steps))
	y = y[dawn:]
	y = y[:len(y)/steps*steps]

	m := &queueABC{unit: max(stat.Mean(y, nil)/maxQueueLoad, 1), dawn: history.first + int64(dawn)}
	floats.Scale(1/m.unit, y)
	var err error
	if m.posterior, err = queue.Estimate(ctx, y, steps); err != nil {
		return nil, fmt.Errorf("fitting %s: %w", QueueABC, err)
	}
	// The centre of a wide posterior need not have the load of the data.
	m.library = queue.NewLibrary(m.posterior.Best.WithLoad(stat.Mean(y, nil)), steps, horizon)
	return m, nil
}

func (m *queueABC) predict(history series, dst []float64) {
	match := m.match(history)
	for i := range dst {
		dst[i] = m.unit * match.Average(i+1)
	}
}

func (m *queueABC) match(history series) queue.Match {
	recent := history.tail(queue.MatchIntervals).values
	recent = floats.ScaleTo(make([]float64, len(recent)), 1/m.unit, recent)
	return m.library.Match(recent, phase(history.end()-m.dawn, history.steps(day)))
}

// Queue is what the model QueueABC knows beyond its forecasts.
type Queue struct {
	queue.Posterior
	// Unit is how much of the series one simulated request stands for.
	Unit float64
	// Concurrency[n] is the probability that n simulated requests are in
	// service at the instant when the horizon ends.
	Concurrency []float64
}

// Queue returns nil unless the model is QueueABC and has been fitted.
func (f *Forecaster) Queue() *Queue {
	f.catchUp()
	m, ok := f.members[0].predictor.(*queueABC)
	if !ok {
		return nil
	}
	return &Queue{Posterior: m.posterior, Unit: m.unit, Concurrency: m.match(f.history).Concurrency(float64(f.horizon()))}
}
