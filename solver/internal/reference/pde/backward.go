package pde

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/reference/pde/fixedpoint"
	"github.com/meanfield-go/meanfield/solver/internal/reference/pde/sheet"
)

// A backward solves the backward equations against a given population, and fills the level's fields.
type backward struct {
	*level
	sheet     *sheet.Sheet
	chain     *chain
	minimiser *minimiser
	slopes    [][]float64 // of each unknown
	bends     []float64   // of the last
	decay     []float64
}

func newBackward(l *level) *backward {
	n := len(l.grid)
	b := &backward{level: l, sheet: l.newSheet(), chain: newChain(l.grid), slopes: rows(len(l.terminals), n), bends: make([]float64, n), decay: make([]float64, n)}
	b.sheet.Frozen = true
	return b
}

func (b *backward) sweep(ctx context.Context, terms []float64) error {
	points := len(b.grid)
	b.minimiser = newMinimiser(b.system, b.sheet, points)
	starts := make([][][]float64, len(b.paths)) // the unknowns where each branch starts
	for index := len(b.paths) - 1; index >= 0; index-- {
		h, u := &b.paths[index], rows(len(b.terminals), points)
		for slot := h.steps; slot >= 0; slot-- {
			if err := ctx.Err(); err != nil {
				return err
			}
			b.sheet.Fill(b.Time, h.time(slot))
			b.phaseAt(h, slot).impose(b.sheet, terms[h.first+slot*b.step.size(points):], points)
			switch {
			case slot < h.steps:
				if err := b.stepBack(h, slot, u); err != nil {
					return err
				}
			case h.children == nil:
				b.finish(h, u)
			default:
				b.join(h, starts, u)
			}
			if slices.ContainsFunc(u, func(values []float64) bool { return !graph.AllFinite(values) }) {
				return fixedpoint.Undefined(fmt.Sprintf("the backward equation has no finite solution at t = %.3g", h.time(slot)))
			}
		}
		starts[index] = u
	}
	return nil
}

func (b *backward) finish(h *path, u [][]float64) {
	for j, terminal := range b.terminals {
		copy(u[j], b.averaged(b.sheet, terminal, b.rough, endSamples))
	}
	b.show(u)
	b.keep(h, h.steps)
}

// join takes the expectation over the jumps at a branch's end.
func (b *backward) join(h *path, starts [][][]float64, u [][]float64) {
	for _, index := range h.children {
		child := &b.tree[index]
		for i, x := range b.landings(b.sheet, child) {
			for j := range u {
				u[j][i] += child.probability / h.probability * b.grid.at(starts[index][j], x)
			}
		}
	}
}

// show puts on the sheet what the formulas read of the unknowns.
func (b *backward) show(u [][]float64) {
	if b.controls != nil {
		b.grid.differentiate(u[0], b.slopes[0], b.bends)
		b.grid.temper(u[0], b.slopes[0])
		b.sheet.Set(b.values[0], b.slopes[0])
		b.sheet.Set(b.curvature, b.bends)
		return
	}
	for j, y := range b.values {
		if b.sheet.Set(y, u[j]); b.integrands != nil {
			b.grid.differentiate(u[j], b.slopes[j], b.bends)
		}
	}
}

func (b *backward) keep(h *path, slot int) {
	for f, leaf := range b.fields {
		copy(h.fields[slot][f], b.sheet.Get(leaf))
	}
}

// stepBack solves (I − dt·L)·u(t) = u(t + dt) + dt·source, with the coefficients
// that u(t + dt) gives. For a value function that is one step of policy iteration.
func (b *backward) stepBack(h *path, slot int, u [][]float64) error {
	if b.controls != nil && h.children == nil && slot == h.steps-1 && b.broken[b.terminals[0]] {
		b.anticipate(u, h.dt)
	} else {
		b.show(u)
	}
	if b.controls != nil {
		b.minimiser.minimise()
		h.lost[slot] = h.lost[slot][:0]
		for i, lost := range b.minimiser.lost {
			if lost {
				h.lost[slot] = append(h.lost[slot], i)
			}
		}
	} else if !b.findIntegrands() {
		return fixedpoint.Undefined(fmt.Sprintf("the volatility and the integrand that it depends on do not settle at t = %.3g", h.time(slot)))
	}
	b.keep(h, slot)
	b.advance(u, h.dt)
	return nil
}

// anticipate shows the value function one step before u, by policy iteration. Controls
// that answered a jump in u itself would be of size 1/h, at a cost that no halving removes.
func (b *backward) anticipate(u [][]float64, dt float64) {
	const rounds = 12
	b.show(u)
	for range rounds {
		b.minimiser.minimise()
		earlier := [][]float64{slices.Clone(u[0])}
		b.advance(earlier, dt)
		b.show(earlier)
	}
}

// advance takes u one step back, with the coefficients on the sheet.
func (b *backward) advance(u [][]float64, dt float64) {
	b.chain.move(b.sheet.Get(b.drift), b.sheet.Get(b.diffusion), dt)
	for j, values := range u {
		b.work += stepWork * len(values)
		// The part of the source that damps u is taken implicitly, since it may be stiff.
		for i, rate := range b.sheet.Get(b.decays[j]) {
			b.decay[i] = dt * greater(0, rate)
			values[i] += b.decay[i] * values[i]
		}
		floats.AddScaled(values, dt, b.averaged(b.sheet, b.sources[j], b.broken, stepSamples))
		if b.open {
			b.chain.expectOpen(values, b.bends)
		} else {
			b.chain.expect(values, b.decay)
		}
	}
}

// findIntegrands iterates z = volatility·∂u/∂x, since a volatility may itself depend on z.
func (b *backward) findIntegrands() (settled bool) {
	const most = 200
	next := b.decay // free until the step
	for range most {
		settled = true
		for _, z := range b.integrands {
			floats.MulTo(next, b.sheet.Get(z.volatility), b.slopes[z.unknown])
			settled = settled && floats.Distance(next, b.sheet.Get(z.leaf), math.Inf(1)) <= precision*floats.Norm(next, math.Inf(1))
			b.sheet.Set(z.leaf, next)
		}
		if settled {
			break
		}
	}
	return settled
}
