package train

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// A Condition is how far a control is from its first-order condition.
type Condition struct {
	// Residual is the root mean square over time of the part of ∂H/∂v that one feature explains, in the user's units.
	Residual float64
	// Error is the relative error in the control that this implies.
	Error float64
}

// gradients are an exam's three rounds. At each time they hold some other averages, and then for
// each control its gradient times each feature, and that at the bounds.
type gradients struct {
	rounds                     []packed.Float64s
	others, features, atBounds int
}

// series returns one of a control's averages at each step.
func (g gradients) series(round, control, column, steps int) []float64 {
	values, width := make([]float64, steps), len(g.rounds[round])/(steps+1)
	for step := range values {
		values[step] = g.rounds[round][step*width+g.others+control*(g.features+g.atBounds)+column]
	}
	return values
}

// strongest returns the largest mean square among a control's averages, less three standard errors.
// The product of two independent samples has no square of their noise in it, and their difference measures that noise.
func (g gradients) strongest(control, steps int) (strongest float64) {
	for column := range g.features + g.atBounds {
		var sum, variance float64
		two := g.series(1, control, column, steps)
		for step, one := range g.series(0, control, column, steps) {
			if column < g.features || one+two[step] < 0 { // for normal noise of variance σ², a difference's fourth moment is 12σ⁴
				sum, variance = sum+float64(one*two[step]), variance+square(square(one-two[step]))/12
			}
		}
		strongest = max(strongest, (sum-float64(3*math.Sqrt(variance)))/float64(steps))
	}
	return strongest
}

// slope returns how fast a control's gradient grows as the control is shifted.
func (g gradients) slope(control, steps int) float64 {
	if len(g.rounds[2]) == 0 {
		return method.Curvature
	}
	growth, moved := 0.0, g.series(2, control, 0, steps)
	for step, one := range g.series(0, control, 0, steps) {
		growth += (moved[step] - one) / float64(steps)
	}
	return max(math.Abs(growth)/examShift, method.Curvature/10)
}

// condition is that of the control which is furthest off.
func (g gradients) condition(q *method.Equations, scaling method.Scaling, review *Review) (c Condition) {
	steps, controls, first := review.Steps, len(q.Bounds), 0
	for _, size := range ControlSizes(q) {
		var wrong, typical float64
		for v := first; v < first+size; v++ {
			strongest, scale := g.strongest(v, steps), scaling.Controls[v].Scale
			wrong += float64(strongest * square(scale/g.slope(v, steps)))
			c.Residual += float64(strongest * square(scaling.Loss/scale/q.Horizon))
			for step := range steps {
				typical += (square(review.Means[step*controls+v]) + square(review.Spreads[step*controls+v])) / float64(steps)
			}
		}
		c.Error, first = max(c.Error, math.Sqrt(Share(wrong, typical))), first+size
	}
	c.Residual = math.Sqrt(c.Residual)
	return c
}
