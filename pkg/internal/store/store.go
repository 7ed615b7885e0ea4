// Package store keeps the state of one target in a bbolt file. A commit holds
// the history together with the log positions and request ids that led to it,
// so that after a crash at any moment no request is lost or counted twice.
//
// docs/storage.md describes the format.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/failcast/failcast/pkg/internal/forecast"
	"github.com/failcast/failcast/pkg/internal/source/requestlog"
	"github.com/failcast/failcast/pkg/internal/source/tail"
)

// ErrDamaged marks a file that cannot be trusted. See SetAside.
var ErrDamaged = errors.New("the store is damaged")

// ErrLastCommit is the loss that a damaged meta page means. Such a page does not
// say whether it was the newer of the two.
var ErrLastCommit = errors.New("a meta page was damaged, so the last commit may be lost, with the pushed records in it")

// Core is the part of a State that comes record by record, as it does from a
// forecast.Core.
type Core interface {
	Changes() iter.Seq[forecast.Record]
	Saved()
	Restore(forecast.Record) error
}

// State is all that a Store keeps.
type State struct {
	Core      Core
	Positions tail.Positions
	IDs       IDs
	// LastPush is when a pushed record was last accepted.
	LastPush  time.Time
	Retention Retention
	Reading   Reading
	Held      Held
}

// Held is the failures that wait for a gateway's retry. Positions and IDs have them
// as taken in, but Core does not count them yet.
type Held struct {
	Logged requestlog.Held `json:"logged,omitzero"`
	Pushed requestlog.Held `json:"pushed,omitzero"`
}

// Reading is the settings under which the logs were read up to their Positions.
// It is zero in a store of a release that did not note it.
type Reading struct {
	Zone   string              `json:"zone"`
	Fields *requestlog.Mapping `json:"fields,omitempty"`
	// Model and Upstream are the expressions of the match.
	Model     string        `json:"model,omitempty"`
	Upstream  string        `json:"upstream,omitempty"`
	Retention time.Duration `json:"retention_ns"`
	// Settled says up to where logs may have been read under other settings.
	Settled []tail.Position `json:"settled,omitempty"`
}

// Retention is how much history a store keeps. It outlasts a restart, so that a
// shorter setting can be told from the usual one.
type Retention struct {
	// InForce is zero in a store of a release that did not note it.
	InForce time.Duration `json:"in_force_ns"`
	// Shortened is when a shorter retention was asked for, while that waits.
	Shortened time.Time `json:"shortened,omitzero"`
}

// Store is an open, locked file. It is not safe for concurrent use.
type Store struct {
	path     string
	interval time.Duration
	db       *file // Nil while there has been no room to create the file.
	loss     error
	// damage, once a commit has met it, fails all later ones.
	damage error
}

// Open opens or creates the store at path and restores its contents into
// state, which must be new, and is of no use after an error. A store that is
// locked, of a newer format or of another interval is refused and left as it
// is. A full disk is no error here: Commit reports it, and tries again.
func Open(path string, interval time.Duration, state *State) (*Store, error) {
	s := &Store{path: path, interval: interval}
	_, err := os.Lstat(path)
	if err == nil {
		err = s.restore(state)
	} else if s.db, err = createFile(path, nil); isFull(err) {
		err = nil
	}
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func (s *Store) restore(state *State) (err error) {
	var intact bool
	if s.db, intact, err = openFile(s.path); err != nil {
		return err
	}
	if !intact {
		s.loss = ErrLastCommit
	}
	return guard(func() error { return s.db.View(func(tx *bolt.Tx) error { return s.load(tx, state) }) })
}

// Loss returns ErrLastCommit if Open may have restored the commit before the last, or nil.
func (s *Store) Loss() error { return s.loss }

func damaged(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrDamaged, cause)
}

// Commit writes what has changed in state, and returns once that is on disk
// under the store's path. A file that was deleted or moved is made again. After
// an error the next Commit makes up for this one, unless it was ErrDamaged.
func (s *Store) Commit(state *State) (err error) {
	if s.damage != nil {
		return s.damage
	}
	if s.db == nil {
		if s.db, err = createFile(s.path, nil); err != nil {
			return err
		}
	}
	err = s.db.update(func(tx *bolt.Tx) error { return s.save(tx, state) })
	if errors.Is(err, ErrDamaged) {
		s.damage = err
	}
	if err != nil {
		return err
	}
	state.Core.Saved()
	state.IDs.saved()
	return s.keepInPlace()
}

// keepInPlace copies the open file back to its path, if that leads nowhere.
func (s *Store) keepInPlace() error {
	if err := s.db.checkAt(s.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	again, err := createFile(s.path, s.db)
	if err != nil {
		return fmt.Errorf("the store is gone, and cannot be made again: %w", err)
	}
	_ = s.db.Close() // All that it held is in the copy.
	s.db = again
	return nil
}

// Close releases the file. It commits nothing.
func (s *Store) Close() error {
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

// SetAside renames a damaged store, and returns its new path.
func SetAside(path string, now time.Time) (string, error) {
	base := path + ".damaged-" + now.UTC().Format("20060102T150405Z")
	aside := base
	for n := 2; ; n++ {
		if _, err := os.Lstat(aside); err != nil {
			return aside, os.Rename(path, aside)
		}
		aside = fmt.Sprintf("%s-%d", base, n)
	}
}
