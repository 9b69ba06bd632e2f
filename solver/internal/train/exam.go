package train

import (
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/network"
)

// examShift is how far the third round of an exam moves each output.
const examShift = 0.125

// An exam differentiates the cost along the paths of the direct method. That
// gives the adjoints, and tests the first-order condition.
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
	if a.Exam.Rounds = append(a.Exam.Rounds, averages); t.needsTest(a) {
		if len(a.Exam.Rounds) < 3 {
			return
		}
		a.Exam.Error = t.conditionError(a, a.Exam.Rounds)
	}
	switch a.Exam.Rounds = a.Exam.Rounds[:1]; {
	case Optimises(t.q):
		t.endOptimisingExam()
	case t.Chosen:
		t.Stage = Evaluating
	default:
		t.nextAttempt()
	}
}

// needsTest reports whether the exam goes on to the first-order condition. A planner's does not if
//
//   - its network is denied the time, since the condition is tested at each time;
//   - its checkpoint is of a version that kept no sizes of the controls;
//   - the first round failed, or passes even with its noise counted as error and with the least slope.
func (t *Trainer) needsTest(a *attempt) bool {
	first := a.Exam.Rounds[0]
	return !Optimises(t.q) || !slices.Contains(t.q.Unseen(), t.q.Time) && a.Review.fits(t.q) &&
		len(first) > 0 && t.conditionError(a, []packed.Float64s{first, first, first}) > plannerAllowed
}

func (t *Trainer) conditionError(a *attempt, rounds []packed.Float64s) float64 {
	if len(rounds[0]) == 0 || len(rounds[1]) == 0 {
		return 1
	}
	values, features := t.q.Examined()
	return gradients{rounds: rounds, others: 2 * values, features: features}.condition(t.q, a.Scaling, &a.Review).Error
}
