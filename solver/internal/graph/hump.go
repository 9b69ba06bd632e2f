package graph

import (
	"math"
	"slices"
)

// HasHump looks for a line in some leaves along which a root rises and then falls. A convex or a monotone
// function has none, and one with two wells does. The lines are seeded and random, of many sizes about
// the leaves' centres. Population terms count as free variables, and the arguments of means as further roots.
func (g *Graph) HasHump(roots []Node, centres map[Node]float64) bool {
	const trials, budget = 1200, 20_000_000 // evaluations of a node
	p := g.newProbe(roots)
	p.roots = slices.DeleteFunc(p.roots, func(n Node) bool { return g.Scope(n) != Own })
	leaves := slices.DeleteFunc(slices.Clone(p.free), func(n Node) bool { _, moves := centres[n]; return !moves })
	for trial := 0; trial < trials && p.work < budget && len(leaves) > 0; trial++ {
		p.choose(math.Ldexp(1, trial/2%30-12))
		axis := leaves[p.random.IntN(len(leaves))] // which every other line follows
		for i, n := range p.free {
			centre, moves := centres[n]
			if p.from[i], p.to[i] = p.from[i]+centre, p.to[i]+centre; !moves || trial%2 == 0 && n != axis {
				p.to[i] = p.from[i]
			}
		}
		if p.risesAndFalls() {
			return true
		}
	}
	return false
}

func (p *probe) risesAndFalls() bool {
	const pieces = 8
	last, risen := p.rootsAt(0), make([]bool, len(p.roots))
	for piece := 1; piece <= pieces; piece++ {
		next := p.rootsAt(float64(piece) / pieces)
		for i, x := range next {
			rounding := float64(1e-9 * (math.Abs(x) + math.Abs(last[i])))
			if risen[i] && x < last[i]-rounding {
				return true
			}
			risen[i] = risen[i] || x > last[i]+rounding
		}
		last = next
	}
	return false
}
