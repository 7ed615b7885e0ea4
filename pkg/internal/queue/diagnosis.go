package queue

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
)

// CauseKind names a way in which a target differs from its usual state.
type CauseKind string

// The kinds of cause.
const (
	Traffic        CauseKind = "traffic"
	LongerPrompts  CauseKind = "longer_prompts"
	LongerAnswers  CauseKind = "longer_answers"
	CacheMisses    CauseKind = "cache_misses"
	FewerReplicas  CauseKind = "fewer_replicas"
	SlowReplica    CauseKind = "slow_replica"
	StalledReplica CauseKind = "stalled_replica"
	Imbalance      CauseKind = "imbalance"
	Errors         CauseKind = "errors"
	// Unexplained means that failures are expected, and nothing differs from the usual.
	Unexplained CauseKind = "unexplained"
)

// CauseKinds lists every CauseKind.
var CauseKinds = []CauseKind{
	Traffic, LongerPrompts, LongerAnswers, CacheMisses, FewerReplicas, SlowReplica, StalledReplica, Imbalance, Errors, Unexplained,
}

// Cause is one reason for the failures that are expected beyond the usual.
type Cause struct {
	Kind CauseKind
	// Replica is the one to blame, where there is one.
	Replica string
	// Share is the cause's part of those failures. A diagnosis's shares add up to 1.
	Share float64
	// Now and Usual are what was measured: requests a second, tokens, the share of
	// cache hits, replicas, the relative speed, seconds without a token, the share
	// of the arrivals, or the failure rate, by Kind. Usual may be NaN.
	Now, Usual float64
	// Evidence says the same in a sentence.
	Evidence string
	// Past is set if the cause is over, and the backlog that it built is not.
	Past bool
}

// departures returns what now differs from the usual state, each with the
// logarithm of the factor by which it alone raises the load of the busiest replica.
func (s *State) departures(u *Usual, rate float64) []Blame {
	// A stall counts as this much load, and a factor within the noise as none.
	const stall, noise = 20, 1.08
	var found []Blame
	add := func(factor float64, c Cause) {
		if factor > noise && !math.IsInf(factor, 1) {
			found = append(found, Blame{Cause: c, Load: math.Log(factor / noise)})
		}
	}
	n := float64(len(s.Replicas))
	add(rate/u.Rate, Cause{Kind: Traffic, Now: rate, Usual: u.Rate,
		Evidence: fmt.Sprintf("%.3g requests a second arrive, against a usual %.3g", rate, u.Rate)})

	usual := workload{u.Prompt, u.Prompt * u.Missed, s.lengths.mean}
	effect := func(w workload) float64 { return s.throughput(usual, s.fullBatch()) / s.throughput(w, s.fullBatch()) }
	answer := s.workload().answer
	add(effect(workload{usual.prompt, usual.prefill, answer}), Cause{Kind: LongerAnswers, Now: answer, Usual: usual.answer,
		Evidence: fmt.Sprintf("answers are %.2g times as long as usual", s.Stretch)})
	if s.Prompt > 0 && u.Prompt > 0 {
		add(effect(workload{s.Prompt, s.Prompt * u.Missed, usual.answer}), Cause{Kind: LongerPrompts, Now: s.Prompt, Usual: u.Prompt,
			Evidence: fmt.Sprintf("prompts have %.0f tokens, against a usual %.0f", s.Prompt, u.Prompt)})
		hits := 1 - s.Prefill/s.Prompt
		add(effect(workload{u.Prompt, u.Prompt * (1 - hits), usual.answer}), Cause{Kind: CacheMisses, Now: hits, Usual: 1 - u.Missed,
			Evidence: fmt.Sprintf("the prefix cache has %.0f%% of the prompts' tokens, against a usual %.0f%%", 100*hits, 100*(1-u.Missed))})
	}
	if u.Replicas >= n+0.5 {
		c := Cause{Kind: FewerReplicas, Now: n, Usual: math.Round(u.Replicas)}
		c.Evidence = fmt.Sprintf("the pool has %.0f of its usual %.0f replicas", n, c.Usual)
		if left := slices.DeleteFunc(slices.Sorted(maps.Keys(u.Shares)), s.has); len(left) > 0 && !strings.HasPrefix(left[0], unnamed) {
			c.Replica, c.Evidence = left[0], c.Evidence+"; "+left[0]+" is gone"
		}
		add(c.Usual/n, c)
	}

	var speeds []float64
	for _, r := range s.Replicas {
		speeds = append(speeds, r.Speed)
	}
	// Peers share the speed law's errors, so they are the better yardstick.
	slices.Sort(speeds)
	yardstick := speeds[len(speeds)/2]
	if len(speeds) == 1 || yardstick == 0 {
		yardstick = 1
	}
	busiest := slices.MaxFunc(s.Replicas, func(a, b Replica) int { return cmp.Compare(a.Running+a.Waiting, b.Running+b.Waiting) })
	for _, r := range s.Replicas {
		takes := fmt.Sprintf("it takes %.0f%% of the traffic", 100*r.Share)
		if r.Stalled {
			add(stall, Cause{Kind: StalledReplica, Replica: r.Name, Now: r.Silence.Seconds(), Usual: math.NaN(), Evidence: fmt.Sprintf(
				"%s has produced no token for %.0f s with %.0f requests inside; %s", r.title(), r.Silence.Seconds(), r.Running+r.Waiting, takes)})
			continue
		}
		add(yardstick/r.Speed/noise, Cause{Kind: SlowReplica, Replica: r.Name, Now: r.Speed / yardstick, Usual: 1, Evidence: fmt.Sprintf(
			"%s works at %.0f%% of the speed that its load explains; %s", r.title(), 100*r.Speed/yardstick, takes)})
		if usual := min(u.share(r.Name), 1+noise/4) / n; r.Name == busiest.Name {
			add(r.Share/usual, Cause{Kind: Imbalance, Replica: r.Name, Now: r.Share, Usual: usual, Evidence: fmt.Sprintf(
				"%s takes %.0f%% of the traffic, against a fair %.0f%%, and has %.0f requests waiting", r.title(), 100*r.Share, 100*usual, r.Waiting)})
		}
	}
	return found
}

