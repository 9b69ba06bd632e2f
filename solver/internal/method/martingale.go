package method

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// Along one path, an adjoint is its expectation Y plus all the surprises that are still to come.
// A good control reveals Y, since ∂running/∂v + Y·∂drift/∂v = 0, and so it reveals those surprises:
//
//	M(k) = (Y(k+1) − Y(k+1) had the step's Brownian increments been the opposite)/2.
//
// M has mean 0 whatever the control is. Taken off the adjoint, it leaves the expectation
// of every gradient as it was, and removes most of the noise as the control becomes right.

// removeMartingale takes M off the adjoints, where the scheme evaluates the control at the end of a step.
func (p *paths) removeMartingale() {
	q, g := p.equations, p.g
	brownian := slices.Concat(p.step.Own[:p.Own.Brownian], p.step.Common[:p.Common.Brownian])
	implied := p.impliedAdjoints()
	if p.predicted == nil || len(brownian) == 0 || slices.Contains(q.InNoise, true) || !g.Uses(implied, q.ControlLeaves()) || K("cv", 1) == 0 {
		return
	}
	opposite := func(nodes []graph.Node) []graph.Node {
		return g.Substitute(nodes, brownian, graph.Map(brownian, g.Neg))
	}

	step := &p.Backward[simulate.Step]
	mirror := p.within(p.predicted.Nodes(p.Time)[0], opposite(p.predicted.states))
	p.bindControls(mirror, p.controlsOf(p.call(step, 0, mirror)))
	step.Calls[len(step.Calls)-1].Forward = true
	surprises := graph.Zip(p.predicted.Nodes(implied...), mirror.Nodes(implied...), g.Sub)

	// A noise that depends on the states also scales the adjoint.
	scalings := g.OwnGradient(p.during.Nodes(q.NoiseTerms()...), p.during.Nodes(implied...), p.during.states)
	surprises = graph.Zip(surprises, graph.Zip(scalings, opposite(scalings), g.Sub), g.Add)
	for i, surprise := range surprises {
		step.Carry[i] = g.Sub(step.Carry[i], g.Times(0.5/p.setup.Scaling.Loss, surprise))
	}
}

// impliedAdjoints returns Y for each state that has a control of its own, with a constant coefficient. For the others it is 0.
func (p *paths) impliedAdjoints() []graph.Node {
	q, g := p.equations, p.g
	controls, adjoints := q.ControlLeaves(), g.Inputs(len(q.StateLeaves()), graph.Own)
	slopes := q.differentiator(g).Of(q.Running.Nodes[0], controls)
	implied := make([]graph.Node, len(adjoints))
	for j, push := range g.OwnGradient(q.Drifts(), adjoints, controls) {
		leaves := slices.DeleteFunc(g.Reachable([]graph.Node{push}, nil), func(n graph.Node) bool { return g.Expr(n).Op != graph.Input })
		if len(leaves) != 1 || !g.Uses(slopes[j:j+1], controls[j:j+1]) {
			continue
		}
		coefficient, _ := g.Value(g.Substitute([]graph.Node{push}, leaves, []graph.Node{graph.One})[0])
		if i := slices.Index(adjoints, leaves[0]); i >= 0 && coefficient != 0 && implied[i] == graph.Zero {
			implied[i] = g.Times(-1/coefficient, slopes[j])
		}
	}
	return implied
}
