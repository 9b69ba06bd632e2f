package riccati

import (
	"cmp"
	"maps"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// A role says whose coordinate a symbol is.
type role uint8

const (
	unit       role = iota // the number 1
	population             // the mean given the common noise, or a common state
	own
	other  // the other agent's, inside an interact
	spread // two of these stand for the population's covariance of their coordinates
	root   // a square root or an absolute value, which only its square can remove
)

// A symbol's index is a coordinate or, for a root, its node.
type symbol struct {
	role  role
	index int32
}

func (s symbol) compare(t symbol) int {
	return cmp.Or(cmp.Compare(s.role, t.role), cmp.Compare(s.index, t.index))
}

// A monomial is a·b·factor, where a ≤ b and the factor is a function of time alone.
type monomial struct {
	a, b   symbol
	factor graph.Node
}

func monomialOf(a, b symbol, factor graph.Node) monomial {
	if a.compare(b) > 0 {
		a, b = b, a
	}
	return monomial{a, b, factor}
}

// A polynomial has degree at most 2, and no coefficient that is 0.
type polynomial map[monomial]float64

func (p polynomial) add(m monomial, k float64) {
	if p[m] += k; p[m] == 0 {
		delete(p, m)
	}
}

// sorted fixes the order of the terms, and with it the rounding of sums over them.
func (p polynomial) sorted() []monomial {
	return slices.SortedFunc(maps.Keys(p), func(m, n monomial) int {
		return cmp.Or(m.a.compare(n.a), m.b.compare(n.b), cmp.Compare(m.factor, n.factor))
	})
}

// An obstacle is a node that is no such polynomial.
type obstacle struct {
	node graph.Node
	// large is set if it may be one, but has too many terms.
	large bool
}

// maxTerms limits the time and memory that multiplying out may take.
const maxTerms = 20_000_000

// An expander multiplies formulas out. It adds the factors' nodes to its graph.
type expander struct {
	g      *graph.Graph
	random []bool // by node: whether it depends on more than time
	done   map[graph.Node]polynomial
	terms  int
}

func single(s symbol, factor graph.Node, k float64) polynomial {
	p := polynomial{}
	p.add(monomial{b: s, factor: factor}, k)
	return p
}

// expand returns a node as a polynomial without roots, which the caller must not change.
func (x *expander) expand(n graph.Node) (polynomial, *obstacle) {
	p, bad := x.of(n)
	for _, m := range p.sorted() {
		if m.b.role == root {
			return nil, &obstacle{node: graph.Node(m.b.index)}
		}
	}
	return p, bad
}

func (x *expander) of(n graph.Node) (p polynomial, bad *obstacle) {
	p, ok := x.done[n]
	if !ok {
		if p, bad = x.build(n); bad != nil {
			return nil, bad
		}
		if x.terms += len(p); x.terms > maxTerms {
			return nil, &obstacle{n, true}
		}
		x.done[n] = p
	}
	return p, nil
}

func (x *expander) build(n graph.Node) (polynomial, *obstacle) {
	g, e := x.g, *x.g.Expr(n)
	a, b := e.Args[0], e.Args[1]
	if k, constant := g.Value(n); constant {
		return single(symbol{}, graph.One, k), nil
	}
	_, scaled := g.Value(a)
	switch {
	case e.Op == graph.Add, e.Op == graph.Sub:
		return x.sum(a, b, e.Op == graph.Sub)
	case !x.random[n] && (e.Op != graph.Mul || !scaled):
		return single(symbol{}, n, 1), nil
	case e.Op == graph.Mul, e.Op == graph.Scale:
		return x.product(n, a, b)
	case e.Op == graph.Div && !x.random[b]:
		return x.refactor(polynomial{}, a, func(f graph.Node) graph.Node { return g.Div(f, b) })
	case e.Op == graph.Where && !x.random[a]:
		p, bad := x.refactor(polynomial{}, b, func(f graph.Node) graph.Node { return g.Apply(graph.Where, a, f, graph.Zero) })
		if bad != nil {
			return nil, bad
		}
		return x.refactor(p, e.Args[2], func(f graph.Node) graph.Node { return g.Apply(graph.Where, a, graph.Zero, f) })
	case e.Op == graph.Sqrt, e.Op == graph.Abs:
		return single(symbol{root, int32(n)}, graph.One, 1), nil
	case e.Op == graph.Mean:
		return x.recast(a, own, population)
	case e.Op == graph.Other:
		return x.recast(a, own, other)
	case e.Op == graph.Interact:
		return x.recast(a, other, population)
	}
	return nil, &obstacle{node: n}
}

func (x *expander) both(a, b graph.Node) (p, q polynomial, bad *obstacle) {
	if p, bad = x.of(a); bad == nil {
		q, bad = x.of(b)
	}
	return p, q, bad
}

func (x *expander) sum(a, b graph.Node, subtract bool) (polynomial, *obstacle) {
	p, q, bad := x.both(a, b)
	if bad != nil {
		return nil, bad
	}
	p = maps.Clone(p)
	for m, k := range q {
		if subtract {
			k = -k
		}
		p.add(m, k)
	}
	return p, nil
}

// refactor adds to p the terms of a node, with their factors changed.
func (x *expander) refactor(p polynomial, n graph.Node, change func(graph.Node) graph.Node) (polynomial, *obstacle) {
	q, bad := x.of(n)
	for _, m := range q.sorted() {
		p.add(monomial{m.a, m.b, change(m.factor)}, q[m])
	}
	return p, bad
}

func (x *expander) product(n, a, b graph.Node) (polynomial, *obstacle) {
	p, q, bad := x.both(a, b)
	if bad != nil {
		return nil, bad
	}
	if len(p)*len(q) > maxTerms {
		return nil, &obstacle{n, true}
	}
	result, right := polynomial{}, q.sorted()
	for _, l := range p.sorted() {
		for _, r := range right {
			m := monomial{factor: x.g.Mul(l.factor, r.factor)}
			switch {
			case l.b.role == unit:
				m.a, m.b = r.a, r.b
			case r.b.role == unit:
				m.a, m.b = l.a, l.b
			case l.a.role != unit || r.a.role != unit:
				return nil, &obstacle{node: n}
			case l.b.role == root && l.b == r.b:
				if bad := x.addSquare(result, graph.Node(l.b.index), m.factor, p[l]*q[r]); bad != nil {
					return nil, bad
				}
				continue
			default:
				m = monomialOf(l.b, r.b, m.factor)
			}
			result.add(m, p[l]*q[r])
		}
	}
	return result, nil
}

// addSquare adds k·factor·n² to p, where n is a root.
func (x *expander) addSquare(p polynomial, n, factor graph.Node, k float64) *obstacle {
	e := *x.g.Expr(n)
	square, bad := x.of(e.Args[0])
	if e.Op == graph.Abs {
		square, bad = x.product(n, e.Args[0], e.Args[0])
	}
	for _, m := range square.sorted() {
		p.add(monomial{m.a, m.b, x.g.Mul(m.factor, factor)}, k*square[m])
	}
	return bad
}

// recast gives one agent's symbols another role. To become the population's is
// to be averaged: E[ab] = E[a]·E[b] + Cov(a, b).
func (x *expander) recast(n graph.Node, from, to role) (polynomial, *obstacle) {
	p, bad := x.expand(n)
	cast := func(s symbol) symbol {
		if s.role == from {
			s.role = to
		}
		return s
	}
	result := polynomial{}
	for _, m := range p.sorted() {
		result.add(monomialOf(cast(m.a), cast(m.b), m.factor), p[m])
		if to == population && m.a.role == from && m.b.role == from {
			result.add(monomial{symbol{spread, m.a.index}, symbol{spread, m.b.index}, m.factor}, p[m])
		}
	}
	return result, bad
}
