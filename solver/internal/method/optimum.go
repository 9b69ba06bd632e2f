package method

import (
	"errors"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

const (
	newtonSteps = 24
	// reach is how many of its scales from its centre an unbounded control is searched.
	reach = 64
	// The sweeps over controls that depend on each other, or on the others' controls.
	linearSweeps, newtonSweeps = 16, 5
	mostCoupled                = 128
	maxOptimumNodes            = 500_000
)

// An Optimum finds the controls that minimise a convex Hamiltonian within their
// bounds. It builds the search itself out of graph nodes, so that it runs in
// the same compiled programs as everything else, and can be differentiated.
type Optimum struct {
	// Conditions are ∂H/∂v, which is 0 at a minimum within the bounds.
	Conditions []graph.Node
	// Exact is the minimiser if it has a closed form, and otherwise nil.
	Exact []graph.Node

	controls []graph.Node
	bounds   []Bound
	// hessian is ∂²H/∂v², with the population held fixed.
	hessian [][]graph.Node
	// shared are the population terms in Conditions that depend on the controls.
	shared []graph.Node
	sweeps int
	linear bool
}

func newOptimum(g *graph.Graph, q *Equations, conditions []graph.Node) (*Optimum, error) {
	o := &Optimum{Conditions: conditions, controls: q.ControlLeaves(), bounds: q.Bounds, linear: true, sweeps: 1}
	controlled := g.Depends(o.controls)
	isShared := func(n graph.Node) bool { return g.Expr(n).Op == graph.Mean || g.Expr(n).Op == graph.Interact }
	nodes := g.Reachable(conditions, isShared)
	for _, n := range nodes {
		if op := g.Expr(n).Op; controlled[n] && isShared(n) {
			o.shared = append(o.shared, n)
		} else if controlled[n] && (op == graph.Sign || op == graph.Less || op == graph.LessEqual) {
			o.linear = false
		}
	}
	// Sweeps freeze the shared terms, so the Hessian takes them as constants.
	frozen := g.Substitute(conditions, o.shared, graph.Map(o.shared, func(n graph.Node) graph.Node { return g.Apply(graph.Hold, n) }))
	separable := len(o.shared) == 0
	for i, condition := range frozen {
		row := graph.Differentiator(g.OwnGradient).Of(condition, o.controls)
		if curvature, constant := g.Value(row[i]); constant && !(curvature > 0) {
			return nil, errors.New("the Hamiltonian is not strictly convex in the control")
		}
		separable = separable && !slices.ContainsFunc(slices.Delete(slices.Clone(row), i, i+1), func(n graph.Node) bool { return n != graph.Zero })
		o.hessian = append(o.hessian, row)
	}
	o.linear = o.linear && !g.Uses(slices.Concat(o.hessian...), o.controls, graph.Hold)

	switch bounded := slices.ContainsFunc(o.bounds, func(b Bound) bool { return graph.Finite(b.Low) || graph.Finite(b.High) }); {
	case o.linear && separable:
		o.Exact = o.sweep(g, make([]graph.Node, len(o.controls)), nil)
		return o, nil
	case !separable && len(o.controls) > mostCoupled:
		return nil, errors.New("the controls depend on each other in the Hamiltonian, and are too many to solve for")
	case o.linear && !bounded:
		o.Exact, o.sweeps = o.solveLinear(g), linearSweeps
	case o.linear:
		o.sweeps = linearSweeps
	case !separable:
		o.sweeps = newtonSweeps
	}
	if o.Exact == nil && o.sweeps*newtonSteps*(4*len(nodes)+20*len(o.controls)) > maxOptimumNodes {
		return nil, errors.New("the Hamiltonian's minimum has no closed form, and the controls are too many to search for it")
	}
	return o, nil
}

// solveLinear solves D·v + C·mean(v) + r = 0: the mean by D + C, and the deviations
// from it by D. It returns nil if the conditions have not that form.
func (o *Optimum) solveLinear(g *graph.Graph) []graph.Node {
	rest := g.Substitute(o.Conditions, o.controls, make([]graph.Node, len(o.controls)))
	if len(o.shared) == 0 {
		return graph.Map(solve(g, o.hessian, rest), g.Neg)
	}
	together := o.together(g)
	entries := slices.Concat(slices.Concat(together...), slices.Concat(o.hessian...))
	if g.Uses(entries, o.controls) || slices.ContainsFunc(entries, func(n graph.Node) bool { return g.Scope(n) != graph.Common }) ||
		slices.ContainsFunc(g.Reachable(o.shared, nil), func(n graph.Node) bool { return g.Expr(n).Op == graph.Interact }) {
		return nil
	}
	means := graph.Map(rest, func(n graph.Node) graph.Node { return g.Apply(graph.Mean, n) })
	return graph.Map(graph.Zip(solve(g, together, means), solve(g, o.hessian, graph.Zip(rest, means, g.Sub)), g.Add), g.Neg)
}

// together returns D + C: the effect on each condition of moving every agent's control alike.
func (o *Optimum) together(g *graph.Graph) (rows [][]graph.Node) {
	for _, condition := range o.Conditions {
		rows = append(rows, graph.Differentiator(g.Gradient).Of(condition, o.controls))
	}
	return rows
}

// A Search describes the iteration by which Controls finds a minimiser that has no closed form.
type Search struct {
	// Own is D and Together is D + C, row after row, where the conditions change by D·v + C·mean(v).
	Own, Together []graph.Node
	Sweeps        int
	// HalfSteps is set if each sweep goes half way, and a full one follows them.
	HalfSteps bool
}

// Search describes the iteration, in a graph that extends the FBSDE's.
func (o *Optimum) Search(g *graph.Graph) Search {
	return Search{slices.Concat(o.hessian...), slices.Concat(o.together(g)...), o.sweeps, len(o.shared) > 0}
}

// solve returns A⁻¹·b by Gaussian elimination. A convex Hamiltonian needs no pivoting.
func solve(g *graph.Graph, a [][]graph.Node, b []graph.Node) []graph.Node {
	rows := make([][]graph.Node, len(b))
	for i := range rows {
		rows[i] = append(slices.Clone(a[i]), b[i])
	}
	for i, pivot := range rows {
		for k, row := range rows {
			if k == i || row[i] == graph.Zero {
				continue
			}
			factor := g.Div(row[i], pivot[i])
			for j := i + 1; j < len(row); j++ {
				row[j] = g.Sub(row[j], g.Mul(factor, pivot[j]))
			}
		}
	}
	x := make([]graph.Node, len(b))
	for i, row := range rows {
		x[i] = g.Div(row[len(b)], row[i])
	}
	return x
}

// Controls returns the minimiser. A search starts from the controls' typical sizes.
func (o *Optimum) Controls(g *graph.Graph, typical []Affine) []graph.Node {
	if o.Exact != nil {
		return o.Exact
	}
	v := make([]graph.Node, len(typical))
	for i, a := range typical {
		v[i] = g.Const(a.Centre)
	}
	for range o.sweeps {
		next := o.sweep(g, v, typical)
		if len(o.shared) > 0 { // half steps, since everybody's best reply at once overshoots
			next = graph.Zip(v, next, func(a, b graph.Node) graph.Node { return g.Times(0.5, g.Add(a, b)) })
		}
		v = next
	}
	if len(o.shared) > 0 {
		return o.sweep(g, v, typical)
	}
	return v
}

// sweep minimises over each control in turn, with the population's controls as they were.
func (o *Optimum) sweep(g *graph.Graph, v []graph.Node, typical []Affine) []graph.Node {
	leaves := slices.Concat(o.controls, o.shared)
	at := slices.Concat(v, g.Substitute(o.shared, o.controls, v))
	for i, b := range o.bounds {
		// slope returns ∂H/∂v and ∂²H/∂v² with control i at x.
		slope := func(x graph.Node) (first, second graph.Node) {
			at[i] = x
			both := g.Substitute([]graph.Node{o.Conditions[i], o.hessian[i][i]}, leaves, at)
			return both[0], both[1]
		}
		if o.linear {
			x := g.Neg(g.Div(slope(graph.Zero)))
			at[i] = g.Apply(graph.Min, g.Apply(graph.Max, x, g.Const(b.Low)), g.Const(b.High))
		} else {
			at[i] = newton(g, slope, b, typical[i])
		}
	}
	return at[:len(v)]
}

// newton finds where an increasing slope crosses 0. It keeps a bracket, and
// bisects whenever a step would leave it, so kinks and flat spots do no harm.
func newton(g *graph.Graph, slope func(graph.Node) (first, second graph.Node), b Bound, typical Affine) graph.Node {
	lowest, highest := max(b.Low, typical.Centre-reach*typical.Scale), min(b.High, typical.Centre+reach*typical.Scale)
	low, high := g.Const(lowest), g.Const(highest)
	// The start is off the centre, which is often 0 and a singular point.
	start := g.Const(typical.Centre + min(typical.Scale, highest-typical.Centre)/2 - min(typical.Scale, typical.Centre-lowest)/8)
	x := start
	for range newtonSteps {
		first, second := slope(x)
		low, high = g.IfLess(first, graph.Zero, x, low), g.IfLess(first, graph.Zero, high, x)
		next := g.Sub(x, g.Div(first, second))
		// Across a kink, full steps would jump between the two ends for ever.
		inside := g.Mul(g.Apply(graph.LessEqual, low, next), g.Apply(graph.LessEqual, next, high))
		short := g.Apply(graph.LessEqual, g.Apply(graph.Abs, g.Sub(next, x)), g.Times(0.6, g.Sub(high, low)))
		x = g.Apply(graph.Where, g.Mul(inside, short), next, g.Times(0.5, g.Add(low, high)))
	}

	// The derivative is that of the root, by the implicit function theorem, and not that of the search.
	x = g.Apply(graph.Hold, x)
	first, second := slope(x)
	_, usual := slope(start)
	curvature := g.Apply(graph.Hold, g.Plus(1e-30, g.Apply(graph.Max, second, g.Times(1e-3, g.Apply(graph.Abs, usual)))))
	x = g.Sub(x, g.Div(g.Sub(first, g.Apply(graph.Hold, first)), curvature))
	if lowest == b.Low && !b.OpenLow {
		first, _ = slope(g.Const(b.Low))
		x = g.IfLess(graph.Zero, first, g.Const(b.Low), x)
	}
	if highest == b.High && !b.OpenHigh {
		first, _ = slope(g.Const(b.High))
		x = g.IfLess(first, graph.Zero, g.Const(b.High), x)
	}
	return x
}
