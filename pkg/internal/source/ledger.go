package source

import (
	"math"
	"time"
)

const (
	// A surplus of up to skewRequests + skewShare × (requests finished in the
	// round) may be no more than two counters read a moment apart.
	skewRequests = 2
	skewShare    = 0.05
	// creditRounds is how long a finish may wait for its HTTP completion.
	creditRounds = 12
)

// ledger estimates one replica's outcomes from its counters.
//
// vLLM counts an abandoned call as HTTP 2xx and never as finished, so
//
//	abandoned = HTTP completions − finished − errors
//
// The two sides of one request may land in different scrapes, so the ledger
// carries the difference from round to round. A small surplus of completions
// counts only if the next round confirms it. A deficit is set against later
// completions, until it is so old that it must stem from a call that made
// several engine requests.
type ledger struct {
	balance float64 // completions that no outcome accounts for yet
	held    float64 // the surplus that the last round left unconfirmed
	// The balance has been beyond skew for deficitRounds rounds, and never above
	// leastDeficit.
	deficitRounds int
	leastDeficit  float64
}

// open starts the ledger from a first reading. More finishes than completions
// since the replica's start are completions that are still to come.
func (l *ledger) open(total counters) {
	if deficit := total[httpAccepted] - total[finished]; deficit < 0 {
		l.balance = max(deficit, -skewRequests)
	}
}

// estimate adds to s the outcomes that a round's increases imply. It adds none
// if the counters would not show an abandoned request.
func (l *ledger) estimate(s *Sample, grown counters, countsAborts bool) {
	hasHTTP := !math.IsNaN(grown[httpAccepted])
	hasAborts := countsAborts && !math.IsNaN(grown[aborted])
	if math.IsNaN(grown[finished]) || !hasHTTP && !hasAborts {
		return
	}
	count := func(c int) float64 { return math.Round(plus(grown[c], 0)) }
	successes, abandoned := count(finished), count(aborted)
	// An error outside a stream is in both counters.
	errors := max(count(errored), count(httpFailed))
	if hasHTTP {
		l.balance += count(httpAccepted) + count(httpFailed) - successes - abandoned - errors
		skew := math.Floor(skewRequests + skewShare*successes)
		abandoned += l.settle(skew)
		l.expireDeficit(skew)
	}
	s.Successes = plus(s.Successes, successes)
	s.Abandoned = plus(s.Abandoned, abandoned)
	s.Errors = plus(s.Errors, errors)
}

// settle takes the requests that are certain to be lost out of the balance.
func (l *ledger) settle(skew float64) (lost float64) {
	lost = max(l.balance, 0)
	if lost <= skew {
		lost = min(lost, l.held)
	}
	l.balance -= lost
	l.held = max(l.balance, 0)
	return lost
}

// expireDeficit writes off what has been owed throughout creditRounds. It keeps
// as much as skew explains, or else every swing of the two counters against
// each other would end up as a loss.
func (l *ledger) expireDeficit(skew float64) {
	if l.balance >= -skew {
		l.deficitRounds = 0
		return
	}
	if l.deficitRounds == 0 || l.balance > l.leastDeficit {
		l.leastDeficit = l.balance
	}
	if l.deficitRounds++; l.deficitRounds == creditRounds {
		l.balance -= l.leastDeficit + skew
		l.deficitRounds = 0
	}
}

// Outcomes estimates the outcomes since the replica started. They are the
// Successes, Abandoned and Errors of the Sample, which holds nothing else.
func (r Reading) Outcomes() Sample {
	s := UnknownSample(time.Time{})
	total := unknownCounters(0)
	total.read(&Observation{Reading: r})
	l := ledger{held: math.Inf(1)} // there is no next round to wait for
	l.estimate(&s, total, r.CountsAborts)
	return s
}
