// Package demand forecasts one evenly spaced series, such as the requests or
// tokens that arrive each minute.
//
// A [Forecaster] splits the work in two. Observe and Forecast are cheap and
// run every step. Fitting is heavy and rare, and Refit hands it to the caller
// as a function to run wherever it does no harm. The package has no clock and
// starts no goroutine, so the same calls always give the same forecasts.
package demand

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	// MaxHistory is the number of steps kept: 30 days of minutes.
	MaxHistory = 30 * 24 * 60
	// MaxHorizon is the furthest that a Forecaster looks, in steps.
	MaxHorizon = 1440

	// minRefitSteps is the least number of new values that is worth a refit.
	minRefitSteps = 16
)

// Options configure a Forecaster.
type Options struct {
	// Model is the way to forecast.
	Model Model
	// Step is the time from one value to the next.
	Step time.Duration
	// Horizon is the number of steps to forecast, from 1 to MaxHorizon.
	Horizon int
}

// Validate reports what is wrong with the options.
func (o Options) Validate() error {
	switch {
	case o.Step <= 0:
		return fmt.Errorf("the step must be positive, not %v", o.Step)
	case o.Horizon < 1 || o.Horizon > MaxHorizon:
		return fmt.Errorf("the horizon must be from 1 to %d steps, not %d", MaxHorizon, o.Horizon)
	case o.Model.members == nil:
		return errors.New("there is no model")
	}
	return nil
}

// Forecaster forecasts a series and keeps score of itself. Its methods must
// not be called concurrently.
type Forecaster struct {
	model   Model
	history Series
	members []member
	record  record
	// signed is set once a value was negative. Until then no forecast is.
	signed bool

	// unfitted counts the values that the newest refit has not seen.
	unfitted int
	// refitting delivers the predictors of the refit that is out, if one is.
	refitting chan []Predictor
}

// New returns a Forecaster with no history.
func New(opts Options) (*Forecaster, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	members := slices.Clone(opts.Model.members)
	for i := range members {
		members[i].record = newRecord(opts.Horizon, blendHalfLife)
	}
	return &Forecaster{
		model: opts.Model, history: Series{Step: opts.Step},
		members: members, record: newRecord(opts.Horizon, maseHalfLife),
	}, nil
}

func (f *Forecaster) horizon() int { return len(f.record.errors) }

// Observe adds the value of the step that contains t; steps are aligned to the
// Unix epoch. A value that is NaN or infinite is a gap, and so is every step
// that was skipped. A step that is not after the newest is ignored.
func (f *Forecaster) Observe(t time.Time, value float64) {
	if f.extend(t, value, f.advance) {
		f.adoptRefit()
		f.issue()
	}
}

// Recall is Observe for a distant past, before the first call of Observe. It
// makes and scores no forecast, and so is far cheaper.
func (f *Forecaster) Recall(t time.Time, value float64) { f.extend(t, value, f.append) }

// extend has add take each step up to the one that contains t, and reports
// whether there were any.
func (f *Forecaster) extend(t time.Time, value float64, add func(float64)) bool {
	index := stepIndex(t, f.history.Step)
	if len(f.history.Values) == 0 {
		f.history.First = index
	}
	if index < f.history.End() {
		return false
	}
	for range min(index-f.history.End(), MaxHistory) {
		add(math.NaN())
	}
	if math.IsInf(value, 0) {
		value = math.NaN()
	}
	add(value)
	f.history.First = index + 1 - int64(len(f.history.Values))
	return true
}

// Forecast returns the expected values of the steps after the newest observed
// one, the next step first. A value that cannot be forecast yet is NaN.
func (f *Forecaster) Forecast() []float64 {
	f.catchUp()
	return slices.Clone(f.record.current().values)
}

// MASE returns the recent mean absolute error of the forecasts that were made
// h steps ahead, over that of repeating the value that was newest at the time.
// Below 1 the model is the better of the two. Errors count half after 100
// steps. MASE is NaN until about ten forecasts have been scored, and again
// after a long gap. It panics unless 1 ≤ h ≤ Horizon.
func (f *Forecaster) MASE(h int) float64 { return f.record.mase(h) }

