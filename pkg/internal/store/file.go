package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// lockTimeout gives a process that was just killed the time to let go.
const lockTimeout = time.Second

var errReplaced = errors.New("another file has taken the store's place; remove it, or restart to use it")

// file is an open and locked bbolt file.
type file struct {
	*bolt.DB
	handle   *os.File // The one that DB uses.
	pageSize int
	// commit is the number of the latest commit that the file is known to have held.
	commit uint64
}

// openFile opens an existing store. intact is false if a meta page is damaged.
func openFile(path string) (f *file, intact bool, err error) {
	if info, err := os.Stat(path); err == nil && info.Size() == 0 {
		return nil, false, damaged(errors.New("it is empty"))
	}
	// Opened for reading, bbolt takes a lock and looks at nothing but the meta pages.
	if f, err = openBolt(path, true); err != nil {
		return nil, false, err
	}
	meta, intact, err := newestMeta(f.handle, f.pageSize)
	if err == nil {
		err = checkFreelist(f.handle, meta)
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return nil, false, err
	}
	f, err = openBolt(path, false)
	return f, intact, err
}

// createFile makes a store at path, as a copy of from unless that is nil. The
// file gets its name only when it is whole, so that no crash leaves half of one.
func createFile(path string, from *file) (_ *file, err error) {
	if err := makeDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	draft := path + ".new"
	_ = os.Remove(draft) // A crash may have left one.
	defer os.Remove(draft)
	if from != nil {
		if err := from.copyTo(draft); err != nil {
			return nil, err
		}
	}
	f, err := openBolt(draft, false)
	if err != nil {
		return nil, err
	}
	if _, err = os.Lstat(path); err == nil {
		err = errReplaced
	} else if err = os.Rename(draft, path); err == nil {
		if err = syncDir(filepath.Dir(path)); err != nil {
			_ = os.Remove(path) // The next attempt starts afresh.
		}
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func openBolt(path string, readOnly bool) (*file, error) {
	f := new(file)
	opts := &bolt.Options{
		ReadOnly:     readOnly,
		Timeout:      lockTimeout,
		NoStatistics: true,
		OpenFile: func(name string, flag int, mode fs.FileMode) (_ *os.File, err error) {
			f.handle, err = os.OpenFile(name, flag, mode)
			return f.handle, err
		},
	}
	err := guard(func() (err error) {
		f.DB, err = bolt.Open(path, 0o600, opts)
		return err
	})
	switch {
	case err == nil:
		f.AllocSize = 1 << 20 // The default grows a file by 16 MiB at a time.
		f.pageSize = f.Info().PageSize
		return f, nil
	case errors.Is(err, ErrDamaged):
		_ = f.handle.Close() // bbolt panicked, and so did not.
		return nil, err
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, errors.New("the store is locked by another process; give each daemon its own data directory")
	}
	return nil, readFailure(err)
}

// update commits what write does, unless the file has been cut short or
// overwritten since the last commit.
func (f *file) update(write func(*bolt.Tx) error) error {
	meta, _, err := newestMeta(f.handle, f.pageSize)
	if err != nil {
		return err
	}
	if meta.Commit < f.commit {
		return damaged(errors.New("an older copy was written over it"))
	}
	if err := guard(func() error { return f.Update(write) }); err != nil {
		return err
	}
	f.commit = meta.Commit + 1
	return f.View(func(tx *bolt.Tx) error {
		releasePages(tx)
		return nil
	})
}

// checkAt returns nil if path still leads to the file, and fs.ErrNotExist if it leads nowhere.
func (f *file) checkAt(path string) error {
	named, err := os.Stat(path)
	if err != nil {
		return err
	}
	held, err := f.handle.Stat()
	if err == nil && !os.SameFile(named, held) {
		return errReplaced
	}
	return err
}

func (f *file) copyTo(path string) error {
	info, err := f.handle.Stat()
	if err != nil {
		return err
	}
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, io.NewSectionReader(f.handle, 0, info.Size()))
	return errors.Join(err, out.Sync(), out.Close())
}

// makeDir is os.MkdirAll, with each new directory written to disk.
func makeDir(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDir(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o750); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

// syncDir writes a directory's entries to disk. Without that, a power cut can
// take away a new file whose contents were safe.
func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // It has no such call.
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	if err := d.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil // Nor have some network file systems.
}

// guard turns the panics and memory faults with which bbolt meets a damaged
// file into ErrDamaged.
func guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, r)
		}
	}()
	return f()
}

func isSystemError(err error) bool { return errors.As(err, new(syscall.Errno)) }

func isFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}
