package riccati

import (
	"fmt"
	"maps"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// place shows where a node comes from, as ": text at FILE:LINE:COLUMN", if that is known.
func (r *reader) place(n graph.Node) string {
	span, ok := r.Source(r.g.Origin(n))
	if !ok {
		return ""
	}
	return fmt.Sprintf(": %s at %s", span, span.Position())
}

// polynomial multiplies out a formula that must have the named shape.
func (r *reader) polynomial(what, shape string, n graph.Node) polynomial {
	if r.err != nil {
		return nil
	}
	p, bad := r.expand(n)
	switch {
	case bad == nil:
	case bad.large:
		r.refuse("%s has too many terms when multiplied out%s", what, r.place(bad.node))
	case r.g.Expr(bad.node).Op == graph.Input:
		r.refuse("%s uses an integrand z(...), as only a backward drift may, and only against a Brownian motion", what)
	default:
		r.refuse("%s is not %s%s", what, shape, r.place(bad.node))
	}
	return p
}

func (r *reader) coordinate(s symbol) int {
	if s.role == unit {
		return r.n - 1
	}
	return int(s.index)
}

func (r *reader) factor(n graph.Node) int {
	if _, ok := r.factorNodes[n]; !ok {
		r.factorNodes[n] = len(r.factorNodes)
	}
	return r.factorNodes[n]
}

// affine has a row for each node.
func (r *reader) affine(what string, nodes []graph.Node) affine {
	var a affine
	for row, n := range nodes {
		p := r.polynomial(what, "linear", n)
		for _, m := range p.sorted() {
			if m.a.role != unit {
				r.refuse("%s is not linear%s", what, r.place(n))
				return affine{}
			}
			e := entry{row, r.coordinate(m.b), r.factor(m.factor), p[m]}
			if a.mean = append(a.mean, e); m.b.role == own {
				a.deviation = append(a.deviation, e)
			}
		}
	}
	return affine{a.deviation.byColumn(), a.mean.byColumn(), a.deviation.transposed(), a.mean.transposed()}
}

// readBackward reads an FBSDE's backward equations. For their drifts alone, the integrands are further coordinates.
func (r *reader) readBackward(integrands []graph.Node) {
	r.backwardEnd = r.affine("a terminal value", problem.Flatten(r.Backwards, func(b *problem.Backward) []graph.Node { return b.Terminal.Nodes }))
	without, size := maps.Clone(r.done), r.n+r.k
	brownian := problem.Flatten(r.Noises, func(n *problem.Noise) []bool { return slices.Repeat([]bool{n.Jump == nil}, len(n.Leaves)) })
	for i, z := range integrands {
		if brownian[i%len(brownian)] {
			r.done[z] = single(symbol{own, int32(size + i)}, graph.One, 1)
		}
	}
	drift := r.affine("a backward drift", problem.Flatten(r.Backwards, func(b *problem.Backward) []graph.Node { return b.Drift.Nodes }))
	r.done, r.hedges = without, make([]affine, len(brownian))
	for half := range 2 {
		for _, e := range drift.half(half) {
			to := &r.backwardDrift
			if i := e.column - size; i >= 0 {
				to, e.column = &r.hedges[i%len(brownian)], i/len(brownian)
			}
			if half == ofMean {
				to.mean = append(to.mean, e)
			} else {
				to.deviation = append(to.deviation, e)
			}
		}
	}
}

func (r *reader) cost(what string, n graph.Node) quadratic {
	return r.quadratic(r.polynomial(what, "quadratic", n))
}

func (r *reader) quadratic(p polynomial) quadratic {
	var q quadratic
	for _, m := range p.sorted() {
		for _, order := range [2][2]symbol{{m.a, m.b}, {m.b, m.a}} {
			a, b := order[0], order[1]
			e := entry{r.coordinate(a), r.coordinate(b), r.factor(m.factor), p[m] / 2}
			if a.role != spread {
				q.mean = append(q.mean, e)
			}
			if a.role == own {
				q.own.mean = append(q.own.mean, e)
			}
			if a.role == own && b.role == own {
				q.own.deviation = append(q.own.deviation, e)
			}
			if a.role == spread || a.role == own && b.role == own {
				q.deviation = append(q.deviation, e)
			}
		}
	}
	return q
}
