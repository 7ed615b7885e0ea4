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

// ledger remembers a Planner's own advice. A Planner cannot see the cluster, so
// it takes a replica that it advised, and that does not serve yet, to be starting.
type ledger struct {
	// standing is the last advice, or 0, and given is when that was.
	standing int
	given    time.Time
	// orders holds the raises within the start-up time: oldest and lowest first.
	orders []level
	// needs holds the needs within the scale-down delay that no later one has
	// reached: oldest and highest first.
	needs []level
}

// expire drops what is too old to matter. A replica that is overdue is no
// longer counted on, and after a long silence others may have resized the pool.
func (l *ledger) expire(now time.Time, opts Options) {
	if now.Sub(l.given).Abs() > max(opts.Startup, opts.ScaleDownDelay, minStale) {
		l.standing = 0
	}
	l.orders = slices.DeleteFunc(l.orders, func(o level) bool { return now.Sub(o.at).Abs() >= opts.Startup })
	l.needs = slices.DeleteFunc(l.needs, func(n level) bool { return now.Sub(n.at).Abs() >= opts.ScaleDownDelay })
}

// need notes that so many replicas are needed now, and returns the highest
// need within the scale-down delay.
func (l *ledger) need(now time.Time, replicas int) level {
	l.needs = slices.DeleteFunc(l.needs, func(n level) bool { return n.replicas <= replicas })
	l.needs = append(l.needs, level{now, replicas})
	return l.needs[0]
}

// advise notes the advice that was given.
func (l *ledger) advise(now time.Time, replicas int) {
	if replicas > l.standing {
		l.orders = append(l.orders, level{now, replicas})
	}
	for i := range l.orders {
		l.orders[i].replicas = min(l.orders[i].replicas, replicas)
	}
	l.standing, l.given = replicas, now
}

// orderedBy returns the size of the pool that had been asked for at t, counting
// only raises within the start-up time.
func (l *ledger) orderedBy(t time.Time) (replicas int) {
	for _, o := range l.orders {
		if !o.at.After(t) {
			replicas = o.replicas
		}
	}
	return replicas
}
