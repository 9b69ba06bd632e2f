package pde

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

type interval struct{ low, high float64 }

func (a interval) width() float64           { return a.high - a.low }
func (a interval) middle() float64          { return (a.low + a.high) / 2 }
func (a interval) clamp(x float64) float64  { return min(max(x, a.low), a.high) }
func (a interval) pad(by float64) interval  { return interval{a.low - by, a.high + by} }
func (a interval) join(b interval) interval { return interval{min(a.low, b.low), max(a.high, b.high)} }
func (a interval) meet(b interval) interval { return interval{max(a.low, b.low), min(a.high, b.high)} }

// A domain says where a grid's points go: evenly over the core, ever more thinly
// beyond it, and geometrically towards a wall.
type domain struct {
	core, tails interval
	// walls bound the states at which the formulas are finite, or which the agents cannot leave.
	walls interval
	// anchor is a point of every grid, so that agents who all start there are not smeared.
	anchor float64
	// reach is how far the grid goes beyond the tails, in their widths.
	reach float64
}

// ends returns the grid's extent. It stops short of a wall, at which a formula may be singular.
func (d domain) ends() interval {
	gap := func(room float64) float64 { return max(room/30, 1e-9*d.core.width()) }
	ends := d.tails.pad(d.reach * d.tails.width())
	if ends.low < d.walls.low {
		ends.low = d.walls.low + gap(d.tails.low-d.walls.low)
	}
	if ends.high > d.walls.high {
		ends.high = d.walls.high - gap(d.walls.high-d.tails.high)
	}
	return ends.join(interval{d.anchor, d.anchor})
}

// grid returns about so many cells, each halved some times. They are even in a smooth coordinate.
func (d domain) grid(cells, halvings int) grid {
	ends, free, soft := d.ends(), d.tails.pad(d.reach*d.tails.width()), 1e-3*d.core.width()
	coordinate := func(x float64) float64 {
		c := math.Asinh((x - d.core.middle()) / (0.35 * d.core.width()))
		if free.low < d.walls.low {
			c += 0.5 * math.Log(x-d.walls.low+max(d.tails.low-d.walls.low, soft))
		}
		if free.high > d.walls.high {
			c -= 0.5 * math.Log(d.walls.high-x+max(d.walls.high-d.tails.high, soft))
		}
		return c
	}
	low, origin, high := coordinate(ends.low), coordinate(d.anchor), coordinate(ends.high)
	// The spacing makes the side with less room come out exactly, if it has room for a cell.
	spacing := (high - low) / float64(cells)
	if short := min(origin-low, high-origin); short > spacing {
		spacing = short / math.Round(short/spacing)
	}
	below, above := int((origin-low)/spacing+1e-9)<<halvings, int((high-origin)/spacing+1e-9)<<halvings
	g := make(grid, below+above+1)
	for i := range g {
		target := origin + math.Ldexp(spacing, -halvings)*float64(i-below)
		g[i] = boundary(ends.low, ends.high, func(x float64) bool { return coordinate(x) <= target })
	}
	g[below] = d.anchor
	return g
}

// boundary bisects for the last point that is inside, on the way from one that is to one that is not.
func boundary(in, out float64, inside func(float64) bool) float64 {
	for range 80 {
		if middle := (in + out) / 2; inside(middle) {
			in = middle
		} else {
			out = middle
		}
	}
	return in
}

// suits reports whether a grid on d resolves a population as well as one made for it would.
func (d domain) suits(made domain) bool {
	ratio, ends := made.core.width()/d.core.width(), d.ends()
	needed := made.tails.pad(made.tails.width() / 2)
	nearWall := func(end, tail, wall float64) bool {
		return graph.Finite(wall) && math.Abs(end-wall) <= max(math.Abs(tail-wall)/4, 1e-6*d.core.width())
	}
	return ratio > 0.7 && ratio < 1.4 && math.Abs(made.core.middle()-d.core.middle()) < 0.2*d.core.width() &&
		(ends.low <= needed.low || nearWall(ends.low, made.tails.low, d.walls.low)) &&
		(ends.high >= needed.high || nearWall(ends.high, made.tails.high, d.walls.high))
}

// firstDomain guesses a domain from the initial law and the noise, and finds the walls.
func firstDomain(s *system, t tree) domain {
	start := t[0].start
	d := domain{anchor: start.quantile(0.5), reach: 1}
	d.core = interval{d.anchor, d.anchor}
	d.tails = d.core
	for _, b := range t {
		if b.parent < 0 {
			d.core = d.core.join(interval{b.start.quantile(coreMass), b.start.quantile(1 - coreMass)})
			d.tails = d.tails.join(interval{b.start.quantile(tailMass), b.start.quantile(1 - tailMass)})
		}
	}
	p := newProbe(s, &t[0])
	p.place(d.anchor)
	spread := math.Sqrt(2 * p.read(s.diffusion) * s.Horizon)
	for _, otherwise := range []float64{0, math.Abs(p.read(s.drift)) * s.Horizon, math.Abs(d.anchor) / 10, 1} {
		if !graph.Finite(spread) || spread+d.core.width() == 0 {
			spread = otherwise
		}
	}
	size := spread + d.tails.width()
	d.walls = interval{p.wall(d.anchor, -size), p.wall(d.anchor, size)}
	if d.tails.low >= 0 && d.walls.low < 0 && p.staysPositive() {
		d.walls.low = 0
	}
	// Half of the way to a wall is left free, until a solution shows that agents go there.
	room := interval{(d.walls.low + d.tails.low) / 2, (d.walls.high + d.tails.high) / 2}.meet(d.walls)
	d.core, d.tails = d.core.pad(2*spread).meet(room), d.tails.pad(5*spread).meet(room)
	return d
}
