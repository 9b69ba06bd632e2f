package verify

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// A Review is what some weights do on a sample.
type Review struct {
	Steps     int
	Magnitude float64
	// Means and Spreads describe the answer, as [step][component]: an FBSDE's backward variables, or else the controls.
	Means, Spreads packed.Float64s

	// Unexplained is E‖Y_T − G‖² as a share of the variance of Y, and
	// Gap is E[G − Y_T] as a share of Y(0), each for the variable where it is worst.
	Unexplained, Gap float64
}

func meanSquare(a method.Affine) float64 { return estimate.Square(a.Centre) + estimate.Square(a.Scale) }

// describe adds all but the magnitude.
func (r *Review) describe(q *method.Equations, name method.Name, particles int, answer *train.Answer) {
	times := make([]method.Surveyed[method.Affine], r.Steps+1)
	for step := range times {
		times[step] = method.CutSurvey(q, answer.Statistics(step, step+1))
	}
	for _, at := range times[:r.Steps] {
		if q.Kind == problem.FBSDE {
			at.Controls = at.Values
		}
		for _, x := range at.Controls {
			r.Means, r.Spreads = append(r.Means, x.Centre), append(r.Spreads, x.Scale)
		}
	}
	if name.LearnsValues() {
		independent := answer.Populations
		if !q.HasCommonNoise() {
			independent *= particles
		}
		r.measureResiduals(q, times, independent)
	}
}

func (r *Review) measureResiduals(q *method.Equations, times []method.Surveyed[method.Affine], independent int) {
	first := 0
	for _, size := range q.ValueSizes() {
		var variance, typical, initial, mismatch, gap float64
		for step, at := range times {
			var spread, all float64
			for _, y := range at.Values[first:][:size] {
				spread, all = spread+estimate.Square(y.Scale), all+meanSquare(y)
			}
			if variance, typical = max(variance, spread), typical+all/float64(len(times)); step == 0 {
				initial = all
			}
		}
		for _, residual := range times[r.Steps].Residuals[first:][:size] {
			noise := 3 * residual.Scale / math.Sqrt(float64(independent))
			mismatch, gap = mismatch+meanSquare(residual), gap+estimate.Square(max(0, math.Abs(residual.Centre)-noise))
		}
		// Y may have no spread at all, so a fiftieth of its size counts too.
		r.Unexplained = max(r.Unexplained, estimate.Share(mismatch, variance+typical/2500))
		r.Gap = max(r.Gap, math.Sqrt(estimate.Share(gap, max(initial, typical/4))))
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
	for _, size := range q.AnswerSizes() {
		var gap, typical, initialGap, initial float64
		for step := range other.Steps {
			for i := first; i < first+size; i++ {
				mine, theirs := step*r.Steps/other.Steps*components+i, step*components+i
				gap += estimate.Square(r.Means[mine]-other.Means[theirs]) + estimate.Square(r.Spreads[mine]-other.Spreads[theirs])
				typical += estimate.Square(r.Means[mine]) + estimate.Square(r.Spreads[mine])
			}
			if step == 0 {
				initialGap, initial = gap, typical
			}
		}
		worst = max(worst, estimate.Share(gap, typical), estimate.Share(initialGap, max(initial, typical/float64(4*other.Steps))))
		first += size
	}
	return math.Sqrt(worst)
}
