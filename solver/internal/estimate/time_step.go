package estimate

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/elementary"
)

// lowestOrder is that of a barrier watched only at grid times. No error that vanishes at all falls more slowly.
const lowestOrder = 0.5

// Order returns the highest power of the time step that an error may fall with, unless noise hides it. The
// samples are what halving the step took off some quantity, and what halving it again did.
func Order(first, second []float64) (order float64, known bool) {
	a, b := MeanOf(first), MeanOf(second)
	if a.Sure() == 0 || b.Sure() == 0 || a.Value*b.Value < 0 {
		return 0, false
	}
	ratio := (math.Abs(a.Value) + a.Stderr) / (math.Abs(b.Value) - b.Stderr)
	return max(elementary.Log(ratio)/math.Ln2, lowestOrder), true
}

// Extrapolation returns an error as a multiple of what halving the step removes of it (Richardson, 1911).
func Extrapolation(order float64) float64 { return 1 / (1 - elementary.Exp(-order*math.Ln2)) }

// TimeStepBias returns a quantity less its value in continuous time, given samples of what halving the step took off it.
func TimeStepBias(changes []float64, order float64) Mean {
	return MeanOf(changes).Times(Extrapolation(order))
}

// Refinement returns by what factor a step must shrink, for an error of some order to fall by a factor.
func Refinement(fall, order float64) float64 {
	return elementary.Exp(elementary.Log(max(fall, 1)) / order)
}
