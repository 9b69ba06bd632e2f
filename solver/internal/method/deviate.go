package method

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// A Deviator gives each agent a twin, with the same noise and with the control
//
//	α̃ = α + correction(t, X̃, X̃ − X, α, population),
//
// where α is the agent's own. The correction is a further network, and the only
// one that learns. It needs no feedback form of α, so it serves every method.
//
// With a Deviator, the second total is the agent's cost less its twin's, Report
// averages each output's (α̃ − α)², and Examine what Features describes.
type Deviator struct {
	Hidden []int
	// States and Controls are their typical sizes.
	States, Controls []Affine
	// Together makes the twins a population of their own, as a planner would move
	// them. Otherwise each is a player, who faces the agents' population as it is.
	Together bool
	// Scout replaces the twins' control by a network like the direct method's; see scout. It serves Learn and Totals, and needs no sizes.
	Scout bool `cbor:",omitempty"`
}

// GainTotal is the total that a Deviator replaces.
const GainTotal = MismatchTotal

// Shape returns that of the correction, whose weights follow the method's.
func (d *Deviator) Shape(q *Equations) network.Shape {
	if d.Scout {
		return q.Networks(Direct, d.Hidden)[0]
	}
	inputs := len(q.InputNodes()) + len(q.Unseen()) + len(q.Bounds)
	for _, x := range q.StateLeaves() {
		if q.Graph.Scope(x) == graph.Own {
			if inputs++; q.HasCommonNoise() {
				inputs++
			}
		}
	}
	return network.Shape{Inputs: inputs, Hidden: d.Hidden, Outputs: len(q.Bounds), Activation: q.Settings.Activation}
}

// Features returns by how many things Examine multiplies each control's gradient: 1,
// that control, and then the correction's inputs, unless those make too many products.
// AtBounds further averages follow them.
func (d *Deviator) Features(q *Equations) int {
	const mostProducts = 1024
	if inputs := d.Shape(q).Inputs; inputs*len(q.Bounds) <= mostProducts {
		return 2 + inputs
	}
	return 2
}

// Unseen lists what the networks are not given, of the time and the states.
func (q *Equations) Unseen() []graph.Node {
	inputs := q.InputNodes()
	return slices.DeleteFunc(append(q.StateLeaves(), q.Time), func(n graph.Node) bool { return slices.Contains(inputs, n) })
}

// twins is an euler scheme for the twins' states. Its phases hold only what is theirs.
type twins struct {
	euler
	*Deviator
	agents *euler
}

// deviate adds the twins to a finished description of the agents.
func (e *euler) deviate(d *Deviator, purpose Purpose) {
	q, g := e.equations, e.g
	e.Networks = append(e.Networks, d.Shape(q))
	t := &twins{euler: euler{Description: simulate.Description{Graph: g, Networks: e.Networks, Time: e.Time}, equations: q, setup: e.setup, g: g, dt: e.dt}, Deviator: d, agents: e}
	t.start, t.step, t.end = &t.Forward[simulate.Start], &t.Forward[simulate.Step], &t.Forward[simulate.End]
	for i, x := range q.StateLeaves() {
		t.start.Carry, t.step.Carried = append(t.start.Carry, e.start.Carry[i]), append(t.step.Carried, g.Input(g.Scope(x)))
	}
	t.end.Carried = t.step.Carried
	t.during, t.atEnd = t.facing(e.during), t.facing(e.atEnd)

	var excess graph.Node
	if d.Scout {
		excess = t.scout(purpose)
	} else {
		excess = t.correct()
	}
	t.advance()
	running, terminal := t.total(graph.Zero)

	unit := 1 / e.setup.Scaling.Loss
	if purpose == Learn || purpose == Examine {
		penalty := g.Mul(e.Knob, g.Times(1/float64(e.Steps), excess))
		t.Differentiate(g.Gradient, [...]graph.Node{graph.Zero, g.Add(g.Times(unit, running), penalty), g.Times(unit, terminal)})
		e.Backward = t.Backward
	}
	for moment := range e.Forward {
		agents, own := &e.Forward[moment], &t.Forward[moment]
		agents.Carried, agents.Carry, agents.Calls = slices.Concat(agents.Carried, own.Carried), slices.Concat(agents.Carry, own.Carry), slices.Concat(agents.Calls, own.Calls)
	}
	e.step.Totals = append(e.step.Totals, g.Sub(e.step.Totals[CostTotal], running))
	e.end.Totals[GainTotal] = g.Plus(e.costConstant-t.costConstant, g.Sub(e.end.Totals[CostTotal], terminal))
	switch purpose {
	case Report:
		e.step.Averages = t.changes()
	case Examine:
		e.Backward[simulate.Step].Averages = t.conditions()
	default:
	}
}

