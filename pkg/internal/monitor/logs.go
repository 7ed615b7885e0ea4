package monitor

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/failcast/failcast/pkg/internal/config"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

// logs follows a target's request logs.
type logs struct {
	cfg    config.Target
	name   string // Stands for the logs where the file is not known.
	reader *tail.Reader
	intake intake
	// lacking names a field that the match needs, while no record has had it.
	lacking string
	matched bool
	// passed counts the records that the match rejected, and stray is the latest of
	// them. Neither changes once a record is picked or the warning is given.
	passed          int
	stray           source.Request
	picked, doubted bool
	// reached is the end of the last attempt that was read.
	reached time.Time
}

// manyPassed is how many records a match may leave, while it takes none, before it is doubted.
const manyPassed = 50

// newLogs subscribes to the logs of cfg. The reader is yet to be started, and must be closed.
func newLogs(cfg config.Target, hub *tail.Hub, in intake) *logs {
	reader := hub.Subscribe(tail.Config{Patterns: cfg.RequestLogs, Options: cfg.LogOptions()})
	return &logs{cfg: cfg, name: strings.Join(cfg.RequestLogs, ", "), reader: reader, intake: in}
}

// takeBatch counts the target's share of what a look at its logs has found.
func (l *loop) takeBatch(b *tail.Batch) {
	g, now := l.logs, l.target.Now()
	g.intake.counts.Malformed += b.Skipped - len(b.Bad)
	for _, bad := range b.Bad {
		g.intake.malformed(now, bad.Path, fmt.Errorf("line %d: %w", bad.Line, bad.Err))
	}
	retention := l.retention(now)
	for r, counts := range b.Records() {
		picked := counts && g.picks(r)
		if picked && !b.Absent.IsZero() {
			g.intake.lag.observe(r.End, b.Absent, b.Found, g.cfg.Interval)
		}
		if picked && g.intake.screen(*r, now, retention, g.name) == nil {
			g.intake.counts.Accepted++
		}
		switch {
		case !picked && r.Trace == "", !timely(r, now, retention):
		case r.Trace == "":
			l.addRequest(*r)
		default:
			l.foldLogged(*r, counts, arrival(r, b, now))
		}
	}
	g.warn(b.State)
}

// warn logs the trouble in next that is new.
func (g *logs) warn(next tail.State) {
	known := make(map[string]bool)
	for _, p := range g.reader.State().Health {
		known[p.Path] = true
	}
	for _, p := range next.Health {
		if !known[p.Path] {
			g.intake.log.warn("Trouble with a request log", zap.String("path", p.Path), zap.Error(p.Err))
		}
	}
	for _, w := range next.Warnings {
		if text := w.Err.Error(); !slices.Contains(g.intake.warned, text) {
			g.intake.warned = append(g.intake.warned, text)
			g.intake.log.logger.Warn("A request log does not show every failure", zap.String("path", w.Path), zap.Error(w.Err))
		}
	}
}

func (g *logs) picks(r *source.Request) bool {
	if !g.matched {
		g.lacking = g.cfg.Match.Lacks(*r)
		g.matched = g.lacking == ""
	}
	picks := g.cfg.Match.Picks(*r)
	if g.picked = g.picked || picks; !g.picked && !g.doubted {
		g.passed, g.stray = g.passed+1, *r
	}
	return picks
}

// doubtMatch warns once of a match that takes nothing. That is no trouble for
// the health, since a model in a shared log may well be idle.
func (g *logs) doubtMatch() {
	if g.picked || g.doubted || g.passed < manyPassed {
		return
	}
	g.doubted = true
	g.intake.log.logger.Warn("The match has taken none of the logs' records; check it, unless the target is idle", zap.Int("records", g.passed),
		zap.String("latest", fmt.Sprintf("model %.80q, backend %.80q, upstream %.80q", g.stray.Model, g.stray.Backend, source.Address(g.stray.Upstream))))
}

// health lists what is in trouble, and then the patterns that none of it concerns.
func (g *logs) health(now time.Time) (sources []Source) {
	note := func(name string, err error) {
		if err != nil {
			sources = append(sources, Source{RequestLog, name, err})
		}
	}
	for _, p := range g.reader.State().Health {
		note(p.Path, p.Err)
	}
	note(g.intake.where, g.intake.latest.lately(now, g.cfg.Interval))
	note(g.name, g.intake.expired)
	_, late := g.intake.lag.measure(now, g.cfg)
	note(g.name, late)
	if g.lacking != "" {
		note(g.name, fmt.Errorf("no record has the %s that match needs; add it to the log's format", g.lacking))
	}
	troubled := sources
	for _, pattern := range g.cfg.RequestLogs {
		concerns := func(s Source) bool {
			matched, _ := filepath.Match(pattern, s.Name)
			return matched || s.Name == pattern || s.Name == g.name
		}
		if !slices.ContainsFunc(troubled, concerns) {
			sources = append(sources, Source{Kind: RequestLog, Name: pattern})
		}
	}
	return sources
}
