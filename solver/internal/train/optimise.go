package train

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// convergedGain is the share of the stake below which the gain to come ends training.
const convergedGain = 5e-4

// Optimises reports whether a run minimises the very thing that it is judged by:
// a planner's cost, by the direct method. The cost then tells which weights are
// better, and what a finer grid would change. Any other run seeks a fixed point,
// and has to compare the answers themselves.
func Optimises(q *method.Equations) bool {
	return q.Kind == problem.Planner && firstMethod(q) == method.Direct
}

func (t *Trainer) endOptimisingCycle(r Review) {
	a := t.current()
	if a.Cycles > 0 {
		// If the gap falls like 1/iterations, what is to come is the last gain times the share before it.
		a.Remaining = (a.Review.Cost - r.Cost) * float64(a.Iterations-a.Sprinted-a.Descent.Length) / float64(a.Descent.Length)
	}
	if a.Cycles == 0 || r.Cost < a.Review.Cost {
		a.Best, a.Review = a.Descent.Weights, r
	}
	a.Cycles++
	switch planned, _ := plannedCycles(t.q, a.Budget); {
	case a.Cycles < len(planned):
		t.beginCycle(settling, planned[a.Cycles])
	case a.affords(trainingWork) && max(a.Remaining, t.behindPilot()) > convergedGain*t.stake():
		t.beginCycle(settling, 2*a.Descent.Length)
	default:
		t.Chosen = true
		t.conclude()
	}
}

// plannerAllowed is the error that the first-order condition may imply in a planner's control. It costs about 1% of the stake.
const plannerAllowed = 0.1

// endOptimisingExam trains on if the control is off. The cost does not always show that: a
// network may rest for long without a fine feature of the control, and then learn it.
func (t *Trainer) endOptimisingExam() {
	a := t.current()
	switch off := a.Exam.Error > plannerAllowed; {
	case a.Purpose == sprinting && off:
		t.Chosen = false
		t.leaveSprint()
	case a.Purpose == sprinting:
		a.Plan, t.Stage = a.Cycle, Evaluating
	case off && a.affords(trainingWork):
		t.Chosen = false
		t.beginCycle(settling, 2*a.Descent.Length)
	default:
		t.Stage = Evaluating
	}
}

// behindPilot returns how much higher the cost is than that of the pilot's small network, or of doing nothing.
func (t *Trainer) behindPilot() float64 {
	return t.current().Review.Cost - min(t.Pilot.Benchmark, t.Pilot.Idle)
}

// stake is what a gap in the cost is compared with: the cost, or what the
// control is worth if that is less. A gap of ε times the worth means a relative
// error of about √ε in the control, however large a constant the cost includes.
// The floors serve a control that is worth nothing, and a cost that tends to 0.
func (t *Trainer) stake() float64 {
	r := &t.current().Review
	worth := math.Abs(t.Pilot.Idle - r.Cost)
	stake := max(min(r.Magnitude, worth), 1e-3*r.Magnitude)
	if t.Pilot.Settled {
		return max(stake, 1e-2*min(worth, t.Pilot.Scaling.Loss))
	}
	return stake
}
