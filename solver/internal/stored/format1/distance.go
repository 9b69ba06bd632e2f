package format1

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

func square(x float64) float64 { return float64(x * x) }

// share returns part/whole, where nothing of nothing is 0 and what is not a number is too much.
func share(part, whole float64) float64 {
	if part == 0 {
		return 0
	}
	if ratio := part / whole; graph.Finite(ratio) {
		return ratio
	}
	return 1e9
}

// answerSizes returns the number of components of each variable of the answer.
func answerSizes(q *method.Equations) []int {
	if q.Kind == problem.FBSDE {
		return problem.Flatten(q.Values, func(v problem.Variable) []int { return []int{len(v.Leaves)} })
	}
	return problem.Flatten(q.Controls, func(c *problem.Control) []int { return []int{len(c.Leaves)} })
}

// distance returns how far two answers are apart, as a share of their size: along
// the paths or at time 0, for the variable where that is most.
func (r *review) distance(q *method.Equations, other *review) float64 {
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
		initial = max(initial, typical/float64(4*other.Steps))
		worst = max(worst, share(gap, typical), share(initialGap, initial))
		first += size
	}
	return math.Sqrt(worst)
}

// variation returns how much of the answer is more than a constant: four times
// its deviation, as a share of its size, from 0.15 to 1.
func (r *review) variation() float64 {
	components, deviation, size := len(r.Means)/r.Steps, 0.0, 0.0
	for i, mean := range r.Means {
		deviation += square(mean-r.Means[i%components]) + square(r.Spreads[i])
		size += square(mean) + square(r.Spreads[i])
	}
	return min(max(4*math.Sqrt(share(deviation, size)), 0.15), 1)
}
