//go:build !linux

package store

import bolt "go.etcd.io/bbolt"

// prefetchPages leaves reading ahead to the system.
func prefetchPages(*bolt.Tx) {}

// releasePages leaves the mapped pages to the system.
func releasePages(*bolt.Tx) {}
