package gauges

func (e exporter) recommendation() {
	r := e.Recommendation
	e.put(recommendedCause, 1, string(r.Cause))
	e.put(arrivalRate, r.Arrivals)
	e.put(replicaCapacity, r.Capacity, origin(r.Learnt))
	if r.Informed() {
		e.put(recommended, float64(r.Replicas))
		e.put(pendingReplicas, float64(r.Pending))
	}
	for _, o := range r.Ahead {
		h := e.horizon(o.Horizon)
		e.put(demandRequests, o.Requests.Value, h)
		e.put(demandTokens, o.Tokens.Value, h)
		e.put(demandError, o.Requests.MASE, h, "requests")
		e.put(demandError, o.Tokens.MASE, h, "tokens")
		if o.Informed() {
			e.put(forecastReplicas, float64(o.Replicas), h)
		}
	}
}

func origin(learnt bool) string {
	if learnt {
		return "learnt"
	}
	return "configured"
}
