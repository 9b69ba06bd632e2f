package method

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// direct is Carmona and Laurière's first method. The network is the control,
// and the loss is the simulated cost
//
//	(1/N) Σᵢ [ Σₖ running(tₖ, Xₖⁱ, vₖⁱ, population)·Δt + terminal(X_Kⁱ, population) ].
//
// A planner differentiates it through the paths and through the population
// terms. With those held fixed, the same descent finds a game's equilibrium.
func (e *euler) direct() {
	q, g, unit := e.equations, e.g, 1/e.setup.Scaling.Loss
	outputs := e.call(e.step, 0, e.during)
	excess := e.bindControls(outputs)
	e.advance()
	running, terminal := e.total(graph.Zero)
	if !e.observe(nil) && e.setup.Purpose != Totals {
		penalty := g.Mul(e.Knob, g.Times(1/float64(e.Steps), excess))
		e.Differentiate(q.differentiator(g), [...]graph.Node{graph.Zero, g.Add(g.Times(unit, running), penalty), g.Times(unit, terminal)})
	}
	if e.setup.Purpose == Examine {
		e.examine(outputs)
	}
}

// Examined says what the purpose Examine averages at each time: the adjoint of
// each value, their squares, and then, for each control, the gradient of the
// loss per unit of time, times each of so many features. The first feature is 1.
//
// At an optimum or an equilibrium the gradient is orthogonal to all that an
// agent knows. That is the first-order condition.
func (q *Equations) Examined() (values, features int) {
	const mostProducts = 256
	if inputs := len(q.InputNodes()); inputs*len(q.Bounds) <= mostProducts {
		return len(q.ValueLeaves()), 2 + inputs
	}
	return len(q.ValueLeaves()), 2
}

func (e *euler) examine(outputs []graph.Node) {
	q, g := e.equations, e.g
	_, features := q.Examined()
	states := q.StateLeaves()
	for _, moment := range []int{simulate.Step, simulate.End} {
		phase := &e.Backward[moment]
		adjoints := graph.Map(q.ValueLeaves(), func(x graph.Node) graph.Node {
			return g.Times(e.setup.Scaling.Loss, phase.Carry[slices.Index(states, x)])
		})
		phase.Averages = slices.Concat(adjoints, graph.Map(adjoints, g.Square))
	}
	step := &e.Backward[simulate.Step]
	for i, gradient := range step.Calls[0].Inputs {
		known := append([]graph.Node{graph.One, outputs[i]}, e.step.Calls[0].Inputs...)
		step.Averages = append(step.Averages, products(g, g.Times(float64(e.Steps), gradient), known[:features])...)
	}
	e.constants = make([]float64, 2*len(step.Averages))
}

// products returns a gradient times each feature. Those have unit size over all times and agents,
// and are cut at twice that, so that a brief pulse or a heavy tail in one does not inflate its product.
func products(g *graph.Graph, gradient graph.Node, features []graph.Node) []graph.Node {
	return graph.Map(features, func(f graph.Node) graph.Node {
		return g.Mul(gradient, g.Apply(graph.Max, g.Apply(graph.Min, f, g.Const(2)), g.Const(-2)))
	})
}
