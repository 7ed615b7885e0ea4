package requestlog

import (
	"bytes"
	"errors"
	"slices"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

const (
	// maxEnvelopes is how many may lie around a line: a receiver's, a shipper's and
	// a container runtime's.
	maxEnvelopes = 3
	// dockerPieceBytes is the least that Docker puts into a piece of a long line.
	dockerPieceBytes = 16_000
)

// The keys under which container runtimes and log shippers keep a line, and its time.
var (
	lineKeys  = []string{"log", "message", "body", "textPayload", "jsonPayload", "MESSAGE", "log_processed"}
	stampKeys = []string{"time", "timestamp", "@timestamp", "date"}
	// shipperKeys show that a message is another program's line, and no remark.
	shipperKeys = []string{"log", "stream", "source_type", "kubernetes", fallbackIDKey}
)

// envelope is what is known of the line being parsed from the wrappers around it.
type envelope struct {
	// stamp is the time at which the line was written, and id a name for it. Both
	// point into the line, and may be nil.
	stamp, id []byte
	// details are the fields that a wrapper has beside the line.
	details []detail
	// depth is the number of wrappers that have been taken off.
	depth int
	// streams join the pieces of standard output and standard error, at each depth.
	streams [maxEnvelopes][2]joiner
	// open counts the joiners that hold a piece.
	open int
}

// detail is a value that fills a gap in a line.
type detail struct {
	slot  *slot
	value []byte
}

// piece is a line, or a part of a long one, as a wrapper holds it.
type piece struct {
	text, stamp     []byte
	stderr, partial bool
}

// cutRuntimePrefix reads the CRI format: "<RFC 3339 time> stdout F text".
func cutRuntimePrefix(line []byte) (piece, bool) {
	stamp, rest, ok := cutStamp(line)
	if !ok {
		return piece{}, false
	}
	stream, rest, _ := bytes.Cut(rest, []byte(" "))
	tags, text, _ := bytes.Cut(rest, []byte(" "))
	tag, _, _ := bytes.Cut(tags, []byte(":"))
	p := piece{text: text, stamp: stamp, stderr: string(stream) == "stderr", partial: string(tag) == "P"}
	return p, (p.stderr || string(stream) == "stdout") && (p.partial || string(tag) == "F")
}

// cutStamp takes an RFC 3339 time and a space off the start of a line.
func cutStamp(line []byte) (stamp, rest []byte, ok bool) {
	const longest = len("2025-01-31T08:00:00.123456789+01:00")
	if !looksLikeISOTime(line) {
		return nil, nil, false
	}
	end := bytes.IndexByte(line[:min(len(line), longest+1)], ' ')
	if end <= shortestStamp {
		return nil, nil, false
	}
	return line[:end], line[end+1:], true
}

// wrapper says where the objects of one shape keep a line and what they know of it.
// Each is the index of a member, or -1.
type wrapper struct {
	line, stamp, stream, tag, id int
	// certain means that the object is nothing but a wrapper.
	certain bool
	// docker means Docker's json-file driver, in which only the last piece of a line
	// ends in a newline.
	docker bool
}

// findWrapper returns how objects with these keys would hold a line, or nil.
func findWrapper(keys []string, members []member) *wrapper {
	find := func(wanted ...string) int {
		for _, key := range wanted {
			if i := slices.Index(keys, key); i >= 0 {
				return i
			}
		}
		return -1
	}
	w := &wrapper{
		line: find(lineKeys...), stamp: find(stampKeys...), stream: find("stream"), tag: find("_p", "logtag"), id: find(fallbackIDKey),
		certain: find(shipperKeys...) >= 0,
		docker:  slices.Equal(keys, []string{"log", "stream", "time"}) || slices.Equal(keys, []string{"log", "stream", "attrs", "time"}),
	}
	if w.line < 0 && slices.Contains(keys, "kubernetes") {
		// Fluent Bit puts a line that it has parsed under a key of the user's choice.
		w.line = slices.IndexFunc(members, func(m member) bool { return m.value[0] == '{' && string(m.key) != "kubernetes" })
		w.certain = false
	}
	if w.line < 0 {
		return nil
	}
	return w
}

// parseWrapped reads the line in the object that has been scanned.
func (p *Parser) parseWrapped(w *wrapper) (verdict, error) {
	text := func(i int) []byte {
		if i < 0 {
			return nil
		}
		return unquote(p.objects.members[i].value)
	}
	line, ended := bytes.CutSuffix(text(w.line), []byte("\n"))
	pc := piece{text: line, stamp: text(w.stamp), stderr: string(text(w.stream)) == "stderr", partial: string(text(w.tag)) == "P"}
	// A shipper that pushes such an object may have taken the newline off.
	if w.docker && !ended && (!p.pushed || len(line) >= dockerPieceBytes) {
		pc.partial = true
	}
	if w.id >= 0 {
		p.envelope.id = text(w.id)
	}
	return p.parsePiece(pc)
}

// parseOwnLine reads the line that the object which has been scanned holds beside its
// fields, as an OTLP record has a body beside its attributes. The line says when and
// how the request ended, and the fields add the details that it lacks.
func (p *Parser) parseOwnLine(s *shape) (verdict, error) {
	e, members := &p.envelope, p.objects.members
	outer := len(e.details)
	for i := range s.slots {
		if at := &s.slots[i]; detailFields&(1<<at.field) != 0 && at.below == "" {
			e.details = append(e.details, detail{at, unquote(members[at.index].value)})
		}
	}
	e.depth++
	defer func() { e.depth, e.details = e.depth-1, e.details[:outer] }()
	line := bytes.TrimSpace(unquote(members[s.ownLine].value))
	if bytes.HasPrefix(line, []byte("{")) {
		return p.parseObject(line)
	}
	return p.parseAccessLine(line)
}

func (p *Parser) parsePiece(pc piece) (verdict, error) {
	e := &p.envelope
	if e.depth == maxEnvelopes {
		return nothing, errUnknownLine
	}
	stream := &e.streams[e.depth][0]
	if pc.stderr {
		stream = &e.streams[e.depth][1]
	}
	if stream.open {
		e.open--
	}
	line, err := stream.add(pc)
	if stream.open {
		e.open++
	}
	if line == nil || pc.stderr && p.insideRecord() {
		return nothing, err
	}
	if !table.Missing(pc.stamp) {
		e.stamp = pc.stamp
	}
	e.depth++
	v, err := p.parseLine(table.CleanLine(line))
	e.depth--
	if pc.stderr && isUnknown(err) {
		return p.skip(err) // Standard error is where a program says other things.
	}
	return v, err
}

// isUnknown reports whether err says only that a line is in no known format.
func isUnknown(err error) bool {
	return errors.Is(err, errUnknownLine) || errors.Is(err, errUnknownObject)
}

// joiner joins the pieces of one output stream's lines.
type joiner struct {
	text    []byte
	open    bool
	tooLong bool // the line has been reported, and its rest is dropped
}

// add returns a line once it is whole, and otherwise nil.
func (j *joiner) add(p piece) ([]byte, error) {
	if !j.open {
		if !p.partial {
			return p.text, nil
		}
		j.text, j.tooLong = nil, false
	}
	j.open = p.partial
	if j.tooLong {
		return nil, nil
	}
	if len(j.text)+len(p.text) > MaxLineBytes {
		j.text, j.tooLong = nil, true
		return nil, table.ErrTooLong
	}
	if j.text = append(j.text, p.text...); j.open {
		return nil, nil
	}
	return j.text, nil
}