// unnamed begins the names of the replicas that the scrapes do not tell apart.
const unnamed = "#"

func (r Replica) title() string {
	if strings.HasPrefix(r.Name, unnamed) {
		return "an engine"
	}
	return "replica " + r.Name
}

// Diagnose ranks the causes of an expected failure rate, of which the part ofLoad
// comes from time-outs and rejections that the queue foresees.
func (s *State) Diagnose(ofLoad float64) []Cause {
	// A cause with a smaller share is left out.
	const least = 0.1
	if s.Outage && s.Unscraped && s.usualReplicas > 0 {
		return []Cause{{Kind: FewerReplicas, Share: 1, Now: 0, Usual: s.usualReplicas, Evidence: "requests fail, and no replica answers its scrapes"}}
	}
	errors := max(s.Background-s.Usual, 0)
	if s.Outage && !s.Stalled() {
		errors = 1
	}
	load := Ratio{ofLoad, ofLoad + errors}.or(1)
	causes := []Cause{{Kind: Errors, Share: 1 - load, Now: max(s.Background, errors), Usual: s.Usual, Evidence: fmt.Sprintf(
		"%.0f%% of the requests fail in ways that load does not explain, against a usual %.0f%%", 100*max(s.Background, errors), 100*s.Usual)}}
	if r, ok := s.culprit(); ok {
		causes[0].Replica = r.Name
		causes[0].Evidence += fmt.Sprintf("; %s answers %.0f%% of its requests with an error", r.title(), 100*r.Errors)
	}
	for _, c := range s.suspects {
		if c.Share *= load; c.Past {
			c.Evidence = "the backlog was built while " + c.Evidence
		}
		if strings.HasPrefix(c.Replica, unnamed) {
			c.Replica = ""
		}
		if i := slices.IndexFunc(causes, func(other Cause) bool { return other.Kind == c.Kind && other.Replica == c.Replica }); i >= 0 {
			causes[i].Share += c.Share
		} else {
			causes = append(causes, c)
		}
	}
	if len(s.suspects) == 0 {
		causes = append(causes, Cause{Kind: Unexplained, Share: load, Now: math.NaN(), Usual: math.NaN(),
			Evidence: "traffic, lengths, cache hits and replicas are as usual, or have not been seen in a calm time"})
	}
	slices.SortStableFunc(causes, func(a, b Cause) int { return cmp.Compare(b.Share, a.Share) })
	largest, total := causes[0].Share, 0.0
	causes = slices.DeleteFunc(causes, func(c Cause) bool { return c.Share < min(least, largest) })
	for _, c := range causes {
		total += c.Share
	}
	for i := range causes {
		causes[i].Share /= total
	}
	return causes
}
