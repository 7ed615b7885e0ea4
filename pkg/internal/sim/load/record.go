package load

import (
	"cmp"
	"context"
	"errors"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"github.com/failcast/failcast/pkg/internal/sim/record"
	"github.com/failcast/failcast/pkg/internal/sim/workload"
	"github.com/failcast/failcast/pkg/internal/source/scrape"
)

// minScrapeInterval keeps a compressed run from doing nothing but scrape.
const minScrapeInterval = 10 * time.Millisecond

// RecordOptions configures a run that is written to files.
type RecordOptions struct {
	// RequestLog and Metrics are the files to append to. Without Metrics nothing
	// is scraped.
	RequestLog, Metrics string
	Scraper             *scrape.Scraper
	// ScrapeInterval is compressed like the plan.
	ScrapeInterval time.Duration
	// Compression and OnProgress are as in Options.
	Compression float64
	OnProgress  func(Progress)
	Logger      *zap.Logger
}

// Record is Run with a request log and a metrics table. Cancelling ctx is no
// error: it ends the run early, with the files complete up to then.
func Record(ctx context.Context, client *Client, plan workload.Plan, opts RecordOptions) (progress Progress, err error) {
	log, err := record.OpenRequestLog(opts.RequestLog, record.Append)
	if err != nil {
		return progress, err
	}
	defer func() { err = errors.Join(err, log.Close()) }()

	ctx, finish := context.WithCancel(ctx)
	defer finish()
	group, ctx := errgroup.WithContext(ctx)
	if opts.Metrics != "" {
		table, openErr := record.OpenMetricsTable(opts.Metrics, record.Append)
		if openErr != nil {
			return progress, openErr
		}
		group.Go(func() error { return errors.Join(opts.watch(ctx, table), table.Close()) })
	}
	group.Go(func() error {
		defer finish()
		var err error
		progress, err = Run(ctx, client, plan, Options{Compression: opts.Compression, OnEnd: log.Write, OnProgress: opts.OnProgress})
		if errors.Is(err, context.Cause(ctx)) {
			return nil
		}
		return err
	})
	err = group.Wait()
	return progress, err
}

// watch scrapes at once, then at every interval, and a last time when ctx is
// cancelled, so that the metrics cover the end of the run.
func (o RecordOptions) watch(ctx context.Context, table *record.MetricsTable) error {
	ticker := time.NewTicker(max(compress(o.ScrapeInterval, o.Compression), minScrapeInterval))
	defer ticker.Stop()
	warnings := rate.Sometimes{Interval: time.Minute}
	for last := false; ; {
		// The scraper's own time-out bounds a round.
		round := o.Scraper.Round(context.WithoutCancel(ctx), time.Now())
		for _, replica := range round.Replicas {
			if replica.Err != nil {
				warnings.Do(func() {
					o.Logger.Warn("Cannot scrape the engine", zap.String("url", replica.URL), zap.Error(replica.Err))
				})
			}
		}
		if round.OK {
			if err := table.Write(round.Sample); err != nil {
				return err
			}
		}
		if last {
			return nil
		}
		select {
		case <-ctx.Done():
			last = true
		case <-ticker.C:
		}
	}
}

func compress(d time.Duration, factor float64) time.Duration {
	return time.Duration(float64(d) / cmp.Or(factor, 1))
}
