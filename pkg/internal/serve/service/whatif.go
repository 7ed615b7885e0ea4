package service

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/forecast"
)

// whatIfWait is how long a what-if waits for those before it. They run one at a
// time and apart from the targets, so that they cannot delay a forecast.
const whatIfWait = 5 * time.Second

// WhatIf implements failcastv1.ForecastServiceServer.
func (s *Service) WhatIf(ctx context.Context, req *failcastv1.WhatIfRequest) (*failcastv1.WhatIfResponse, error) {
	now, err := s.forecasting(req.GetTarget())
	if err != nil {
		return nil, err
	}
	// A Change takes a deadline of 0 for none, and would answer that it has no effect.
	if d := req.GetDeadline(); d != nil && d.AsDuration() <= 0 {
		return nil, status.Error(codes.InvalidArgument, "deadline: it must be positive")
	}
	select {
	case s.projecting <- struct{}{}:
		defer func() { <-s.projecting }()
	case <-time.After(whatIfWait):
		return nil, status.Error(codes.Unavailable, "other what-ifs are being worked out; try again")
	case <-ctx.Done():
		return nil, asStatus(ctx.Err())
	}

	startUp := time.Duration(now.Config.Scaling.StartupTime)
	if req.GetAfter() != nil {
		startUp = req.GetAfter().AsDuration()
	}
	forecasts, err := now.WhatIf(changeOf(req, startUp))
	if err != nil {
		return nil, whatIfStatus(err)
	}
	reply := &failcastv1.WhatIfResponse{
		Target: now.Config.Name, Time: timestamp(now.Time), Interval: durationpb.New(now.Interval),
		Forecasts: each(forecasts, horizonForecast), Served: each(now.Forecasts, horizonForecast),
		IncidentRate: now.IncidentRate(), QueueTrust: known(now.Trust),
	}
	if req.GetRemedies() {
		remedies, needed, err := now.Remedies(startUp)
		if err != nil {
			return nil, whatIfStatus(err)
		}
		reply.RemedyNeeded, reply.Remedies = &needed, each(remedies, remedy)
	}
	return reply, nil
}

func changeOf(req *failcastv1.WhatIfRequest, startUp time.Duration) forecast.Change {
	c := forecast.Change{
		Replicas: int(req.GetReplicas()), Drain: req.GetDrain(),
		Shed: req.GetShed(), ShedClass: req.GetShedClass(), Deadline: req.GetDeadline().AsDuration(),
	}
	if c.Replicas > 0 || req.GetAfter() != nil {
		c.After = startUp
	}
	if req.Traffic != nil {
		c.Growth = req.GetTraffic() - 1
	}
	return c
}

func whatIfStatus(err error) error {
	if wrong, ok := errors.AsType[*forecast.ChangeError](err); ok {
		return status.Error(codes.InvalidArgument, text(wrong.Error()))
	}
	return status.Error(codes.FailedPrecondition, err.Error())
}

func remedy(r forecast.Remedy) *failcastv1.Remedy {
	c := r.Change
	reply := &failcastv1.Remedy{
		Change: &failcastv1.WhatIfRequest{Replicas: int32(c.Replicas), Drain: text(c.Drain), Shed: c.Shed}, FailureRate: r.Rate,
	}
	switch {
	case c.Drain != "":
		reply.Description = "drain replica " + text(c.Drain)
	case c.Replicas == 1:
		reply.Description, reply.Change.After = fmt.Sprintf("add 1 replica that serves in %v", c.After), durationpb.New(c.After)
	case c.Replicas > 1:
		reply.Description, reply.Change.After = fmt.Sprintf("add %d replicas that serve in %v", c.Replicas, c.After), durationpb.New(c.After)
	default:
		reply.Description = fmt.Sprintf("shed %.0f%% of the traffic", 100*c.Shed)
	}
	return reply
}
