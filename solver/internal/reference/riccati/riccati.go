// Package riccati solves linear-quadratic problems.
package riccati

import (
	"context"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/reference"
)

// Unsolvable is the error of a linear-quadratic problem that has no solution. It completes the sentence "There is none, because".
type Unsolvable string

func (u Unsolvable) Error() string { return string(u) }

// Solve returns the solution on an Euler grid of some steps or, for 0 steps, in continuous time.
func Solve(context.Context, *method.Equations, int) (*reference.Solution, error) {
	return nil, reference.Unsuited("it is not built yet")
}
