package train

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// This file trains toward a fixed point: an equilibrium, or an FBSDE's solution.
// An attempt settles roughly on the first grid, which is enough to judge it. The
// chosen one settles further, and then moves to a finer grid or tries one.

// Errors, as shares of the answer.
const (
	roughly     = 0.01  // settles an attempt that may not be chosen
	closely     = 0.005 // settles the chosen one
	gridAllowed = 0.005 // of a default grid
)

const (
	// refinement is how much finer each grid is than the one before.
	refinement = 4
	// shortCycle is the length of a cycle that starts near its answer.
	shortCycle = 300
	// The work that an attempt may take before and after it is chosen.
	candidateWork, chosenWork = 7e12, 8e12
)

func (t *Trainer) endSettlingCycle(r Review) {
	a := t.current()
	if a.Cycles > 0 {
		// The error falls about like 1/√iterations.
		// Two cycles can agree by luck, so the estimate before counts too.
		remaining := r.Distance(t.q, &a.Review) * math.Sqrt(float64(a.Iterations-a.Descent.Length)/float64(a.Descent.Length))
		a.Stalled, a.Remaining = a.Cycles > 2 && remaining > 0.8*a.Remaining, max(remaining, a.Remaining/4)
		if a.MismatchFell = 0; a.Review.Mismatch > 0 {
			a.MismatchFell = 1 - r.Mismatch/a.Review.Mismatch
		}
	}
	a.Best, a.Review, a.Settled = a.Descent.Weights, r, r
	a.Cycles++
	t.settle()
}

// settle starts another cycle on the first grid if one is called for, and otherwise moves on.
func (t *Trainer) settle() {
	a, tolerance, work := t.current(), roughly, candidateWork
	if t.Chosen {
		tolerance, work = closely, chosenWork
	}
	if a.Cycles == mostCycles-1 { // the last cycle takes as long as all before it
		tolerance = 1.5 * roughly
	}
	unsettled := a.Remaining > tolerance || a.Review.Gap > roughly || a.MismatchFell > 0.15 && a.Review.Unexplained > 4*tolerance
	if first := &t.Attempts[0]; !t.Chosen && t.Current > 0 && t.sound(*first) {
		// It is only a second opinion. That needs no more once it agrees, or once it is clearly the worse.
		unsettled = unsettled && a.Settled.Distance(t.q, &first.Settled) > 2*roughly && a.Review.Mismatch <= 1.5*first.Review.Mismatch
	}
	switch planned, _ := plannedCycles(t.q, a.Budget); {
	case a.Cycles < len(planned):
		t.beginCycle(settling, planned[a.Cycles])
	case unsettled && !a.Stalled && a.affords(work):
		t.beginCycle(settling, 2*a.Descent.Length)
	case t.Chosen && !t.sound(*a) && t.sound(t.Attempts[t.choose()]) && !t.Reconsidered:
		t.Current, t.Reconsidered = t.choose(), true
		t.settle()
	case t.Chosen:
		t.leaveFirstGrid()
	case a.Plan.Method == method.Direct && t.q.Settings.Method == "":
		t.beginExam()
	default:
		t.nextAttempt()
	}
}

// gridCycle returns the cycle that follows the settling: its purpose, and its length or 0.
func gridCycle(q *method.Equations, budget int) (purpose, int) {
	_, left := plannedCycles(q, budget)
	switch {
	case Optimises(q):
		return settling, 0
	case q.Settings.TimeSteps > 0 && budget > 0:
		return probing, min(budget/4, shortCycle)
	case q.Settings.TimeSteps > 0:
		return probing, shortCycle
	case budget > 0:
		return refining, left
	}
	return refining, 2 * shortCycle
}

func (t *Trainer) leaveFirstGrid() {
	a := t.current()
	p, length := gridCycle(t.q, a.Budget)
	if length == 0 {
		t.conclude()
		return
	}
	a.Cycle = a.Plan.onGrid(t.q, refinement*a.Plan.Steps)
	a.Draft = a.Cycle
	t.beginCycle(p, length)
}

// endGridCycle takes the error of a grid to be in proportion to its step.
func (t *Trainer) endGridCycle(r Review) {
	a := t.current()
	change := r.Distance(t.q, &a.Review)
	ratio := float64(a.Cycle.Steps / a.Plan.Steps)
	if a.Purpose == probing {
		a.GridError = change * ratio / (ratio - 1)
		t.crowd()
		return
	}
	again := a.Plan.Steps > a.Settled.Steps
	if again && change < wrong { // so small a change is largely the noise of training
		change = min(change, 2*a.GridError*(ratio-1)/ratio)
	}
	a.Plan, a.Best, a.Review, a.GridError = a.Cycle, a.Descent.Weights, r, change/(ratio-1)
	steps := a.Plan.Steps
	for a.GridError*float64(a.Plan.Steps)/float64(steps) > gridAllowed && 2*steps <= a.FinestSteps && a.Plan.onGrid(t.q, 2*steps).affordable(t.q) {
		steps *= 2
	}
	// An answer that would still be far off probably has no limit, and the warning needs no finer grid.
	hopeless := a.GridError*float64(a.Plan.Steps)/float64(steps) > 1.5*wrong
	if steps == a.Plan.Steps || again || hopeless || a.Budget > 0 {
		t.crowd()
		return
	}
	a.Cycle = a.Plan.onGrid(t.q, steps)
	a.Draft = a.Cycle
	t.beginCycle(refining, shortCycle*4/3)
}

// crowd ends with a cycle on larger populations, if the default ones were small
// for the sake of pairs. An interact counts the agent itself, so its error is about 1/N.
func (t *Trainer) crowd() {
	a := t.current()
	a.Cycle = a.Plan
	if _, pairNodes := formulaSize(t.q); pairNodes > 0 && a.Budget == 0 && t.q.Settings.Train.Particles == 0 {
		for a.Cycle.Train.Particles < 1024 && a.Cycle.IterationWork(t.q) < 4*iterationWork {
			a.Cycle.Train.Particles *= 2
			if !t.q.HasCommonNoise() && t.q.Settings.Train.Populations == 0 {
				a.Cycle.Train.Populations = divideUp(a.Cycle.Train.Populations, 2)
			}
		}
	}
	if a.Draft = a.Cycle; a.Cycle.Train == a.Plan.Train {
		t.conclude()
		return
	}
	a.Validation = a.Cycle.validation()
	t.beginCycle(crowding, shortCycle)
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// conclude ends the cycles, unless a scout finds cause for another.
func (t *Trainer) conclude() {
	if !t.current().Scouted && t.mayHaveWells() {
		t.beginScouting()
	} else {
		t.endTraining()
	}
}

// endTraining leads to the evaluation. The direct method still owes its adjoints.
func (t *Trainer) endTraining() {
	a := t.current()
	if a.Purpose == scouting {
		a.Purpose, a.Cycle = settling, a.Plan
	}
	a.Descent = descent{Step: a.Descent.Length, Length: a.Descent.Length}
	if t.Stage = Evaluating; a.Plan.Method == method.Direct {
		t.beginExam()
	}
}
