package routes

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	failcastv1 "github.com/failcast/failcast/pkg/api/failcast/v1"
	"github.com/failcast/failcast/pkg/internal/config"
)

// whatIf refuses a parameter that it does not know, cannot decode or gets twice:
// ignoring one would answer that the change has no effect.
func (a api) whatIf(r *http.Request) (*failcastv1.WhatIfResponse, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, status.Errorf(codes.InvalidArgument, "the query cannot be read: %v", err)
	}
	req := new(failcastv1.WhatIfRequest)
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if want, err := setParameter(req, name, query.Get(name)); err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "%s: it must be %s", name, want)
		} else if want == "" {
			return nil, status.Errorf(codes.InvalidArgument,
				"%q is none of target, replicas, after, drain, traffic, shed, shed_class, deadline and remedies", name)
		}
		if len(query[name]) > 1 {
			return nil, status.Errorf(codes.InvalidArgument, "%s: it must be given only once", name)
		}
	}
	return a.service.WhatIf(r.Context(), req)
}

// setParameter sets a field, and says what its value has to be. That is empty for an unknown name.
func setParameter(req *failcastv1.WhatIfRequest, name, value string) (want string, err error) {
	switch name {
	case "target":
		req.Target = value
	case "drain":
		req.Drain = value
	case "shed_class":
		req.ShedClass = value
	case "replicas":
		n, err := strconv.ParseInt(value, 10, 32)
		req.Replicas = int32(n)
		return "a whole number, such as 2 or -1", err
	case "traffic":
		factor, err := strconv.ParseFloat(value, 64)
		req.Traffic = &factor
		return "a factor, such as 1.5", err
	case "shed":
		req.Shed, err = strconv.ParseFloat(value, 64)
		return "a share from 0 to 1", err
	case "after":
		req.After, err = duration(value)
		return "a duration, such as 90s", err
	case "deadline":
		req.Deadline, err = duration(value)
		return "a duration, such as 5m", err
	case "remedies":
		req.Remedies, err = strconv.ParseBool(value)
		return "true or false", err
	default:
		return "", nil
	}
	return "a name", nil
}

func duration(text string) (*durationpb.Duration, error) {
	var d config.Duration
	err := d.UnmarshalText([]byte(text))
	return durationpb.New(time.Duration(d)), err
}
