package requestlog

import (
	"slices"
	"time"
)

const (
	// maxNotices is how many notices wait for their requests at most.
	maxNotices = 1024
	// noticeWindow is how far a notice and its request may lie apart, given that
	// nginx cuts its times to the second.
	noticeWindow = 2 * time.Second
	// bareNoticeWindow applies instead to a notice that only its time ties to a request.
	bareNoticeWindow = 10 * time.Millisecond
)

// notice is a line in which a proxy says that an answer broke off. Caddy and nginx
// write one just before they log that request as a 200.
type notice struct {
	peer  string // empty if not known
	cause result
	at    time.Time // zero if not known
}

func (n notice) isAbout(r *record) bool {
	apart := n.at.Sub(r.request.End).Abs()
	if n.peer == "" {
		return apart <= bareNoticeWindow
	}
	return n.peer == string(r.get(fieldPeer)) && (n.at.IsZero() || apart <= noticeWindow)
}

// notices are those whose request has not been read yet, the oldest first.
type notices struct {
	waiting []notice
	// passed counts the answers since the last notice came.
	passed int
	// unmatched is the number of notices less that of the broken answers that were found.
	unmatched int
}

func (n *notices) add(next notice) {
	if len(next.peer) > maxNameBytes {
		return
	}
	if len(n.waiting) == maxNotices {
		n.waiting = n.waiting[1:]
	}
	n.waiting, n.passed = append(n.waiting, next), 0
	n.unmatched++
}

// take returns the cause that a notice gave for the end of r, and forgets the notice.
func (n *notices) take(r *record) (result, bool) {
	if len(n.waiting) == 0 {
		return 0, false
	}
	if n.passed++; n.passed > maxNotices {
		n.waiting = nil
	}
	i := slices.IndexFunc(n.waiting, func(w notice) bool { return w.isAbout(r) })
	if i < 0 {
		return 0, false
	}
	cause := n.waiting[i].cause
	n.waiting = slices.Delete(n.waiting, i, i+1)
	n.unmatched--
	return cause, true
}

// keepAsNotice keeps a record that is a notice, unless its request will be left out.
func (r *record) keepAsNotice(f *format) {
	if r.format = f; !r.asksForWork() {
		return
	}
	at, _ := r.time(fieldEnd) // A notice does without a time.
	r.notices.add(notice{peer: string(r.get(fieldPeer)), cause: classifyBreak(r.get(fieldError)), at: at})
}
