package push

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/monitor"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
)

// maxParallel is how many targets one push waits for at a time.
const maxParallel = 32

var errNoRequest = errors.New("no line is about a request")

// Receipt says what became of a push. A record that several targets count is
// accepted once for each.
type Receipt struct {
	monitor.Receipt
	// Ignored counts the records that say nothing of a server, such as probes.
	Ignored int
}

// Futile reports whether the push had records, and all were rejected.
func (r Receipt) Futile() bool { return r.Rejected.Count > 0 && r.Accepted+r.Duplicates+r.Ignored == 0 }

// destination is the targets that a push is for.
type destination struct {
	// routed says that each target takes only the records that meet its match.
	routed bool
	groups []group
}

// group is the targets that read records in the same way.
type group struct {
	opts    requestlog.Options
	members []member
}

type member struct {
	*monitor.Target
	match  config.Match
	hasLog bool
}

// destination returns the target of a name, or the only one, or else all.
func (r *Receiver) destination(name string) (*destination, error) {
	t, err := r.targets.Find(name)
	targets, to := []*monitor.Target{t}, &destination{routed: errors.Is(err, monitor.ErrAmbiguous)}
	if to.routed {
		targets = r.targets.All()
	}
	if err != nil && (!to.routed || len(targets) == 0) {
		return nil, err
	}
	for _, t := range targets {
		cfg := &t.Status().Config
		opts := cfg.LogOptions()
		i := slices.IndexFunc(to.groups, func(g group) bool { return reflect.DeepEqual(g.opts, opts) })
		if i < 0 {
			i, to.groups = len(to.groups), append(to.groups, group{opts: opts})
		}
		to.groups[i].members = append(to.groups[i].members, member{t, cfg.Match, len(cfg.RequestLogs) > 0})
	}
	return to, nil
}

// deliver reads the push for each group, and hands its records over.
func (d *destination) deliver(ctx context.Context, read func(requestlog.Options) (batch, error)) (Receipt, error) {
	if d.routed {
		return d.route(ctx, read)
	}
	b, err := read(d.groups[0].opts)
	if err != nil {
		return Receipt{}, err
	}
	receipt, err := send(ctx, d.groups[0].members, b.Batch, false)
	receipt.Rejected.Merge(b.rejections())
	return Receipt{receipt, b.ignored}, err
}

// rejections returns the records of b that no target could count. If b has nothing
// but lines about other things, those are rejected, or else a shipper that sends
// the wrong log would never hear of it.
func (b *batch) rejections() monitor.Rejections {
	rejected := b.Unreadable
	if len(b.Records)+b.ignored+rejected.Count == 0 && b.skipped > 0 {
		reason := b.Problem
		if reason == nil {
			reason = errNoRequest
		}
		rejected.Add(b.skipped, monitor.Rejection{Err: reason})
	}
	return rejected
}

// route is deliver for a push that names none of several targets. Groups may
// disagree on what is readable, and the one that understood most has the say.
func (d *destination) route(ctx context.Context, read func(requestlog.Options) (batch, error)) (Receipt, error) {
	total := Receipt{Receipt: monitor.Receipt{Durable: true}}
	var best outcome
	held := d.awaited()
	for i, g := range d.groups {
		b, err := read(g.opts)
		if err != nil {
			return Receipt{}, err
		}
		concerned := d.followRetries(&b.Batch, held)
		takers, strays := d.sort(g, b.Records)
		receivers := slices.DeleteFunc(slices.Clone(g.members), func(m member) bool { return !concerned[m.Target] })
		for _, m := range takers {
			if !concerned[m.Target] {
				receivers = append(receivers, m)
			}
		}
		receipt, err := send(ctx, receivers, monitor.Batch{Records: b.Records, Mistakes: b.Mistakes, Warning: b.Warning}, true)
		if err != nil {
			return Receipt{}, err
		}
		total.Merge(receipt)
		o := outcome{takers: takers, faults: monitor.Batch{Unreadable: b.Unreadable, Problem: b.Problem}, rejected: b.rejections(), ignored: b.ignored}
		if o.rejected.Merge(strays); i == 0 || o.rejected.Count < best.rejected.Count {
			best = o
		}
	}
	total.Ignored = best.ignored
	total.Rejected.Merge(best.rejected)
	total.Durable = total.Durable && total.Accepted+total.Duplicates > 0
	return total, d.reportFaults(ctx, best)
}

// outcome is what one group made of a push.
type outcome struct {
	takers   []member
	faults   monitor.Batch
	rejected monitor.Rejections
	ignored  int
}

// reportFaults makes unreadable records show in the health of the targets that
// they were likely meant for: those that took the others, or else those without a log.
func (d *destination) reportFaults(ctx context.Context, o outcome) error {
	if o.faults.Unreadable.Count == 0 && o.faults.Problem == nil {
		return nil
	}
	if len(o.takers) == 0 {
		o.takers = slices.DeleteFunc(d.members(), func(m member) bool { return m.hasLog })
	}
	_, err := send(ctx, o.takers, o.faults, false)
	return err
}

func (d *destination) members() (all []member) {
	for _, g := range d.groups {
		all = append(all, g.members...)
	}
	return all
}

// sort returns the members of g that some record is for, and the records that
// are for no target of any group.
func (d *destination) sort(g group, records []monitor.Record) (takers []member, strays monitor.Rejections) {
	type route struct{ model, backend, upstream string }
	all, takes := d.members(), make(map[*monitor.Target]bool)
	wanted := make(map[route]bool) // Many records share a route, and patterns are slow.
	for _, r := range records {
		key := route{r.Request.Model, r.Request.Backend, r.Request.Upstream}
		if _, known := wanted[key]; !known {
			wanted[key] = false
			for _, m := range all {
				if m.match.Picks(r.Request) {
					wanted[key], takes[m.Target] = true, true
				}
			}
		}
		if !wanted[key] {
			strays.Add(1, monitor.Rejection{Number: r.Number, Err: strayError(r.Request)})
		}
	}
	return slices.DeleteFunc(slices.Clone(g.members), func(m member) bool { return !takes[m.Target] }), strays
}

// strayError is the reason to reject a request that meets no target's match.
type strayError source.Request

func (e strayError) Error() string {
	if e.Model+e.Backend+e.Upstream == "" {
		return "the record has no model and no upstream for a target's match to go by; add one to the log's format, or name a target"
	}
	return fmt.Sprintf("no target's match takes the model %.80q, the backend %.80q and the upstream %.80q", e.Model, e.Backend, source.Address(e.Upstream))
}

// send hands b to each of targets, and adds up their receipts.
func send(ctx context.Context, targets []member, b monitor.Batch, byMatch bool) (monitor.Receipt, error) {
	ctx, cancel := context.WithTimeout(ctx, maxDelivery)
	defer cancel()
	receipts := make([]monitor.Receipt, len(targets))
	var pushes errgroup.Group
	pushes.SetLimit(maxParallel)
	b.ByMatch = byMatch
	for i, t := range targets {
		pushes.Go(func() (err error) {
			defer func() { // The server recovers only the handler's own goroutine.
				if cause := recover(); cause != nil {
					err = fmt.Errorf("a bug in failcast: %v", cause)
				}
			}()
			receipts[i], err = t.Push(ctx, b)
			return err
		})
	}
	err := pushes.Wait()
	total := monitor.Receipt{Durable: true}
	for _, r := range receipts {
		total.Merge(r)
	}
	return total, err
}
