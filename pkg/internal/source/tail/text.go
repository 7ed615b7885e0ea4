package tail

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"sort"
)

// buffer is memory that reads share.
type buffer []byte

// read returns up to n bytes at offset, which are valid until the next read.
// With fewer than n comes an error: io.EOF at the end of the text.
func (b *buffer) read(text io.ReaderAt, offset int64, n int) ([]byte, error) {
	*b = slices.Grow((*b)[:0], n)[:n]
	n, err := text.ReadAt(*b, offset)
	return (*b)[:n], err
}

// text is what a file says, whichever way it is stored.
type text struct {
	io.ReaderAt
	// stamp is empty unless the file is gzip. It then stands for the content,
	// and the last line is complete even without a line break.
	stamp string
}

var (
	gzipMagic   = []byte{0x1f, 0x8b}
	otherMagics = map[string]string{"\x28\xb5\x2f\xfd": "zstd", "\xfd7zX": "xz", "BZh9": "bzip2", "PK\x03\x04": "zip"}
)

func openText(f *os.File, size int64) (text, error) {
	var buf buffer
	magic, err := buf.read(f, 0, 4)
	if err != nil && !errors.Is(err, io.EOF) {
		return text{}, err
	}
	switch {
	case otherMagics[string(magic)] != "":
		return text{}, fmt.Errorf("the file is compressed with %s; only gzip can be read", otherMagics[string(magic)])
	case bytes.HasPrefix(magic, gzipMagic):
		// The last 8 bytes are the checksum and the length of the content.
		trailer, _ := buf.read(f, max(size-8, 0), 8)
		return text{&archive{file: f}, fmt.Sprintf("%x-%x", size, trailer)}, nil
	}
	hole := holeLength(f, size)
	return text{ReaderAt: io.NewSectionReader(f, hole, math.MaxInt64-hole)}, nil
}

// holeLength counts the NUL bytes at the start of a file. A writer that did not
// open its log for appending leaves them after copytruncate, as many as it had
// written before.
func holeLength(f io.ReaderAt, size int64) int64 {
	var block [4]byte // more zeros than UTF-16 has in a row
	reachesText := func(offset int) bool {
		n, _ := f.ReadAt(block[:], int64(offset))
		return n < len(block) || block != [4]byte{}
	}
	if reachesText(0) {
		return 0
	}
	return int64(sort.Search(int(size), reachesText) + len(block) - 1)
}

// archive gives access by offset to the content of a gzip file. A read is cheap
// unless it begins before the last one did.
type archive struct {
	file   io.ReaderAt
	r      *gzip.Reader
	err    error  // that r ended with
	start  int64  // the offset of window
	window []byte // all that r has given from start on
}

func (a *archive) ReadAt(p []byte, offset int64) (int, error) {
	if a.r == nil || offset < a.start {
		a.r, a.err = gzip.NewReader(io.NewSectionReader(a.file, 0, math.MaxInt64))
		a.start, a.window = 0, a.window[:0]
	}
	a.discardTo(offset)
	for a.window = slices.Grow(a.window, len(p)); len(a.window) < len(p) && a.err == nil; {
		var n int
		n, a.err = a.r.Read(a.window[len(a.window):len(p)])
		a.window = a.window[:len(a.window)+n]
	}
	if n := copy(p, a.window); n < len(p) {
		return n, a.err
	}
	return len(p), nil
}

func (a *archive) discardTo(offset int64) {
	held := min(offset-a.start, int64(len(a.window)))
	a.window = slices.Delete(a.window, 0, int(held))
	if a.start += held; a.start < offset && a.err == nil {
		var n int64
		n, a.err = io.CopyN(io.Discard, a.r, offset-a.start)
		a.start += n
	}
}
