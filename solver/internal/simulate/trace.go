package simulate

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/program"
)

// A Fault is where a simulation first left the finite numbers.
type Fault struct {
	// Origin is that of the operation. It is 0 for a network.
	Origin graph.Origin
	Op     graph.Op
	// Step is the time step, from 0; it is the number of steps for the end.
	Step     int
	Backward bool
	// Value came out of the operation, and the finite Arguments went in.
	Value     float64
	Arguments []float64
}

type inspector struct{ fault *Fault }

// Trace simulates a population that failed once more, on one thread, and
// checks every value that is stored. It returns nil if all were finite, which
// means that only a sum of them overflowed.
func (p *Pool) Trace(ctx context.Context, s *System, batch *Batch, population int) (*Fault, error) {
	p.release()
	alone := NewPool(p.kernels, 1, p.memory)
	if err := alone.prepare(s, batch, 1); err != nil {
		return nil, err
	}
	var stopped atomic.Bool
	defer context.AfterFunc(ctx, func() { stopped.Store(true) })()
	t, found := alone.teams[0], &inspector{}
	t.members[0].inspector = found
	t.run(batch, population, s.NewOutcome(), &stopped)
	return found.fault, ctx.Err()
}

func (m *member) inspect(at moment, tile int, outputs []program.Output) {
	if m.inspector != nil && m.inspector.fault == nil {
		m.findFault(at, tile, outputs)
	}
}

func (m *member) findFault(at moment, tile int, outputs []program.Output) {
	for _, out := range outputs {
		for lane := range m.agentsIn(tile) {
			if !graph.Finite(float64(m.memory.At(out.Slot, lane))) {
				m.inspector.fault = m.blame(at, out.Node, lane)
				m.stopped.Store(true)
				return
			}
		}
	}
}

// blame follows a value that is not finite back to the operation that made it so.
func (m *member) blame(at moment, n graph.Node, lane int) *Fault {
	g := m.Graph
	stored := func(n graph.Node) bool { _, ok := at.stored[n]; return ok }
	nodes := g.Reachable([]graph.Node{n}, stored)
	all := program.Compile(g, into(program.Out, 0, nodes), at.stored)
	memory := m.memory
	memory.Tiles[program.Out] = kernel.NewTiles(len(nodes))
	all.Run(m.k, kernel.NewTiles(all.Registers()), &memory)
	value := func(n graph.Node) float64 {
		i, _ := slices.BinarySearch(nodes, n)
		return float64(memory.Tiles[program.Out][i][lane])
	}

	fault := &Fault{Step: max(at.frame-1, 0), Backward: at.forward != nil}
	for {
		fault.Origin, fault.Op, fault.Value = g.Origin(n), g.Expr(n).Op, value(n)
		if stored(n) {
			return fault
		}
		args := g.Expr(n).Used()
		if g.Expr(n).Op == graph.Where { // only the branch taken matters
			if args = args[1:]; value(g.Expr(n).Args[0]) == 0 {
				args = args[1:]
			}
			args = args[:1]
		}
		i := slices.IndexFunc(args, func(arg graph.Node) bool { return !graph.Finite(value(arg)) })
		if i < 0 {
			for _, arg := range slices.Compact(slices.Clone(args)) {
				fault.Arguments = append(fault.Arguments, value(arg))
			}
			return fault
		}
		n = args[i]
	}
}
