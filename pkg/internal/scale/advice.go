package scale

import (
	"slices"
	"time"
)

// level is a size of the pool at some time.
type level struct {
	at       time.Time
	replicas int
}

// pastAdvice remembers a Planner's own advice. A Planner cannot see the cluster, so
// it takes a replica that it advised, and that does not serve yet, to be starting.
type pastAdvice struct {
	// last is the last advice, or 0, and given is when that was.
	last  int
	given time.Time
	// standing is the size that the pool is taken to have, or 0 after a long silence.
	standing int
	// lapsed says that the pool has been out of sight since standing was set.
	lapsed bool
	// orders holds the raises within the start-up time: oldest and lowest first.
	orders []level
	// needs holds the needs within the scale-down delay that no later one has
	// reached: oldest and highest first.
	needs []level
}

// expire drops what is too old to matter. A replica that is overdue is no
// longer counted on, and after a long silence others may have resized the pool.
func (a *pastAdvice) expire(now time.Time, opts Options) {
	if now.Sub(a.given).Abs() > max(opts.Startup, opts.ScaleDownDelay, minStale) {
		a.standing = 0
	}
	a.orders = slices.DeleteFunc(a.orders, func(o level) bool { return now.Sub(o.at).Abs() >= opts.Startup })
	a.needs = slices.DeleteFunc(a.needs, func(n level) bool { return now.Sub(n.at).Abs() >= opts.ScaleDownDelay })
}

// adopt takes the pool as it is found for the standing advice, and for a need
// that holds it through the scale-down delay.
func (a *pastAdvice) adopt(now time.Time, replicas int) {
	a.standing, a.lapsed = replicas, false
	a.need(now, replicas)
}

// need notes that so many replicas are needed now, and returns the highest
// need within the scale-down delay.
func (a *pastAdvice) need(now time.Time, replicas int) level {
	a.needs = slices.DeleteFunc(a.needs, func(n level) bool { return n.replicas <= replicas })
	a.needs = append(a.needs, level{now, replicas})
	return a.needs[0]
}

// advise notes the advice that was given.
func (a *pastAdvice) advise(now time.Time, replicas int) {
	if replicas > a.standing {
		a.orders = append(a.orders, level{now, replicas})
	}
	for i := range a.orders {
		a.orders[i].replicas = min(a.orders[i].replicas, replicas)
	}
	a.last, a.standing, a.given = replicas, replicas, now
}

// orderedBy returns the size of the pool that had been asked for at t, counting
// only raises within the start-up time.
func (a *pastAdvice) orderedBy(t time.Time) (replicas int) {
	for _, o := range a.orders {
		if !o.at.After(t) {
			replicas = o.replicas
		}
	}
	return replicas
}
