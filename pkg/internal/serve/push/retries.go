package push

import (
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
)

// awaited returns the failures that each of the members holds. A push asks once, before
// any target has taken a part of it and so ceased to hold one.
func (d *destination) awaited() (held []requestlog.Awaited) {
	for _, m := range d.members() {
		held = append(held, m.Awaited())
	}
	return held
}

// followRetries marks the records of b that retry a failure of an earlier push, and
// gives each the model that its client asked for. It returns the targets that must
// hear of them whatever their match: those that hold the failures, and those that
// would take a fallback for their own if it were sent again.
func (d *destination) followRetries(b *monitor.Batch, held []requestlog.Awaited) map[*monitor.Target]bool {
	all, concerned := d.members(), make(map[*monitor.Target]bool)
	for i, holder := range all {
		awaited := held[i]
		if awaited.Empty() {
			continue
		}
		for _, attempt := range b.Mistakes {
			if _, ok := awaited.Retried(attempt); ok {
				concerned[holder.Target] = true
			}
		}
		for i := range b.Records {
			r := &b.Records[i]
			model, ok := awaited.Retried(r.Request)
			if !ok {
				continue
			}
			for _, m := range all {
				if m.Target == holder.Target || m.match.Picks(r.Request) {
					concerned[m.Target] = true
				}
			}
			r.Retry, r.Request.Model = true, model
		}
	}
	return concerned
}
