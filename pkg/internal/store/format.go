package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/failcast/failcast/pkg/internal/history"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

// formatVersion rises with any change that an older release would misread.
const formatVersion = 2

// The buckets. Every value outside meta ends in a checksum of its key and
// itself. Meta holds the sum of them all, which reveals a record that is gone.
var (
	bucketMeta   = []byte("meta")
	bucketTarget = []byte("target")
	bucketCore   = []byte("core")
	bucketIDs    = []byte("ids")

	keyFormat = []byte("format")
	keyLearnt = []byte("learnt")
	keySum    = []byte("sum")
	keyHeader = []byte("header")
)

// header is the one record of bucketTarget, in JSON.
type header struct {
	Interval  time.Duration  `json:"interval_ns"`
	Positions tail.Positions `json:"positions"`
	LastPush  time.Time      `json:"last_push,omitzero"`
	Retention Retention      `json:"retention,omitzero"`
	Reading   Reading        `json:"reading,omitzero"`
	Held      Held           `json:"held,omitzero"`
}

// releaseEvery is the number of records that load reads between releases of
// the mapped pages.
const releaseEvery = 4096

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value)
}

// unseal splits a stored value from its checksum.
func unseal(stored []byte) (value []byte, sum uint32) {
	n := len(stored) - crc32.Size
	if n < 0 {
		return nil, 0
	}
	return stored[:n], binary.BigEndian.Uint32(stored[n:])
}

func (s *Store) save(tx *bolt.Tx, state *State) error {
	meta, err := tx.CreateBucketIfNotExists(bucketMeta)
	if err != nil {
		return err
	}
	head, err := json.Marshal(header{s.interval, state.Positions, state.LastPush, state.Retention, state.Reading, state.Held})
	if err != nil {
		return err
	}
	w := writer{tx: tx}
	_, w.sum = unseal(meta.Get(keySum))
	w.migrate(history.NewGrid(s.interval))
	w.put(bucketTarget, record{keyHeader, head})
	for r := range state.Core.Changes() {
		w.put(bucketCore, encodeCore(r))
	}
	for r := range state.IDs.changes() {
		w.put(bucketIDs, r)
	}
	return errors.Join(w.err,
		meta.Put(keyFormat, []byte(strconv.Itoa(formatVersion))),
		meta.Put(keyLearnt, []byte(strconv.Itoa(learntVersion))),
		meta.Put(keySum, binary.BigEndian.AppendUint32(nil, w.sum)))
}

// writer seals records and keeps the sum of their checksums. Its first error sticks.
type writer struct {
	tx  *bolt.Tx
	sum uint32
	err error
}

func (w *writer) put(bucket []byte, r record) {
	if w.err != nil {
		return
	}
	var b *bolt.Bucket
	if b, w.err = w.tx.CreateBucketIfNotExists(bucket); w.err != nil {
		return
	}
	b.FillPercent = 0.95 // Keys mostly come in order.
	_, old := unseal(b.Get(r.key))
	w.sum -= old
	if r.value == nil {
		w.err = b.Delete(r.key)
		return
	}
	sum := checksum(r.key, r.value)
	w.sum += sum
	w.err = b.Put(r.key, binary.BigEndian.AppendUint32(r.value, sum))
}

func (s *Store) load(tx *bolt.Tx, state *State) error {
	if _, onlyChecking := state.Core.(unread); !onlyChecking {
		prefetchPages(tx)
	}
	defer releasePages(tx)
	if tx.ID() <= 1 {
		return damaged(checkPages(tx)) // Created, and never committed to.
	}
	from := storedVersions(tx)
	if err := from.check(); err != nil {
		return err
	}
	var head header
	r := reader{tx: tx}
	r.each(bucketTarget, func(r record) error { return json.Unmarshal(r.value, &head) })
	if head.Interval != 0 && head.Interval != s.interval {
		return fmt.Errorf("the store was made with an interval of %v, not %v; set that interval, or move this file away to start a new history",
			head.Interval, s.interval)
	}
	r.each(bucketCore, func(stored record) (err error) {
		if stored.value, err = from.upgrade(stored, history.NewGrid(s.interval)); err != nil || stored.value == nil {
			return err
		}
		decoded, err := decodeCore(stored)
		if err != nil {
			return err
		}
		return state.Core.Restore(decoded)
	})
	r.each(bucketIDs, state.IDs.restore)
	if err := r.finish(); err != nil {
		return damaged(err)
	}
	state.Positions, state.LastPush, state.Retention, state.Reading = head.Positions, head.LastPush, head.Retention, head.Reading
	state.Held = head.Held
	return nil
}

// reader verifies records and sums their checksums. Its first error sticks.
type reader struct {
	tx    *bolt.Tx
	count int
	sum   uint32
	err   error
}

func (r *reader) each(bucket []byte, restore func(record) error) {
	b := r.tx.Bucket(bucket)
	if r.err != nil || b == nil {
		return
	}
	r.err = b.ForEach(func(key, stored []byte) error {
		if r.count++; r.count%releaseEvery == 0 {
			releasePages(r.tx)
		}
		value, sum := unseal(stored)
		if value == nil || sum != checksum(key, value) {
			return fmt.Errorf("record %d has a wrong checksum", r.count)
		}
		if !bytes.Equal(b.Get(key), stored) {
			return fmt.Errorf("record %d is not where its key leads", r.count)
		}
		r.sum += sum
		return restore(record{key, value})
	})
}

// finish checks that no record is missing, and that bbolt's own structures,
// which no checksum covers, are fit to be written to.
func (r *reader) finish() error {
	if r.err != nil {
		return r.err
	}
	if !bytes.Equal(r.tx.Bucket(bucketMeta).Get(keySum), binary.BigEndian.AppendUint32(nil, r.sum)) {
		return errors.New("records are missing")
	}
	return checkPages(r.tx)
}

// checkPages runs bbolt's own check. That has a goroutine of its own, out of
// guard's reach, so it must find nothing that would lead it astray: every key
// has been looked up by now, and the pages' lengths are checked first.
func checkPages(tx *bolt.Tx) error {
	pages := int(tx.Size()) / tx.DB().Info().PageSize
	for id := 2; id < pages; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return err
		}
		if page.Type != "free" {
			if id += page.OverflowCount; id >= pages {
				return fmt.Errorf("page %d runs past the end", page.ID)
			}
		}
	}
	var first error
	for err := range tx.Check(bolt.WithKVStringer(unquoted{})) {
		first = cmp.Or(first, err)
	}
	return first
}

// unquoted keeps the check from reading a key whose length may be wrong.
type unquoted struct{}

func (unquoted) KeyToString([]byte) string   { return "a key" }
func (unquoted) ValueToString([]byte) string { return "a value" }
