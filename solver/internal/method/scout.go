package method

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// A scout is a twin with a control of its own. It learns on a heated problem,
//
//	X̃(0) = X(0) + heat·(X(0) − mean X(0)),    dW̃ = (1 + heat)·dW,
//
// and so visits wells of the cost that the agents never see. Heat also makes its control dearer,
// or it would at once drive everyone into one well. The heat fades with the knob.

const (
	// FullKnob is the knob at the peak of the learning rate. The heat is then 1.
	FullKnob = 0.02
	// surcharge is what full heat adds to the loss, per square of a control at unit size.
	surcharge = Curvature
)

// MayHaveWells reports whether a cost rises and then falls along some line in an agent's own states.
func (q *Equations) MayHaveWells(scaling Scaling) bool {
	g, centres := q.Graph.Clone(), map[graph.Node]float64{}
	for i, x := range q.StateLeaves() {
		if g.Scope(x) == graph.Own {
			centres[x] = scaling.States[i]
		}
	}
	running := g.Substitute(q.Running.Nodes, []graph.Node{q.Time}, []graph.Node{g.Const(0.6 * q.Horizon)})
	return g.HasHump(slices.Concat(running, q.Terminal.Nodes), centres)
}

// scout binds the twins' controls. It returns what the knob multiplies in the loss.
func (t *twins) scout(purpose Purpose) (penalty graph.Node) {
	if purpose == Learn {
		t.scatter()
	}
	penalty = t.bindControls(t.call(t.step, len(t.Networks)-1, t.during))
	for i, v := range t.equations.ControlLeaves() {
		effort := t.standard(t.during, v, Affine{0, t.setup.Scaling.Controls[i].Scale})
		penalty = t.g.Add(penalty, t.g.Times(surcharge/FullKnob, t.g.Square(effort)))
	}
	return penalty
}

func (t *twins) scatter() {
	g := t.g
	heat := g.Times(1/FullKnob, t.agents.Knob)
	for i, x := range t.start.Carry {
		t.start.Carry[i] = g.Add(x, g.Mul(heat, g.Sub(x, g.Apply(graph.Mean, x))))
	}
	for _, n := range t.equations.Noises {
		if !n.Common && n.Jump == nil {
			t.during.Bind(n.Leaves, graph.Map(t.agents.during.Nodes(n.Leaves...), func(dW graph.Node) graph.Node { return g.Mul(g.Plus(1, heat), dW) }))
		}
	}
}
