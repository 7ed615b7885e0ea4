package forecast

import (
	"iter"
	"math"
	"slices"

	"github.com/failcast/failcast/pkg/internal/history"
)

const (
	// scoredCuts is how many rounds of forecasts the scoreboard remembers: a day
	// at one minute.
	scoredCuts = 1440
	// recentOutcomes is the length of Snapshot.Recent.
	recentOutcomes = 120
)

// claim is a forecast as the scoreboard keeps it. Its fields are exported for
// encoding/binary.
type claim struct {
	Horizon                   uint32
	Rate, Lower, Upper, Doubt float32
	// Last is what model Last said at the time.
	Last float32
}

// round holds the claims made at one cut.
type round struct {
	cut    int64
	claims []claim
}

// scoreboard keeps recent forecasts. Their outcomes stay in the History, where
// late records amend them.
type scoreboard struct {
	history *history.History
	journal *history.Journal
	rounds  []round // Sorted by cut.
}

func newScoreboard(h *history.History, j *history.Journal) *scoreboard {
	return &scoreboard{history: h, journal: j}
}

// keep notes the forecasts made at cut, in place of any made then or later.
func (b *scoreboard) keep(cut int64, forecasts []Forecast) {
	b.rounds = slices.DeleteFunc(b.rounds, func(r round) bool {
		drop := r.cut >= cut || r.cut < cut-scoredCuts
		if drop {
			b.journal.Touch(history.Key{Kind: kindRound, Index: r.cut})
		}
		return drop
	})
	if len(forecasts) == 0 {
		return
	}
	r, last := round{cut: cut}, float32(lastRate(b.history, cut))
	for _, f := range forecasts {
		r.claims = append(r.claims, claim{uint32(f.Horizon), float32(f.Rate), float32(f.Lower), float32(f.Upper), float32(f.doubt), last})
	}
	b.rounds = append(b.rounds, r)
	b.journal.Touch(history.Key{Kind: kindRound, Index: cut})
}

// settled yields, oldest first, the claims of one horizon whose intervals lie
// before cut, each with its interval.
func (b *scoreboard) settled(cut int64, horizon int) iter.Seq2[claim, history.Interval] {
	return func(yield func(claim, history.Interval) bool) {
		for _, r := range b.rounds {
			index := r.cut + int64(horizon) - 1
			i := slices.IndexFunc(r.claims, func(c claim) bool { return int(c.Horizon) == horizon })
			if i >= 0 && index < cut && !yield(r.claims[i], b.history.At(index)) {
				return
			}
		}
	}
}

func (b *scoreboard) score(cut int64, horizon int) Score {
	s := Score{Horizon: horizon}
	for c, iv := range b.settled(cut, horizon) {
		actual := float32(iv.FailureRate())
		own, last := float64(c.Rate-actual), float64(c.Last-actual)
		if math.IsNaN(last) {
			continue
		}
		s.Count++
		s.RMSE, s.MAE = s.RMSE+own*own, s.MAE+math.Abs(own)
		s.LastRMSE, s.LastMAE = s.LastRMSE+last*last, s.LastMAE+math.Abs(last)
		if c.Lower <= actual && actual <= c.Upper {
			s.Coverage++
		}
	}
	n := float64(s.Count)
	s.RMSE, s.LastRMSE = math.Sqrt(s.RMSE/n), math.Sqrt(s.LastRMSE/n)
	s.MAE, s.LastMAE, s.Coverage = s.MAE/n, s.LastMAE/n, s.Coverage/n
	return s
}

// recent returns the last closed intervals with one horizon's claims on them.
func (b *scoreboard) recent(cut int64, horizon int) []Outcome {
	first, _, ok := b.history.Bounds()
	if !ok {
		return nil
	}
	from, nan := max(first, cut-recentOutcomes), math.NaN()
	var outcomes []Outcome
	for iv := range b.history.Range(from, cut) {
		outcomes = append(outcomes, Outcome{iv.Start, iv.Requests(), iv.FailureRate(), nan, nan, nan})
	}
	for c, iv := range b.settled(cut, horizon) {
		if i := b.history.Grid().Index(iv.Start) - from; i >= 0 {
			o := &outcomes[i]
			o.Forecast, o.Lower, o.Upper = float64(c.Rate), float64(c.Lower), float64(c.Upper)
		}
	}
	return outcomes
}
