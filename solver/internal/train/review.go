package train

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A Review is what some weights do on the validation sample.
type Review struct {
	Steps           int
	Cost, Magnitude float64
	// Means and Spreads describe the answer, as [step][component]: an FBSDE's backward variables, or else the controls.
	Means, Spreads packed.Float64s

	// Mismatch is E‖Y_T − G‖². Unexplained is that as a share of the variance of Y, and
	// Gap is E[G − Y_T] as a share of Y(0), each for the variable where it is worst.
	Mismatch, Unexplained, Gap float64
}

// answerSizes returns the number of components of each variable of the answer.
func answerSizes(q *method.Equations) []int {
	if q.Kind == problem.FBSDE {
		return ValueSizes(q)
	}
	return ControlSizes(q)
}

// ControlSizes returns the number of components of each control.
func ControlSizes(q *method.Equations) []int {
	return problem.Flatten(q.Controls, func(c *problem.Control) []int { return []int{len(c.Leaves)} })
}

// ValueSizes returns the number of components of each backward variable or adjoint.
func ValueSizes(q *method.Equations) []int {
	return problem.Flatten(q.Values, func(v problem.Variable) []int { return []int{len(v.Leaves)} })
}

func square(x float64) float64 { return float64(x * x) }

func meanSquare(a method.Affine) float64 { return square(a.Centre) + square(a.Scale) }

// Share returns part/whole, where nothing of nothing is 0 and what is not a number is too much.
func Share(part, whole float64) float64 {
	if part == 0 {
		return 0
	}
	if ratio := part / whole; graph.Finite(ratio) {
		return ratio
	}
	return 1e9
}

func briefReview(steps int, answer *Answer) Review {
	return Review{Steps: steps, Cost: answer.cost(), Magnitude: answer.magnitude(), Mismatch: answer.Mean(method.MismatchTotal)}
}

func newReview(q *method.Equations, a *attempt, answer *Answer) Review {
	r := briefReview(a.Cycle.Steps, answer)
	r.describe(q, a.Plan.Method, a.Validation.Particles, answer)
	return r
}

// describe adds all but the totals.
func (r *Review) describe(q *method.Equations, name method.Name, particles int, answer *Answer) {
	times := make([]method.Surveyed[method.Affine], r.Steps+1)
	for step := range times {
		times[step] = method.CutSurvey(q, answer.statistics(step, step+1))
	}
	for _, at := range times[:r.Steps] {
		if q.Kind == problem.FBSDE {
			at.Controls = at.Values
		}
		for _, x := range at.Controls {
			r.Means, r.Spreads = append(r.Means, x.Centre), append(r.Spreads, x.Scale)
		}
	}
	if name != method.Direct {
		independent := answer.Populations
		if !q.HasCommonNoise() {
			independent *= particles
		}
		r.measureResiduals(q, times, independent)
	}
}

func (r *Review) measureResiduals(q *method.Equations, times []method.Surveyed[method.Affine], independent int) {
	first := 0
	for _, size := range ValueSizes(q) {
		var variance, typical, initial, mismatch, gap float64
		for step, at := range times {
			var spread, all float64
			for _, y := range at.Values[first:][:size] {
				spread, all = spread+square(y.Scale), all+meanSquare(y)
			}
			if variance, typical = max(variance, spread), typical+all/float64(len(times)); step == 0 {
				initial = all
			}
		}
		for _, residual := range times[r.Steps].Residuals[first:][:size] {
			noise := 3 * residual.Scale / math.Sqrt(float64(independent))
			mismatch, gap = mismatch+meanSquare(residual), gap+square(max(0, math.Abs(residual.Centre)-noise))
		}
		// Y may have no spread at all, so a fiftieth of its size counts too.
		r.Unexplained = max(r.Unexplained, Share(mismatch, variance+typical/2500))
		r.Gap = max(r.Gap, math.Sqrt(Share(gap, max(initial, typical/4))))
		first += size
	}
}

// Distance returns how far two answers are apart, as a share of their size: along
// the paths or at time 0, for the variable where that is most. One grid must divide the other.
func (r *Review) Distance(q *method.Equations, other *Review) float64 {
	if r.Steps < other.Steps {
		r, other = other, r
	}
	worst, first, components := 0.0, 0, len(r.Means)/r.Steps
	for _, size := range answerSizes(q) {
		var gap, typical, initialGap, initial float64
		for step := range other.Steps {
			for i := first; i < first+size; i++ {
				mine, theirs := step*r.Steps/other.Steps*components+i, step*components+i
				gap += square(r.Means[mine]-other.Means[theirs]) + square(r.Spreads[mine]-other.Spreads[theirs])
				typical += square(r.Means[mine]) + square(r.Spreads[mine])
			}
			if step == 0 {
				initialGap, initial = gap, typical
			}
		}
		worst = max(worst, Share(gap, typical), Share(initialGap, max(initial, typical/float64(4*other.Steps))))
		first += size
	}
	return math.Sqrt(worst)
}

// relief returns how much of the answer is more than a constant: four times its
// deviation, as a share of its size, from 0.15 to 1. Adding a constant to Y
// changes no difficulty, so it must not buy two methods the right to differ.
func (r *Review) relief() float64 {
	components, deviation, size := len(r.Means)/r.Steps, 0.0, 0.0
	for i, mean := range r.Means {
		deviation += square(mean-r.Means[i%components]) + square(r.Spreads[i])
		size += square(mean) + square(r.Spreads[i])
	}
	return min(max(4*math.Sqrt(Share(deviation, size)), 0.15), 1)
}
