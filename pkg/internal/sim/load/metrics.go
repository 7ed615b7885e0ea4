package load

import (
	"context"
	"time"

	"github.com/failcast/failcast/pkg/internal/source/scrape"
)

// Watch scrapes at once, then every interval, and a last time when ctx is
// cancelled, so that the metrics cover the end of the run. It gives each round to
// emit and stops at its first error.
func Watch(ctx context.Context, scraper *scrape.Scraper, interval time.Duration, emit func(scrape.Round) error) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		last := ctx.Err() != nil
		// The scraper's own time-out bounds a round.
		if err := emit(scraper.Round(context.WithoutCancel(ctx), time.Now())); err != nil || last {
			return err
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}
