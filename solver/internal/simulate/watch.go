package simulate

import (
	"context"
	"sync/atomic"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/program"
)

// A Visitor sees a population's Records at one grid time, as [record][agent]. They are valid until it returns.
type Visitor func(step int, records [][]float32) error

type watcher struct {
	records [][]float32
	visit   Visitor
	err     error
}

// Watch simulates one population, and shows it at each grid time. An error from visit ends it.
func (p *Pool) Watch(ctx context.Context, s *System, batch *Batch, population int, visit Visitor) error {
	if err := p.prepare(s, batch, 1); err != nil {
		return err
	}
	var stopped atomic.Bool
	defer context.AfterFunc(ctx, func() { stopped.Store(true) })()
	t, w := p.teams[0], &watcher{visit: visit}
	for range s.Forward[Step].Records {
		w.records = append(w.records, make([]float32, batch.Particles))
	}
	t.watcher = w
	t.run(batch, population, s.NewOutcome(), &stopped)
	if t.watcher = nil; w.err != nil {
		return w.err
	}
	return ctx.Err()
}

func (m *member) record(at moment, st *stage, tile int) {
	for i := 0; i < len(at.Records) && m.watcher != nil; i++ {
		copy(m.watcher.records[i][tile*kernel.Lanes:], m.memory.Tiles[program.Out][len(st.reductions)+len(at.Totals)+i][:])
	}
}

// show lets the first member, which runs on the caller's goroutine, visit what all have recorded.
func (m *member) show(frame int) {
	if m.watcher == nil || frame == 0 {
		return
	}
	m.barrier.wait()
	if m.firstTile == 0 && !m.stopped.Load() {
		if m.watcher.err = m.watcher.visit(frame-1, m.watcher.records); m.watcher.err != nil {
			m.stopped.Store(true)
		}
	}
	m.barrier.wait()
}
