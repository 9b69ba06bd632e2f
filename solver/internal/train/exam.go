package train

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// examShift is how far the third round of an exam moves each output.
const examShift = 0.125

// An exam differentiates the cost along the paths of the direct method. That
// gives the adjoints and, for a game, tests the first-order condition.
//
// The test takes three rounds: two independent samples, whose product has no
// square of the noise in it, and the first again with the controls shifted,
// which says how large an error in the control a gradient stands for.
type exam struct {
	Rounds []packed.Float64s // the averages of each; empty if it failed
	// Error is the relative error in the control that the first-order condition implies.
	Error float64
}

func (t *Trainer) beginExam() { t.Stage, t.current().Exam = Examining, exam{} }

func (t *Trainer) examTask() *Task {
	a := t.current()
	round, weights := len(a.Exam.Rounds), a.Best
	if round == 2 {
		weights = shifted(t.q.Networks(method.Direct, a.Plan.Hidden)[0], weights, examShift)
	}
	return t.task(method.Examine, a.Plan.Steps, weights, a.Validation, validationNoise, 1+round%2)
}

// shifted returns some weights, with every output of their last network moved.
func shifted(shape network.Shape, weights []float32, by float32) []float32 {
	last, moved := shape.Last(), slices.Clone(weights)
	for output := range last.Outputs {
		moved[len(moved)-shape.Size()+last.Index(last.Inputs, output)] += by
	}
	return moved
}

func (t *Trainer) applyExam(answer *Answer) {
	a := t.current()
	averages := answer.averages()
	if answer.Failed > 0 || !graph.AllFinite(averages) {
		averages = nil
	}
	if a.Exam.Rounds = append(a.Exam.Rounds, averages); t.q.Kind == problem.Game {
		if len(a.Exam.Rounds) < 3 {
			return
		}
		a.Exam.Error = t.conditionError(a)
	}
	if a.Exam.Rounds = a.Exam.Rounds[:1]; t.Chosen {
		t.Stage = Evaluating
	} else {
		t.nextAttempt()
	}
}

func (t *Trainer) conditionError(a *attempt) float64 {
	if len(a.Exam.Rounds[0]) == 0 || len(a.Exam.Rounds[1]) == 0 {
		return 1
	}
	values, features := t.q.Examined()
	return condition(t.q, a.Exam.Rounds, 2*values, features, a.Scaling, &a.Review).Error
}

// A Condition is how far a control is from its first-order condition.
type Condition struct {
	// Residual is the root mean square over time of the part of ∂H/∂v that one feature explains, in the user's units.
	Residual float64
	// Error is the relative error in the control that this implies.
	Error float64
}

// condition reads an exam's three rounds. At each time they hold some other averages, and then each control's products.
func condition(q *method.Equations, rounds []packed.Float64s, others, features int, scaling method.Scaling, review *Review) (c Condition) {
	one, two, moved := rounds[0], rounds[1], rounds[2]
	steps, controls := review.Steps, len(q.Bounds)
	// overTime averages a function of the index of one control's gradient times one feature.
	overTime := func(control, feature int, f func(i int) float64) (mean float64) {
		for step := range steps {
			mean += f(step*(len(one)/(steps+1))+others+control*features+feature) / float64(steps)
		}
		return mean
	}
	first := 0
	for _, size := range ControlSizes(q) {
		var wrong, typical float64
		for v := first; v < first+size; v++ {
			slope, scale := method.Curvature, scaling.Controls[v].Scale
			if len(moved) > 0 {
				slope = max(math.Abs(overTime(v, 0, func(i int) float64 { return moved[i] - one[i] }))/examShift, slope/10)
			}
			strongest := 0.0
			for feature := range features {
				strongest = max(strongest, overTime(v, feature, func(i int) float64 { return one[i] * two[i] }))
			}
			wrong += float64(strongest * square(scale/slope))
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
