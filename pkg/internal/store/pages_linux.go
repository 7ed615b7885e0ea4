package store

import (
	"syscall"

	bolt "go.etcd.io/bbolt"
)

// prefetchPages has the whole file read into the page cache. Bolt turns read-ahead
// off, so a cold file would come from the disk one page at a time. A failure only
// costs time.
func prefetchPages(tx *bolt.Tx) {
	// The kernel caps what one call reads at the disk's largest request.
	const step = 128 << 10
	for offset := int64(0); offset < tx.Size(); offset += step {
		advise(tx, offset, min(step, tx.Size()-offset), syscall.MADV_WILLNEED)
	}
}

// releasePages takes the file's mapped pages out of the process's resident
// memory, where they would be a second copy of the history. They are read-only,
// and come back from the page cache when touched. A failure only costs memory.
func releasePages(tx *bolt.Tx) { advise(tx, 0, tx.Size(), syscall.MADV_DONTNEED) }

func advise(tx *bolt.Tx, offset, length int64, advice uintptr) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, tx.DB().Info().Data+uintptr(offset), uintptr(length), advice)
}
