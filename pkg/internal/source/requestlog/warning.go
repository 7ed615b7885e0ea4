package requestlog

// minEvidence is how many requests it takes to tell that something is amiss in a log
// of which more is to come.
const minEvidence = 10

const onlyMistakesWarning = "every request for inference is left out as a redirect or its caller's mistake, such as a 400, 401 or 404; " +
	"if they were served, the wrong field is taken for the status, and a field mapping (fields, in the configuration) can name the right one"

// Warning says how the log, as read so far, may mislead: by requests that are all left
// out, by durations that seem to be in another unit, or by failures that it cannot
// show. It is empty if all is well.
func (p *Parser) Warning() string {
	f := p.last
	if f == nil {
		return ""
	}
	if warning := p.units.warning(f); warning != "" {
		return warning
	}
	complete, notices := !p.pushed && p.opts.Now == nil, &p.record.notices
	switch hasDeadline := len(p.opts.Deadlines)+len(p.opts.IdleDeadlines) > 0; {
	case !p.tally.counted && p.tally.mistakes > 0 && (complete || p.tally.mistakes >= minEvidence):
		return onlyMistakesWarning
	case f.noticeAdvice != "" && notices.unmatched > 0 && (complete || notices.passed >= minEvidence):
		return f.noticeAdvice
	case f.deadlineAdvice != "" && !hasDeadline:
		return f.deadlineAdvice + "; set --timeout or --idle-timeout to count those requests as failures"
	case !p.blind:
		return ""
	case hasDeadline || f.mapped:
		return f.blindSpot
	}
	return f.blindSpot + ". Until then, --timeout or --idle-timeout reveals the streams that end at a deadline"
}
