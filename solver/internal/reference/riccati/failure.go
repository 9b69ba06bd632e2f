package riccati

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/reference"
)

// Unsolvable is the error of a linear-quadratic problem that has no solution. It completes the sentence "There is none, because".
type Unsolvable string

func (u Unsolvable) Error() string { return string(u) }

var errCoefficient = errors.New("a coefficient that is not finite")

func unsuited(format string, args ...any) error {
	return reference.Unsuited(fmt.Sprintf(format, args...))
}

// unbounded is the error of a half whose cost has no lower bound. That proves
// nothing for a planner's deviations if the agents cannot differ.
func (s *system) unbounded(half int, cause string) error {
	differ := len(s.Own.Uniforms)+len(s.Own.Tables) > 0
	for _, n := range s.Noises {
		differ = differ || !n.Common
	}
	if s.Kind == problem.Planner && half == ofDeviation && !differ {
		return reference.Unsuited(cause)
	}
	return Unsolvable(cause + ", so the cost has no lower bound")
}

// explain words the failure of a stage.
func (s *system) explain(err error, t float64) error {
	var f flaw
	errors.As(err, &f)
	t = s.Horizon * math.Round(t/s.Horizon*1e9) / 1e9 // an integration stops just short of the place
	switch {
	case errors.Is(err, errCoefficient):
		return unsuited("a coefficient is not a finite number at t = %.4g", t)
	case errors.Is(err, errConcave):
		return s.unbounded(f.half, fmt.Sprintf("the cost is not convex in the controls at t = %.4g", t))
	case errors.Is(err, errSingular) && s.Kind != problem.FBSDE && (s.Kind == problem.Planner || f.half == ofDeviation):
		return unsuited("the cost is not strictly convex in the controls at t = %.4g, so that there is no single best control; give each control a quadratic cost", t)
	case errors.Is(err, errSingular):
		return unsuited("the equations at t = %.4g have no solution, or many", t)
	}
	return unsuited("its numbers overflow at t = %.4g", t)
}

// explainStop words the failure of an integration.
func (s *system) explainStop(err error) error {
	var h halt
	switch {
	case !errors.As(err, &h):
		return err
	case errors.Is(err, errStiff):
		return unsuited("its equations are too stiff for their size: they change too fast near t = %.4g", h.t)
	case errors.Is(err, errCollapse) && !errors.Is(err, errCoefficient):
		return unsuited("its equations overflow, or change too fast to follow, at t = %.4g", h.t)
	}
	return s.explain(err, h.t)
}

// explainHalt words the failure of the Riccati equation's integration, which may be that it blows up.
func (s *system) explainHalt(err error) error {
	var h halt
	if !errors.As(err, &h) || !errors.Is(err, errCollapse) || errors.Is(err, errCoefficient) {
		return s.explainStop(err)
	}
	// Going backward, an entry that blows up moves away from 0 ever faster.
	runaway := func(x, slope float64) bool { return x*slope < 0 && math.Abs(slope)*s.Horizon > 1e6*math.Abs(x) }
	cause := fmt.Sprintf("its Riccati equation blows up at t = %.4g, which is %.4g before the horizon", h.t, s.Horizon-h.t)
	fastest := floats.MaxIdx(h.slope)
	if i := floats.MinIdx(h.slope); -h.slope[i] > h.slope[fastest] {
		fastest = i
	}
	if !runaway(h.y[fastest], h.slope[fastest]) {
		return s.explainStop(err)
	}
	value, slope := s.split(h.y), s.split(h.slope)
	for half := range value {
		if s.Kind == problem.FBSDE || s.Kind == problem.Game && half == ofMean {
			break
		}
		for i := range s.n - 1 {
			if x := value[half].At(i, i); x < 0 && runaway(x, slope[half].At(i, i)) {
				return s.unbounded(half, cause)
			}
		}
	}
	return unsuited("%s; over a longer time there may be no solution", cause)
}
