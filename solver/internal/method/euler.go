package method

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// euler is the part that all methods share: the model's states on a time grid.
//
//	X(k+1) = X(k) + drift·Δt + noise
//
// Formulas are built from the model's leaves, and pass through a rewriter into
// the leaves that the simulation supplies: one for a step, and one for the end.
type euler struct {
	simulate.Description
	equations *Equations
	fbsde     *FBSDE // nil for the direct method
	setup     Setup
	g         *graph.Graph
	dt        float64

	start, step, end *simulate.Phase
	during, atEnd    *graph.Rewriter
	// elapsed is, for each increment, what its mean per unit of time is multiplied by in this step.
	elapsed []graph.Node

	constants    []float64
	costConstant float64
}

func newEuler(q *Equations, setup Setup) *euler {
	e := &euler{equations: q, setup: setup, g: q.Graph, dt: q.Horizon / float64(setup.Steps)}
	if setup.Method != Direct {
		e.fbsde, _ = q.FBSDE() // the caller knows that there is one
		e.g = e.fbsde.Graph
	}
	e.g = e.g.Clone()
	g := e.g
	e.Description = simulate.Description{
		Graph: g, Networks: q.Networks(setup.Method, setup.Hidden), Horizon: q.Horizon, Steps: setup.Steps, Time: q.Time, Knob: g.Input(graph.Common),
	}
	e.start, e.step, e.end = &e.Forward[simulate.Start], &e.Forward[simulate.Step], &e.Forward[simulate.End]

	for _, x := range q.StateLeaves() {
		g.SetOrigin(g.Origin(x))
		e.step.Carried = append(e.step.Carried, g.Input(g.Scope(x)))
	}
	e.end.Carried = e.step.Carried
	e.during, e.atEnd = e.withStates(e.step.Carried), e.withStates(e.step.Carried)
	e.bindNoises()

	initial, offsets := g.NewRewriter().Split(problem.Flatten(q.States, func(s *problem.State) []graph.Node { return s.Initial.Nodes }))
	for i, x := range q.StateLeaves() {
		g.SetOrigin(g.Origin(x))
		e.start.Carry = append(e.start.Carry, g.Plus(offsets[i]-setup.Scaling.States[i], initial[i]))
	}
	g.SetOrigin(0)
	return e
}

// withStates returns a rewriter in which the states have these deviations from their centres.
func (e *euler) withStates(deviations []graph.Node) *graph.Rewriter {
	r := e.g.NewRewriter()
	for i, x := range e.equations.StateLeaves() {
		r.BindCentred(x, e.setup.Scaling.States[i], deviations[i])
	}
	return r
}

// seen returns the networks' inputs, at unit size.
func (e *euler) seen(r *graph.Rewriter) []graph.Node {
	inputs, offsets := r.Split(e.equations.InputNodes())
	for i, a := range e.setup.Scaling.Inputs {
		if inputs[i] = e.g.Plus(offsets[i]-a.Centre, inputs[i]); len(e.setup.Scaling.Trends) > 0 {
			inputs[i] = e.g.Sub(inputs[i], e.g.Times(e.setup.Scaling.Trends[i], e.Time))
		}
		inputs[i] = e.g.Times(1/a.Scale, inputs[i])
	}
	return inputs
}

// call adds a call of a network to a phase, and returns its outputs.
func (e *euler) call(phase *simulate.Phase, network int, r *graph.Rewriter) []graph.Node {
	inputs := e.seen(r)
	outputs := e.g.Inputs(e.Networks[network].Outputs, graph.Own)
	phase.Calls = append(phase.Calls, simulate.Call{Network: network, Inputs: inputs, Outputs: outputs})
	return outputs
}

// advance makes the step carry the states on. All that they use must be bound first.
func (e *euler) advance() {
	g := e.g
	drifts, noises := e.during.Nodes(e.equations.Drifts()...), e.during.Nodes(e.equations.NoiseTerms()...)
	for i, x := range e.step.Carried[:len(drifts)] {
		g.SetOrigin(g.Origin(x))
		e.step.Carry = append(e.step.Carry, g.Add(x, g.Add(g.Times(e.dt, drifts[i]), noises[i])))
	}
	g.SetOrigin(0)
}

// total sets the phases' totals, and returns the cost's part in a step and at the end.
func (e *euler) total(mismatch graph.Node) (running, terminal graph.Node) {
	q, g := e.equations, e.g
	rate, rateConstant := e.during.Split(q.Running.Nodes)
	final, finalConstant := e.atEnd.Split(q.Terminal.Nodes)
	g.SetOrigin(g.Origin(q.Running.Nodes[0]))
	running, terminal = g.Times(e.dt, rate[0]), final[0]
	g.SetOrigin(0)
	e.costConstant = float64(rateConstant[0]*q.Horizon) + finalConstant[0]
	e.step.Totals, e.end.Totals = []graph.Node{CostTotal: running}, []graph.Node{CostTotal: terminal, MismatchTotal: mismatch}
	return running, terminal
}

// watch makes the phases average or record some of the model's nodes. What needs a control, an integrand or an increment is 0 at the end.
func (e *euler) watch(watched []graph.Node) {
	g, missing := e.g, append(e.equations.ControlLeaves(), e.equations.Increments()...)
	if e.fbsde != nil {
		missing = append(missing, e.fbsde.Z...)
	}
	controlled := g.Depends(missing)
	final := slices.Clone(watched)
	for i, n := range final {
		if controlled[n] {
			final[i] = graph.Zero
		}
	}
	average := func(phase *simulate.Phase, r *graph.Rewriter, watched []graph.Node) {
		nodes, offsets := r.Split(watched)
		if e.setup.Purpose == Survey {
			nodes, offsets = append(nodes, graph.Map(nodes, g.Variance)...), append(offsets, make([]float64, len(nodes))...)
		}
		if e.constants = append(e.constants, offsets...); e.setup.Purpose == Record {
			phase.Records = nodes
		} else {
			phase.Averages = nodes
		}
	}
	average(e.step, e.during, watched)
	average(e.end, e.atEnd, final)
}
