package service

import (
	"context"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/scale"
)

// Recommend implements failcastv1.ForecastServiceServer. A reply without a
// number of replicas travels inside an error, so that no caller reads it as 0.
func (s *Service) Recommend(_ context.Context, req *failcastv1.RecommendRequest) (*failcastv1.RecommendResponse, error) {
	t, err := s.Find(req.GetTarget())
	if err != nil {
		return nil, err
	}
	r := t.Status().Recommendation
	reply := recommendResponse(t.Name(), r)
	if r.Replicas > 0 {
		return reply, nil
	}
	unavailable, err := uninformed(r.Decision).WithDetails(reply)
	if err != nil {
		return nil, err
	}
	return nil, unavailable.Err()
}

// WithoutRecommendation returns the reply inside the error of a target whose
// pool is unknown, or nil for any other error.
func WithoutRecommendation(err error) *failcastv1.RecommendResponse {
	return replyIn[failcastv1.RecommendResponse](err)
}

func uninformed(d scale.Decision) *status.Status {
	return status.Newf(codes.Unavailable, "%s: %s", d.Cause, text(d.Reason))
}

func recommendResponse(name string, r scale.Recommendation) *failcastv1.RecommendResponse {
	reply := &failcastv1.RecommendResponse{
		Target:            name,
		Time:              timestamp(r.Time),
		Now:               advice(r.Decision),
		Ahead:             each(r.Ahead, outlook),
		ServingReplicas:   knownReplicas(r.Serving),
		PendingReplicas:   uint32(r.Pending),
		ArrivalsPerSecond: known(r.Arrivals),
	}
	if known(r.Capacity) != nil {
		reply.Capacity = &failcastv1.Capacity{RequestsPerSecond: r.Capacity, Learnt: r.Learnt}
	}
	return reply
}

func advice(d scale.Decision) *failcastv1.Advice {
	cause := failcastv1.AdviceCause(failcastv1.AdviceCause_value["ADVICE_CAUSE_"+strings.ToUpper(string(d.Cause))])
	return &failcastv1.Advice{Replicas: knownReplicas(d.Replicas), Informed: d.Informed(), Cause: cause, Reason: text(d.Reason)}
}

func outlook(o scale.Outlook) *failcastv1.Outlook {
	return &failcastv1.Outlook{
		Horizon:       uint32(o.Horizon),
		IntervalStart: timestamp(o.Start),
		Advice:        advice(o.Decision),
		Requests:      demandForecast(o.Requests),
		Tokens:        demandForecast(o.Tokens),
	}
}

func demandForecast(e scale.Estimate) *failcastv1.DemandForecast {
	return &failcastv1.DemandForecast{PerSecond: known(e.Value), Mase: known(e.MASE), Trusted: e.Trusted()}
}

// knownReplicas returns nil for 0, which a Recommendation has for unknown.
func knownReplicas(n int) *uint32 {
	if n == 0 {
		return nil
	}
	return new(uint32(n))
}
