package monitor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/scale"
	"github.com/failcast/failcast/pkg/internal/source/scrape"
)

// scaler is a target's Planner, with the goroutines that refit its demand
// models. Its methods are for the loop.
type scaler struct {
	*scale.Planner
	logger *zap.Logger
	// refits end within one step of a fit once the loop's context has.
	refits crew
}

func newScaler(h *history.History, cfg config.Target, logger *zap.Logger) *scaler {
	return &scaler{Planner: scale.New(h, cfg.Scaling.Options()), logger: logger}
}

// refit starts a refit if one is due. The Planner hands out no other meanwhile.
func (s *scaler) refit(ctx context.Context, on *pool) {
	work := s.Refit()
	if work == nil {
		return
	}
	s.refits.Go(func() {
		_ = on.do(ctx, routine, func() { // It fails only when the target stops.
			if err := work(ctx); err != nil && ctx.Err() == nil {
				s.logger.Warn("Demand is forecast by the previous fit", zap.Error(err))
			}
		})
	})
}

// recommend returns the advice that goes with a Status.
func (s *scaler) recommend(now time.Time, status *Status) scale.Recommendation {
	return s.Recommend(conditions(now, status))
}

func conditions(now time.Time, status *Status) scale.Conditions {
	c := scale.Conditions{Now: now, Pods: status.Pods, Load: scale.LoadOf(&status.Snapshot)}
	if len(status.Deadlines) > 0 {
		c.Deadline = status.Deadlines[0].After
	}
	if status.Queue.Stalled {
		c.Trouble = "Requests are inside and no tokens come out."
	}
	for _, src := range status.Sources {
		if src.Kind != Engine {
			continue
		}
		if _, isLookup := errors.AsType[*scrape.LookupError](src.Err); isLookup {
			c.DiscoveryFault = fmt.Sprintf("The size of the pool is unknown, since %s gives an error: %v.", src.Name, src.Err)
			continue
		}
		if c.Listed++; src.Err != nil {
			c.Trouble = fmt.Sprintf("Part of the load may be unseen, since %s gives an error: %v.", src.Name, src.Err)
		}
	}
	return c
}
