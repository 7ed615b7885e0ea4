package gbdt

import (
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	// cellsPerThread is the least data, in rows times columns, worth a thread.
	cellsPerThread = 1 << 16
	// patience is how often a helper polls for the next step before it sleeps.
	// Steps follow each other faster than a sleeping thread wakes.
	patience = 2000
)

// team shares out the tasks of many short steps among its caller and some
// helpers. The caller takes whatever tasks the helpers have not, so a helper
// that gets no processor delays nothing but the task it holds.
type team struct {
	size    int
	wake    chan struct{}
	helpers sync.WaitGroup

	do         func(task int)
	unclaimed  atomic.Int64
	unfinished atomic.Int64
}

func startTeam(threads, cells int) *team {
	if limit := runtime.GOMAXPROCS(0); threads == 0 || threads > limit {
		threads = limit
	}
	t := &team{size: max(1, min(threads, cells/cellsPerThread))}
	t.wake = make(chan struct{}, t.size-1)
	for range t.size - 1 {
		t.helpers.Go(t.help)
	}
	return t
}

func (t *team) stop() {
	close(t.wake)
	t.helpers.Wait()
}

// run calls do once for each task from 0 to tasks-1 and waits for them all.
func (t *team) run(tasks int, do func(task int)) {
	t.do = do
	t.unfinished.Store(int64(tasks))
	t.unclaimed.Store(int64(tasks))
	for range min(t.size, tasks) - 1 - len(t.wake) {
		t.wake <- struct{}{}
	}
	t.work()
	for t.unfinished.Load() > 0 {
		runtime.Gosched()
	}
}

func (t *team) help() {
	for range t.wake {
		t.work()
		for polls := 0; polls < patience && len(t.wake) == 0; polls++ {
			runtime.Gosched()
		}
	}
}

func (t *team) work() {
	for {
		left := t.unclaimed.Load()
		if left == 0 {
			return
		}
		if t.unclaimed.CompareAndSwap(left, left-1) {
			t.do(int(left - 1))
			t.unfinished.Add(-1)
		}
	}
}
