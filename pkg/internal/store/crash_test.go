package store

import (
	"errors"
	"flag"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

var crashSeeds = flag.Uint64("crash-seeds", 10, "number of seeds that TestCrashes tries")

// TestCrashes logs and pushes numbered requests while the store's writes, syncs
// and growth fail, the power is lost, or the process is killed. After each start, every
// push that was acknowledged must be there. In the end each request, logged or
// pushed, must have counted exactly once.
func TestCrashes(t *testing.T) {
	var total faults
	for seed := range *crashSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			dir := t.TempDir()
			m := &machine{T: t, faults: &total, rng: rand.New(rand.NewPCG(seed, 15)), path: filepath.Join(dir, "data", "default.db"), log: filepath.Join(dir, "access.log")}
			m.append("")
			m.boot()
			defer m.kill()
			for range 120 {
				m.step()
			}
			m.finish()
		})
	}
	if t.Logf("faults: %+v", total); min(total.writes, total.syncs, total.growths) == 0 {
		t.Error("some kind of fault never came about")
	}
}

// faults counts the operations that were failed or cut.
type faults struct{ writes, syncs, growths int }

// ledger is a Core that counts each numbered request, in a record of its own.
type ledger struct {
	counts map[uint64]uint32
	dirty  map[uint64]bool
}

func (l *ledger) add(n uint64) { l.counts[n]++; l.dirty[n] = true }
func (l *ledger) Saved()       { clear(l.dirty) }

func (l *ledger) Changes() iter.Seq[forecast.Record] {
	return func(yield func(forecast.Record) bool) {
		for _, n := range slices.Sorted(maps.Keys(l.dirty)) {
			// The records are large enough to spread a commit over several pages.
			totals := &history.Totals{Tally: history.Tally{Index: int64(n), Outcomes: history.Outcomes{l.counts[n]}}}
			if !yield(forecast.Record{Key: history.Key{Kind: history.KindTotals, Index: int64(n)}, Record: history.Record{Totals: totals}}) {
				return
			}
		}
	}
}

func (l *ledger) Restore(r forecast.Record) error {
	l.counts[uint64(r.Key.Index)] = r.Totals.Outcomes[0]
	return nil
}

// machine is a daemon's use of a store and a log, with the clients around it.
type machine struct {
	*testing.T
	rng       *rand.Rand
	path, log string

	// What a crash takes away.
	store    *Store
	state    *State
	ledger   *ledger
	follower *tail.Follower

	// What the clients know.
	requests       uint64
	acked, unacked []uint64 // Of the pushed ones.
	unwritten      string   // The rest of a line that is half in the log.
	rotations      int
	faults         *faults
}

func (m *machine) boot() {
	m.ledger = &ledger{map[uint64]uint32{}, map[uint64]bool{}}
	m.state = &State{Core: m.ledger}
	var err error
	m.store, err = Open(m.path, time.Minute, m.state)
	must(m, err)
	m.follower, err = tail.New(tail.Config{Patterns: []string{m.log}}, m.state.Positions)
	must(m, err)
	for _, n := range m.acked {
		if got := m.ledger.counts[n]; got != 1 {
			m.Fatalf("request %d was acknowledged, and counts %d times after a restart", n, got)
		}
	}
	if len(m.state.Positions.Since) == 0 { // The first start notes which rotated files are not its own.
		m.poll()
		m.commit()
	}
}

func (m *machine) kill() {
	m.follower.Close()
	_ = m.store.Close() // It writes nothing.
}

func (m *machine) step() {
	switch m.rng.IntN(16) {
	case 0, 1, 2:
		m.logSome()
	case 3:
		m.rotate()
	case 4, 5:
		m.poll()
	case 6, 7:
		m.push()
	case 8:
		m.commit()
	case 9, 10:
		m.push()
		m.commitWithFault(false)
	case 11:
		m.poll()
		m.commitWithFault(true)
	case 12:
		m.kill()
		must(m, os.WriteFile(m.path+".new", []byte("half of a new store"), 0o600))
		m.boot()
	case 13:
		must(m, os.RemoveAll(filepath.Dir(m.path)))
		m.commit()
	case 14:
		m.push()
		m.commitWithFailedSync()
	case 15:
		m.push()
		m.commitWithoutGrowth()
	}
}