// Fitted returns the predictor of a model that is not a blend, or nil before its
// first fit, and the history that it forecasts from, which must not be changed.
func (f *Forecaster) Fitted() (Predictor, Series) {
	f.catchUp()
	return f.members[0].predictor, f.history
}

// Refit returns nil unless the models are due to be fitted again, which is when
// the history has grown by a quarter or, for most, by 360 steps. Otherwise it
// returns that work, which the caller must run once, on any goroutine, before
// more is handed out. The work has its own copy of the history, and the
// Forecaster takes up its result by itself. A model whose fit fails keeps its
// previous one.
func (f *Forecaster) Refit() func(context.Context) error {
	f.catchUp()
	if f.refitting != nil || f.unfitted < min(max(len(f.history.Values)/5, minRefitSteps), f.model.refitSteps) {
		return nil
	}
	fitters := make([]Fitter, len(f.members))
	for i, m := range f.members {
		fitters[i] = m.fit
	}
	if !slices.ContainsFunc(fitters, func(fit Fitter) bool { return fit != nil }) {
		return nil
	}
	history, horizon := f.history, f.horizon()
	history.Values = slices.Clone(history.Values)
	done := make(chan []Predictor, 1)
	f.refitting, f.unfitted = done, 0
	return func(ctx context.Context) error {
		fitted, err := fitAll(ctx, fitters, history, horizon)
		done <- fitted
		return err
	}
}

func fitAll(ctx context.Context, fitters []Fitter, history Series, horizon int) ([]Predictor, error) {
	fitted := make([]Predictor, len(fitters))
	var errs []error
	for i, fit := range fitters {
		if err := ctx.Err(); err != nil {
			return fitted, err
		}
		if fit == nil {
			continue
		}
		switch p, err := fit(ctx, history, horizon); {
		case err == nil:
			fitted[i] = p
		case !errors.Is(err, ErrTooShort):
			errs = append(errs, err)
		}
	}
	return fitted, errors.Join(errs...)
}

// catchUp forecasts anew if a refit has ended.
func (f *Forecaster) catchUp() {
	if f.adoptRefit() {
		f.issue()
	}
}

// adoptRefit takes up the result of a refit, and reports whether one had ended.
func (f *Forecaster) adoptRefit() bool {
	select {
	case fitted := <-f.refitting:
		for i, p := range fitted {
			if p != nil {
				f.members[i].predictor = p
			}
		}
		f.refitting = nil
		return true
	default:
		return false
	}
}

func (f *Forecaster) append(value float64) {
	f.history.Values = append(f.history.Values, value)
	f.history = f.history.Tail(MaxHistory)
	if !math.IsNaN(value) {
		f.unfitted++
	}
	f.signed = f.signed || value < 0
}

// advance appends one step and scores the forecasts that were made for it.
func (f *Forecaster) advance(value float64) {
	f.append(value)
	f.record.advance(value)
	for i := range f.members {
		f.members[i].record.advance(value)
	}
}

// issue makes the current forecast of each member, and their blend.
func (f *Forecaster) issue() {
	naive, motion := f.history.Newest(), motionOf(f.history)
	if math.IsNaN(naive) {
		return
	}
	for i := range f.members {
		m := &f.members[i]
		if m.predictor == nil {
			continue
		}
		own := m.record.current()
		own.naive, own.motion = naive, motion
		m.predictor.Predict(f.history, own.values)
		for h, v := range own.values {
			switch {
			case math.IsInf(v, 0):
				own.values[h] = math.NaN()
			case v < 0 && !f.signed:
				own.values[h] = 0
			}
		}
	}
	blended := f.record.current()
	blended.naive = naive
	for i := range blended.values {
		blended.values[i] = blend(f.members, i)
	}
}

// stepIndex counts the whole steps from the Unix epoch to t, rounding down.
func stepIndex(t time.Time, step time.Duration) int64 {
	index := t.UnixNano() / int64(step)
	if t.UnixNano()%int64(step) < 0 {
		index--
	}
	return index
}
