package method

import "github.com/meanfield-go/meanfield/solver/internal/graph"

// This file states the controls of one agent, outside any simulation.

// Confined returns the direct method's controls, given its network's outputs in the user's units.
func (q *Equations) Confined(g *graph.Graph, free []graph.Node, typical []Affine) []graph.Node {
	controls := make([]graph.Node, len(free))
	for i, b := range q.Bounds {
		controls[i], _ = b.confine(g, free[i], g.Const(typical[i].Centre), typical[i].Scale, graph.Zero)
	}
	return controls
}

// Minimiser returns the controls that solve some conditions ∂H/∂v = 0 within their
// bounds, and whether that is a closed form. The population's terms must be leaves.
func (q *Equations) Minimiser(g *graph.Graph, conditions []graph.Node, typical []Affine) (controls []graph.Node, closed bool, err error) {
	o, err := newOptimum(g, q, conditions)
	if err != nil {
		return nil, false, err
	}
	return o.Controls(g, typical), o.Exact != nil, nil
}
