package pde

import (
	"math"

	"gonum.org/v1/gonum/lapack/gonum"
)

// A chain is a Markov chain on a grid, whose generator L stands for drift·∂/∂x + diffusion·∂²/∂x².
// Its rates are never negative, so the implicit steps are monotone and keep probability.
type chain struct {
	grid
	// down and up are the rates of moving to a neighbour, times the time step.
	down, up               []float64
	lower, diagonal, upper []float64
}

func newChain(g grid) *chain {
	row := func() []float64 { return make([]float64, len(g)) }
	return &chain{g, row(), row(), row(), row(), row()}
}

// move sets the rates by central differences. Where the diffusion is too weak for
// those, it is raised to speed·h/2. The speed is the greatest of three neighbours',
// so that a point where the drift changes sign does not stand still (local Lax-Friedrichs).
func (c *chain) move(drift, diffusion []float64, dt float64) {
	g, n := c.grid, len(c.grid)-1
	for i := 1; i < n; i++ {
		left, right := g[i]-g[i-1], g[i+1]-g[i]
		twice := 2 * diffusion[i]
		if least := greater(math.Abs(drift[i]), greater(math.Abs(drift[i-1]), math.Abs(drift[i+1]))) * greater(left, right); least > twice {
			twice = least
		}
		scale := dt / (left * right * (left + right))
		c.down[i], c.up[i] = scale*right*(twice-drift[i]*right), scale*left*(twice+drift[i]*left)
	}
	// At an end, only a drift that points inward moves an agent.
	first, last := g[1]-g[0], g[n]-g[n-1]
	c.up[0], c.down[n] = dt*max(drift[0], 0)/first, dt*max(-drift[n], 0)/last
}

// greater is max without the care for NaN, which is slow.
func greater(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// load sets up the matrix I − dt·L.
func (c *chain) load() {
	for i := range c.grid {
		c.diagonal[i], c.lower[i], c.upper[i] = 1+c.down[i]+c.up[i], -c.down[i], -c.up[i]
	}
}

// solve solves a tridiagonal system in place. A singular one gives NaN.
func solve(lower, diagonal, upper, b []float64) {
	if !(gonum.Implementation{}).Dgtsv(len(b), 1, lower, diagonal, upper, b, 1) {
		b[0] = math.NaN()
	}
}

// spread takes masses one step forward: the Fokker-Planck equation is the transpose of the backward one.
func (c *chain) spread(masses []float64) {
	c.load()
	solve(c.upper, c.diagonal, c.lower[1:], masses)
	for i, m := range masses {
		if m < 1e-100 { // on its way to the subnormal numbers, which are slow
			masses[i] = 0
		}
	}
}

// expect takes u one step back, with a further rate of decay on the diagonal.
func (c *chain) expect(u, decay []float64) {
	c.load()
	for i, d := range decay {
		c.diagonal[i] += d
	}
	solve(c.lower[1:], c.diagonal, c.upper, u)
}

// expectOpen is expect for a u that goes on beyond the ends as a parabola, with the
// curvature that it had just inside them, if that is positive. It is not monotone
// at the ends. But it keeps u convex there, without which some Hamiltonians have no minimum.
func (c *chain) expectOpen(u, curvature []float64) {
	c.load()
	g, n := c.grid, len(c.grid)-1
	// beyond gives u at an end as near·u(end + inward) + far·u(end + 2·inward) + rest.
	beyond := func(end, inward int) (near, far, rest float64) {
		outer, inner := math.Abs(g[end]-g[end+inward]), math.Abs(g[end+inward]-g[end+2*inward])
		return 1 + outer/inner, -outer / inner, max(curvature[end+2*inward], 0) * outer * (outer + inner) / 2
	}
	near, far, rest := beyond(0, 1)
	c.diagonal[1], c.upper[1], u[1] = c.diagonal[1]-c.down[1]*near, c.upper[1]-c.down[1]*far, u[1]+c.down[1]*rest
	nearTop, farTop, restTop := beyond(n, -1)
	c.diagonal[n-1], c.lower[n-1], u[n-1] = c.diagonal[n-1]-c.up[n-1]*nearTop, c.lower[n-1]-c.up[n-1]*farTop, u[n-1]+c.up[n-1]*restTop
	solve(c.lower[2:], c.diagonal[1:], c.upper[1:], u[1:n])
	u[0], u[n] = near*u[1]+far*u[2]+rest, nearTop*u[n-1]+farTop*u[n-2]+restTop
}