// facing returns the twins' rewriter. It shares the agents' noise and, for a player, all that is the population's.
func (t *twins) facing(agents *graph.Rewriter) *graph.Rewriter {
	q, r := t.equations, t.withStates(t.step.Carried)
	r.Adopt(agents, q.Increments())
	if !t.Together {
		r.Adopt(agents, slices.DeleteFunc(t.g.Reachable(slices.Concat(q.Formulas(), q.InputNodes(), q.StateLeaves()), nil), func(n graph.Node) bool {
			return t.g.Scope(n) != graph.Common && t.g.Expr(n).Op != graph.Other
		}))
	}
	return r
}

// standard returns a model's node at unit size.
func (t *twins) standard(r *graph.Rewriter, n graph.Node, size Affine) graph.Node {
	nodes, offsets := r.Split([]graph.Node{n})
	return t.g.Times(1/size.Scale, t.g.Plus(offsets[0]-size.Centre, nodes[0]))
}

func (t *twins) inputs() []graph.Node {
	q, g, states := t.equations, t.g, t.equations.StateLeaves()
	all := t.seen(t.during)
	for _, n := range q.Unseen() {
		size := Affine{q.Horizon / 2, q.Horizon / 3}
		if n != q.Time {
			size = t.States[slices.Index(states, n)]
		}
		all = append(all, t.standard(t.during, n, size))
	}
	for i, x := range states {
		if g.Scope(x) != graph.Own {
			continue
		}
		if all = append(all, g.Times(1/t.States[i].Scale, g.Sub(t.step.Carried[i], t.agents.step.Carried[i]))); q.HasCommonNoise() {
			all = append(all, t.standard(t.agents.during, g.Apply(graph.Mean, x), t.States[i]))
		}
	}
	for i, v := range q.ControlLeaves() {
		all = append(all, t.standard(t.agents.during, v, t.Controls[i]))
	}
	return all
}

// correct binds the twins' controls. It returns their excess over the bounds, as bindControls does.
func (t *twins) correct() (excess graph.Node) {
	g := t.g
	inputs, outputs := t.inputs(), g.Inputs(len(t.equations.Bounds), graph.Own)
	t.step.Calls = []simulate.Call{{Network: len(t.Networks) - 1, Inputs: inputs, Outputs: outputs}}
	for i, leaf := range t.equations.ControlLeaves() {
		b, scale := t.equations.Bounds[i], t.setup.Scaling.Controls[i].Scale
		nodes, offsets := t.agents.during.Split([]graph.Node{leaf})
		moved := g.Add(nodes[0], g.Times(scale, outputs[i]))
		if !graph.Finite(b.Low) && !graph.Finite(b.High) {
			t.during.BindCentred(leaf, offsets[0], moved)
			continue
		}
		var v graph.Node
		v, excess = b.confine(g, g.Plus(offsets[0], moved), g.Plus(offsets[0], nodes[0]), scale, excess)
		t.during.Bind([]graph.Node{leaf}, []graph.Node{v})
	}
	return excess
}

// changes returns (α̃ − α)², in units of the controls' scaling.
func (t *twins) changes() (all []graph.Node) {
	for i, v := range t.equations.ControlLeaves() {
		size := t.setup.Scaling.Controls[i]
		all = append(all, t.g.Square(t.g.Sub(t.standard(t.during, v, size), t.standard(t.agents.during, v, size))))
	}
	return all
}

// AtBounds counts a control's averages of the gradient toward the inside, over the agents at its lower and at its upper bound.
// Those may be positive at an optimum, and only a negative one shows an error.
const AtBounds = 2

// conditions returns each control's gradient per unit of time, times each feature, and then those at the bounds.
// An agent's share in each depends on its distance from the bounds alone. Its gradient has the noise of its
// future in it, so cutting that at a bound, path by path, would leave a mean where there is none.
func (t *twins) conditions() (all []graph.Node) {
	const near = 0.5 // of the control's scale
	q, g := t.equations, t.g
	for i, v := range q.ControlLeaves() {
		gradient := g.Times(float64(t.agents.Steps), t.Backward[simulate.Step].Calls[0].Inputs[i])
		inside, atBounds := gradient, make([]graph.Node, AtBounds)
		for side, end := range q.Bounds[i].ends() {
			room := g.Times(end.inward/near, t.standard(t.agents.during, v, Affine{end.at, t.setup.Scaling.Controls[i].Scale}))
			away := g.Apply(graph.Min, room, graph.One)
			inside, atBounds[side] = g.Mul(inside, away), g.Mul(g.Times(end.inward, gradient), g.Sub(graph.One, away))
		}
		features := append([]graph.Node{graph.One, t.standard(t.agents.during, v, t.Controls[i])}, t.step.Calls[0].Inputs...)
		all = slices.Concat(all, products(g, inside, features[:t.Features(q)]), atBounds)
	}
	return all
}
