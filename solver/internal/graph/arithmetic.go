package graph

import "math"

// Add returns a + b.
func (g *Graph) Add(a, b Node) Node { return g.Apply(Add, a, b) }

// Sub returns a − b.
func (g *Graph) Sub(a, b Node) Node { return g.Apply(Sub, a, b) }

// Mul returns a·b.
func (g *Graph) Mul(a, b Node) Node { return g.Apply(Mul, a, b) }

// Div returns a/b.
func (g *Graph) Div(a, b Node) Node { return g.Apply(Div, a, b) }

// Times returns k·a.
func (g *Graph) Times(k float64, a Node) Node { return g.Mul(g.Const(k), a) }

// Plus returns k + a.
func (g *Graph) Plus(k float64, a Node) Node { return g.Add(g.Const(k), a) }

// Neg returns −a.
func (g *Graph) Neg(a Node) Node { return g.Times(-1, a) }

// Square returns a².
func (g *Graph) Square(a Node) Node { return g.Mul(a, a) }

// IfLess returns yes where a < b, and no elsewhere.
func (g *Graph) IfLess(a, b, yes, no Node) Node { return g.Apply(Where, g.Apply(Less, a, b), yes, no) }

// Sum adds the terms in order.
func (g *Graph) Sum(terms []Node) Node {
	sum := Zero
	for _, term := range terms {
		sum = g.Add(sum, term)
	}
	return sum
}

// Variance returns the population's variance of a. It is taken about the
// mean, because E a² − (E a)² cancels in float32.
func (g *Graph) Variance(a Node) Node { return g.Apply(Mean, g.Square(g.Sub(a, g.Apply(Mean, a)))) }

// Pow returns a to the power b. The base may be negative only if b is a constant integer.
func (g *Graph) Pow(a, b Node) Node {
	power, constant := g.Value(b)
	switch {
	case !constant || math.Abs(power) > 1<<30 || 2*power != math.Trunc(2*power):
		return g.Apply(Exp, g.Apply(Scale, b, g.Apply(Log, a)))
	case power < 0:
		return g.Div(One, g.Pow(a, g.Const(-power)))
	}
	result := One
	if power != math.Trunc(power) {
		result = g.Apply(Sqrt, a)
	}
	for n := int(power); n > 0; n /= 2 {
		if n%2 == 1 {
			result = g.Mul(result, a)
		}
		if n > 1 {
			a = g.Square(a)
		}
	}
	return result
}

// Map returns f of each node.
func Map(nodes []Node, f func(Node) Node) []Node {
	out := make([]Node, len(nodes))
	for i, n := range nodes {
		out[i] = f(n)
	}
	return out
}

// Zip returns f of each pair of nodes.
func Zip(a, b []Node, f func(a, b Node) Node) []Node {
	out := make([]Node, len(a))
	for i := range a {
		out[i] = f(a[i], b[i])
	}
	return out
}

// Scaled returns factor times each node.
func (g *Graph) Scaled(factor Node, nodes []Node) []Node {
	return Map(nodes, func(n Node) Node { return g.Mul(factor, n) })
}

// Along returns each value plus length times its slope.
func (g *Graph) Along(values []Node, length Node, slopes []Node) []Node {
	return Zip(values, g.Scaled(length, slopes), g.Add)
}

// Directional returns the derivatives of some outputs as the leaves move in a direction.
// The gradient is linear in its seeds, so differentiating it with respect to those transposes it.
func (g *Graph) Directional(gradient Differentiator, outputs, leaves, direction []Node) []Node {
	seeds := g.Inputs(len(outputs), Own)
	derivatives := gradient(gradient(outputs, seeds, leaves), direction, seeds)
	return g.Substitute(derivatives, seeds, make([]Node, len(seeds)))
}

// Affine reports whether n is a sum of multiples of leaves and a constant.
func (g *Graph) Affine(n Node) bool {
	for _, part := range g.Reachable([]Node{n}, nil) {
		e := g.Expr(part)
		multiple := e.Op == Mul && g.constant(e.Args[0])
		if !multiple && e.Op != Const && e.Op != Input && e.Op != Add && e.Op != Sub && e.Op != Mean {
			return false
		}
	}
	return true
}
