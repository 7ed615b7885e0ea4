package requestlog

import (
	"net/http"
	"slices"

	"github.com/failcast/failcast/pkg/internal/source"
)

const (
	// emptyChunkedBytes is what nginx counts for an empty answer in chunks.
	emptyChunkedBytes = "5"
	// maxSilentBytes is more than a stream sends before its first token.
	maxSilentBytes = 1024
)

// judgeProxy reads a proxy's record. The status of a stream is sent long before its
// end, so a 2xx stands only if nothing else in the record speaks against it.
func judgeProxy(r *record) (result, error) {
	f := r.format
	if f.outcomeAdvice != "" && !r.has(fieldStatus) && (!r.hasSlot(fieldStatus) || !f.leftIfNoStatus) {
		return 0, f.lacksOutcome()
	}
	status, err := r.status()
	res := byStatus(status)
	if err != nil || res == ignored {
		return ignored, err
	}
	if ending, ok := r.ending(res == success); ok {
		if ending == disconnect && res == success && r.hasFinalUsage() {
			return success, nil // The client had its answer, and did not wait for the stream to close.
		}
		return ending, nil
	}
	switch {
	case r.hasError() && (res == success || status == 0):
		return classifyBreak(r.values[fieldError]), nil
	case status == 0 && f.leftIfNoStatus:
		return disconnect, nil
	case res != success:
		return res, nil
	}
	return r.judgeAnswer(status), nil
}

// ending looks up the words of the record's state, and then those of its detail.
// Failing that, it judges an answer that began well by a word that is not clean.
func (r *record) ending(beganWell bool) (result, bool) {
	var unclean []byte
	for _, f := range [...]field{fieldState, fieldDetail} {
		for text := r.get(f); len(text) > 0; {
			n := 0
			for n < len(text) && isWordByte(text[n]) {
				n++
			}
			if res, ok := r.format.endings[string(text[:n])]; ok {
				return res, true
			}
			if clean := r.format.cleanEndings; clean != nil && n > 0 && !clean[string(text[:n])] {
				unclean = r.get(f)
			}
			text = text[min(n+1, len(text)):]
		}
	}
	if beganWell && unclean != nil {
		return classifyBreak(unclean), true
	}
	return 0, false
}

func isWordByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '_'
}

// hasFinalUsage reports whether the proxy saw the count of tokens that ends an answer.
func (r *record) hasFinalUsage() bool { return r.request.ResponseTokens > 0 }

// judgeAnswer says whether an answer that began with a 2xx came to its end.
func (r *record) judgeAnswer(status int) result {
	cause, noticed := r.notices.take(r)
	unfinished := r.hasSlot(fieldFinished) && (!r.has(fieldFinished) || isValue(r.values[fieldFinished], "0"))
	switch {
	case noticed && (unfinished || !r.hasSlot(fieldFinished)):
		return cause
	case r.hasFinalUsage():
		return success
	case r.hasSlot(fieldCompletion) && !r.has(fieldCompletion):
		return r.brokenOff(disconnect)
	case unfinished && r.has(fieldCompletion):
		return r.brokenOff(broken)
	case unfinished:
		return r.brokenOff(disconnect)
	case !r.isBlind():
		return success
	case status == http.StatusOK && r.isEmpty():
		return r.brokenOff(disconnect)
	case r.lastedADeadline():
		return timeout
	}
	return success
}

// brokenOff returns how an incomplete answer failed: by a time-out if it ended at a
// deadline, and otherwise as given. Where a log does not say which side broke off,
// it is taken to be the client, as it mostly is.
func (r *record) brokenOff(otherwise result) result {
	if took := r.request.Took; failedAt(took, r.opts.Deadlines) || failedAt(took, r.opts.IdleDeadlines) {
		return timeout
	}
	return otherwise
}

// isBlind reports whether the record would look the same if its stream had broken.
func (r *record) isBlind() bool {
	return r.format.blindSpot != "" && !slices.ContainsFunc(r.format.witnesses, r.hasSlot)
}

// isEmpty reports whether a route that always has something to say sent nothing.
func (r *record) isEmpty() bool {
	size := r.get(fieldBytes)
	return r.knownRoute && (isValue(size, "0") || isValue(size, emptyChunkedBytes))
}

// lastedADeadline reports whether an answer that looks complete ended just when its
// client would have given up. With an idle deadline a stream may last any time, so
// then only a silent one is suspect.
func (r *record) lastedADeadline() bool {
	q := &r.request
	switch {
	case q.Delivery == source.Whole:
		return false
	case len(r.opts.IdleDeadlines) == 0:
		return !r.has(fieldCompletion) && nearDeadline(q.Took, r.opts.Deadlines)
	case q.FirstToken > 0:
		return false
	}
	if size, err := r.notation.Number(r.get(fieldBytes)); err == nil && size >= 0 {
		return size < maxSilentBytes && failedAt(q.Took, r.opts.IdleDeadlines)
	}
	return nearDeadline(q.Took, r.opts.IdleDeadlines)
}
