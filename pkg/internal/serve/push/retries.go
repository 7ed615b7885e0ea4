package push

import "github.com/failcast/failcast/pkg/internal/monitor"

// followRetries marks the records of b that retry a failure of an earlier push, and
// gives each the model that its client asked for. It returns the targets that must
// hear of them whatever their match: those that hold the failures, and those that
// would take a fallback for their own if it were sent again.
func (d *destination) followRetries(b *monitor.Batch) map[*monitor.Target]bool {
	all, concerned := d.members(), make(map[*monitor.Target]bool)
	for _, holder := range all {
		awaited := holder.Awaited()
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
