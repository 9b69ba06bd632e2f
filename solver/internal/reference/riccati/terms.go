package riccati

import (
	"fmt"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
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
		r.refuse("%s uses an integrand z(...)", what)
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
