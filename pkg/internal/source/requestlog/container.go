package requestlog

import (
	"bytes"
	"errors"
	"regexp"

	"github.com/failcast/failcast/pkg/internal/source/table"
)

// diagnostic matches the lines that proxies write between their requests, and
// the remarks above a table.
var diagnostic = regexp.MustCompile(`^(?:#|sep=.$|[][,;\t"]+$` +
	`|[IWEF]\d{4} \d\d:\d\d:\d\d\.` + // klog, in ingress-nginx
	`|\d{4}/\d\d/\d\d \d\d:\d\d:\d\d \[[a-z]+\]` + // nginx's error log
	`|INFO: {5}` + // uvicorn, in LiteLLM
	`|/docker-entrypoint\.sh: ` +
	`|\[[-\d :.]+\]\[\d+\]\[[a-z]+\]` + // Envoy
	`|[-\dT:.]+Z\t(?:debug|info|warn|warning|error)\t` + // Istio's agent
	`|\[(?:NOTICE|WARNING|ALERT)\]` + // HAProxy
	`|(?:.{0,80}: |<\d+>)?(?:Proxy \S+ (?:started|stopped)|Server \S+ (?:is|was) |backend '?\S+ has no server))`)

// piece is a line, or a part of a long one, as a container runtime stored it.
type piece struct {
	text            []byte
	stderr, partial bool
}

// cutRuntimePrefix reads the CRI format: "<RFC 3339 time> stdout F text".
func cutRuntimePrefix(line []byte) (piece, bool) {
	const shortest, longest = len("2025-01-31T08:00:00Z"), len("2025-01-31T08:00:00.123456789+01:00")
	if len(line) <= shortest || line[4] != '-' || line[10] != 'T' {
		return piece{}, false
	}
	end := bytes.IndexByte(line[:min(len(line), longest+1)], ' ')
	if end < shortest {
		return piece{}, false
	}
	stream, rest, _ := bytes.Cut(line[end+1:], []byte(" "))
	tags, text, _ := bytes.Cut(rest, []byte(" "))
	tag, _, _ := bytes.Cut(tags, []byte(":"))
	p := piece{text: text, stderr: string(stream) == "stderr", partial: string(tag) == "P"}
	return p, (p.stderr || string(stream) == "stdout") && (p.partial || string(tag) == "F")
}

// dockerPiece reads a record of Docker's json-file driver, in which only the last
// piece of a line ends in a newline.
func dockerPiece(log, stream []byte) piece {
	text, ended := bytes.CutSuffix(log, []byte("\n"))
	return piece{text: text, stderr: string(stream) == "stderr", partial: !ended}
}

// container joins the pieces of a container's two output streams.
type container struct {
	stdout, stderr joiner
	inside         bool // a joined line is being parsed
}

type joiner struct {
	text    []byte
	open    bool
	tooLong bool // the line has been reported, and its rest is dropped
}

func (c *container) pending() bool { return c.stdout.open || c.stderr.open }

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

func (p *Parser) parsePiece(pc piece) (verdict, error) {
	stream := &p.container.stdout
	if pc.stderr {
		stream = &p.container.stderr
	}
	line, err := stream.add(pc)
	if line == nil || pc.stderr && p.insideRecord() {
		return nothing, err
	}
	p.container.inside = true
	v, err := p.parsePayload(table.CleanLine(line))
	p.container.inside = false
	if pc.stderr && (errors.Is(err, errUnknownLine) || errors.Is(err, errUnknownObject)) {
		return nothing, nil // Standard error is where a program says other things.
	}
	return v, err
}
