package load

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"go.uber.org/zap"
	"golang.org/x/term"
)

// How often progress is shown.
const (
	barInterval = 200 * time.Millisecond
	logInterval = 10 * time.Second
)

// Display shows the progress of a run: as a bar on a terminal, and otherwise in
// the log. It draws on a goroutine of its own, so a slow terminal delays nothing.
type Display struct {
	latest        atomic.Pointer[Progress]
	stop, stopped chan struct{}
}

// NewDisplay starts to show a run of total requests, until Close.
func NewDisplay(w io.Writer, logger *zap.Logger, total int) *Display {
	d := &Display{stop: make(chan struct{}), stopped: make(chan struct{})}
	d.Update(Progress{})
	go func() {
		defer close(d.stopped)
		if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
			d.drawBar(w, total)
			return
		}
		d.every(logInterval, func(p Progress) {
			logger.Info("Progress", zap.String("phase", p.Phase), zap.Int("ended", p.Ended()), zap.Int("planned", total),
				zap.Int("failed", p.Failed), zap.Int("in_flight", p.InFlight()))
		})
	}()
	return d
}

// Update sets what is shown next.
func (d *Display) Update(p Progress) { d.latest.Store(&p) }

// Close stops the display and clears the bar.
func (d *Display) Close() {
	close(d.stop)
	<-d.stopped
}

// drawBar ignores the terminal's errors, which are no reason to stop a run.
func (d *Display) drawBar(w io.Writer, total int) {
	bar := progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(), progressbar.OptionSetPredictTime(false), progressbar.OptionClearOnFinish())
	d.every(barInterval, func(p Progress) {
		bar.Describe(fmt.Sprintf("%s: %d in flight, %d failed", p.Phase, p.InFlight(), p.Failed))
		_ = bar.Set(p.Ended())
	})
	_ = bar.Clear()
}

func (d *Display) every(interval time.Duration, show func(Progress)) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-d.stop:
			return
		case <-ticker.C:
			show(*d.latest.Load())
		}
	}
}