func (m *machine) append(text string) {
	f, err := os.OpenFile(m.log, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	must(m, err)
	_, err = f.WriteString(m.unwritten + text)
	must(m, errors.Join(err, f.Close()))
	m.unwritten = ""
}

// logSome writes a few lines, of which the last may be cut anywhere.
func (m *machine) logSome() {
	var text, line string
	for range 1 + m.rng.IntN(20) {
		m.requests++
		line = fmt.Sprintf(`{"request_start":%d,"request_duration":1,"is_ok":true}`+"\n", epoch.Unix()+int64(m.requests))
		text += line
	}
	cut := len(text) - m.rng.IntN(2)*m.rng.IntN(len(line))
	m.append(text[:cut])
	m.unwritten = text[cut:]
}

func (m *machine) rotate() {
	m.append("")
	m.rotations++
	rotated := fmt.Sprint(m.log, ".", m.rotations)
	if m.rng.IntN(2) == 0 {
		must(m, os.Rename(m.log, rotated))
		m.append("")
		return
	}
	content, err := os.ReadFile(m.log)
	must(m, errors.Join(err, os.WriteFile(rotated, content, 0o600), os.Truncate(m.log, 0)))
}

func (m *machine) poll() (caughtUp bool) {
	return m.follower.Poll(
		func(r source.Request) { m.ledger.add(uint64(r.Start.Unix() - epoch.Unix())) },
		func(bad tail.BadLine) { m.Errorf("%s:%d: %v", bad.Path, bad.Line, bad.Err) })
}

// push has the clients make a few more requests.
func (m *machine) push() {
	for range 1 + m.rng.IntN(10) {
		m.requests++
		m.unacked = append(m.unacked, m.requests)
	}
}

// tryCommit takes in every push that has no acknowledgement yet, as clients send those again.
func (m *machine) tryCommit() error {
	for _, n := range m.unacked {
		if m.state.IDs.Add(fmt.Sprint(n)) {
			m.ledger.add(n)
		}
	}
	m.state.Positions = m.follower.Positions()
	err := m.store.Commit(m.state)
	if err == nil {
		m.acked, m.unacked = append(m.acked, m.unacked...), nil
	}
	return err
}

func (m *machine) commit() { must(m, m.tryCommit()) }

// commitWithFault lets one write of a commit reach the file in part, whole or
// not at all, and fail. With powerLoss, the machine goes down with it, and so
// does any sector that was written since the last sync.
func (m *machine) commitWithFault(powerLoss bool) {
	const sector = 512
	file, left := m.store.db, m.rng.IntN(6)
	before, err := os.ReadFile(m.path)
	must(m, err)
	var unsynced []int64 // The sectors' offsets.

	write := writeHook(m.T, file)
	*write = func(b []byte, offset int64) (int, error) {
		isMeta := offset < int64(2*file.pageSize)
		if isMeta {
			unsynced = nil // bbolt syncs a commit's pages before it writes the meta page.
		}
		var err error
		if left--; left < 0 || isMeta && powerLoss {
			b, err = b[:[]int{0, m.rng.IntN(100), m.rng.IntN(len(b)), len(b)}[m.rng.IntN(4)]], syscall.EIO
			m.faults.writes++
		}
		for at := 0; at < len(b); at += sector {
			unsynced = append(unsynced, offset+int64(at))
		}
		n, writeErr := file.handle.WriteAt(b, offset)
		return n, errors.Join(err, writeErr)
	}
	if err := m.tryCommit(); err != nil && !errors.Is(err, syscall.EIO) {
		m.Fatal(err)
	}
	*write = file.handle.WriteAt
	if !powerLoss {
		return
	}
	m.kill()
	for _, offset := range unsynced {
		if old := make([]byte, sector); m.rng.IntN(2) == 0 {
			copy(old, before[min(offset, int64(len(before))):])
			overwrite(m.T, m.path, offset, old)
		}
	}
	m.boot()
}

// commitWithFailedSync fails one of a commit's two syncs: that of its pages, or
// that of the meta page, after which the commit is in the file all the same.
func (m *machine) commitWithFailedSync() {
	file, ofMeta := m.store.db, m.rng.IntN(2) == 0
	closed, err := os.Open(m.path)
	must(m, err)
	must(m, closed.Close())

	write, handle := writeHook(m.T, file), handleHook(m.T, file)
	*write = func(b []byte, offset int64) (int, error) {
		if !ofMeta || offset < int64(2*file.pageSize) {
			*handle = closed
		}
		return file.handle.WriteAt(b, offset)
	}
	if m.tryCommit() == nil {
		m.Fatal("a commit that was not synced was acknowledged")
	}
	m.faults.syncs++
	*write, *handle = file.handle.WriteAt, file.handle
}

// commitWithoutGrowth fails a commit if it needs a longer file.
func (m *machine) commitWithoutGrowth() {
	readOnly, err := os.Open(m.path)
	must(m, err)
	defer readOnly.Close()
	file := m.store.db
	handle := handleHook(m.T, file)
	*handle = readOnly
	if m.tryCommit() != nil {
		m.faults.growths++
	}
	*handle = file.handle
}

// writeHook returns the function through which bbolt writes. It has that for its
// own tests, and offers no other way to come between it and the file.
func writeHook(t *testing.T, f *file) *func([]byte, int64) (int, error) {
	return expose[func([]byte, int64) (int, error)](t, reflect.ValueOf(f.DB).Elem().FieldByName("ops").FieldByName("writeAt"))
}

// handleHook returns the handle through which bbolt syncs and grows the file.
func handleHook(t *testing.T, f *file) **os.File {
	return expose[*os.File](t, reflect.ValueOf(f.DB).Elem().FieldByName("file"))
}

// expose returns a pointer to an unexported field.
func expose[T any](t *testing.T, field reflect.Value) *T {
	p, ok := reflect.TypeAssert[*T](reflect.NewAt(field.Type(), field.Addr().UnsafePointer()))
	if !ok {
		t.Fatalf("bbolt's field is now a %v", field.Type())
	}
	return p
}

func (m *machine) finish() {
	m.append("")
	for caughtUp := false; !caughtUp; {
		caughtUp = m.poll()
	}
	m.commit()
	m.kill()
	m.boot()
	for n := uint64(1); n <= m.requests; n++ {
		if got := m.ledger.counts[n]; got != 1 {
			m.Fatalf("request %d of %d counts %d times", n, m.requests, got)
		}
	}
}
