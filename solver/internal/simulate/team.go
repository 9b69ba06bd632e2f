package simulate

import (
	"sync"
	"sync/atomic"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/noise"
)

// A team is some threads that simulate one population at a time, and its memory.
type team struct {
	layout
	k       *kernel.Set
	members []*member
	barrier *barrier

	forwardFrames  []kernel.Tile   // [frame][tile][row]; the start is frame 0, and step k is frame k+1
	backwardFrames []kernel.Tile   // two, in turn
	streams, pasts []*noise.Stream // by tile; pasts only for branches
	partials       [2][]float64    // [tile][reduction]; two, so that one barrier a stage is enough
	agentTotals    [][kernel.Lanes]float64
	gradients      [][]*network.Gradient // [chunk][network]

	// The population at hand.
	batch      *Batch
	population int
	outcome    *Outcome
	stopped    *atomic.Bool
	watcher    *watcher // nil unless it is being watched
}

func newTeam(l layout, k *kernel.Set, networks []*network.Network, threads int) *team {
	threads = min(threads, l.chunks)
	t := &team{
		layout: l, k: k, barrier: newBarrier(threads),
		forwardFrames:  kernel.NewTiles(l.tiles * l.rowsBefore(l.frames)),
		backwardFrames: kernel.NewTiles(2 * l.tiles * l.backwardRows),
		partials:       [2][]float64{make([]float64, l.tiles*l.outRows), make([]float64, l.tiles*l.outRows)},
		agentTotals:    make([][kernel.Lanes]float64, l.tiles*l.totals),
	}
	for range l.tiles {
		t.streams = append(t.streams, l.Own.NewStream(k))
		if l.streams() > 1 {
			t.pasts = append(t.pasts, l.Own.NewStream(k))
		}
	}
	for chunk := 0; chunk < l.chunks && l.learns; chunk++ {
		t.gradients = append(t.gradients, nil)
		for _, shape := range l.Networks {
			t.gradients[chunk] = append(t.gradients[chunk], shape.NewGradient())
		}
	}
	for rank := range threads {
		firstTile := func(rank int) int { return min(l.tiles, rank*l.chunks/threads*l.chunkTiles) }
		t.members = append(t.members, newMember(t, networks, firstTile(rank), firstTile(rank+1)))
	}
	return t
}

// run simulates a population into outcome, which must be zero.
func (t *team) run(batch *Batch, population int, outcome *Outcome, stopped *atomic.Bool) {
	t.batch, t.population, t.outcome, t.stopped = batch, population, outcome, stopped
	if size := batch.Branch.Size(len(t.Backward[Step].Records)); len(outcome.Branches) != size {
		outcome.Branches = make([]float64, size)
	}
	var others sync.WaitGroup
	for _, m := range t.members[1:] {
		others.Go(m.run)
	}
	t.members[0].run()
	others.Wait()
	t.gather()
}

// gather adds up what the tiles and chunks found, in their order.
func (t *team) gather() {
	o, n := t.outcome, float64(t.particles)
	for tile := range t.tiles {
		for i := range t.totals {
			for _, x := range t.agentTotals[tile*t.totals+i][:t.agentsIn(tile)] {
				o.Totals[i] += x
				o.TotalSquares[i] += float64(x * x)
			}
		}
	}
	for i := range t.totals {
		o.Totals[i] /= n
		o.TotalSquares[i] /= n
	}
	for i, x := range o.Averages {
		o.AverageSquares[i] = x * x
	}
	for _, gradients := range t.gradients {
		flat := o.Gradient
		for i, g := range gradients {
			g.AddTo(flat)
			flat = flat[t.Networks[i].Size():]
		}
	}
	o.Populations, o.GradientSquares = 1, SquaredNorm(o.Gradient)
	if !o.finite() {
		o.Failed = 1 + t.population
	}
}
