package train

import (
	"errors"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// This file decides which methods are tried, and which gives the answer.
//
//   - The direct method serves a planner and a game, unless the file names another.
//     If a game's checks fail, regression and then shooting are tried.
//   - An FBSDE gets both regression and shooting.
//   - A named FBSDE method gets a second opinion, on default settings: the direct
//     method where there is a cost, and otherwise the other one.

func firstMethod(q *method.Equations) method.Name {
	switch {
	case q.Settings.Method != "":
		return method.Name(q.Settings.Method)
	case q.Kind == problem.FBSDE:
		return method.Regression
	}
	return method.Direct
}

// certainMethods lists the methods that a run tries whatever they find.
func certainMethods(q *method.Equations) []method.Name {
	switch first := firstMethod(q); {
	case first == method.Direct:
		return []method.Name{first}
	case q.Kind != problem.FBSDE:
		return []method.Name{first, method.Direct}
	case first == method.Shooting:
		return []method.Name{first, method.Regression}
	}
	return []method.Name{method.Regression, method.Shooting}
}

// nextMethod returns the method to try after those so far, or "".
func (t *Trainer) nextMethod() method.Name {
	methods := certainMethods(t.q)
	if t.q.Kind == problem.Game && t.q.Settings.Method == "" && !slices.ContainsFunc(t.Attempts, t.sound) && len(t.Attempts) > 0 {
		if _, err := t.q.FBSDE(); err == nil {
			methods = append(methods, method.Regression, method.Shooting)
		}
	}
	if len(t.Attempts) < len(methods) {
		return methods[len(t.Attempts)]
	}
	return ""
}

// budgetOf returns the iterations that the file sets for an attempt.
func (t *Trainer) budgetOf(index int) int {
	if budget := t.q.Settings.Iterations; !t.secondOpinion(index) || budget < DefaultIterations {
		return budget
	}
	return 0
}

func (t *Trainer) secondOpinion(index int) bool { return index > 0 && t.q.Settings.Method != "" }

// foreseen returns the iterations of the cycles that are certain and have not begun.
func (t *Trainer) foreseen() (iterations int) {
	for i := range max(len(certainMethods(t.q)), len(t.Attempts)) {
		cycles, _ := plannedCycles(t.q, t.budgetOf(i))
		switch {
		case i >= len(t.Attempts):
		case t.Attempts[i].Purpose == sprinting:
			if cycles = nil; t.Attempts[i].Sprinted == 0 {
				cycles = []int{secondSprint}
			}
		case i == t.Current:
			cycles = cycles[min(t.current().Cycles+1, len(cycles)):]
		default:
			cycles = nil
		}
		for _, length := range cycles {
			iterations += length
		}
	}
	if _, length := gridCycle(t.q, t.budgetOf(0)); len(t.Attempts) == 0 || t.current().Purpose == settling {
		iterations += length
	}
	return iterations
}

// nextAttempt starts the next method, or its pilot run, or chooses among those that were tried.
func (t *Trainer) nextAttempt() {
	name, pilot := t.nextMethod(), &t.BackwardPilot
	switch {
	case name == "":
		t.Current, t.Chosen = t.choose(), true
		t.settle()
		return
	case name == method.Direct:
		pilot = &t.Pilot
	case !pilot.Done:
		t.Stage, t.BackwardPilot = PilotingBackward, Pilot{Steps: t.Pilot.Steps, Scaling: t.Pilot.Scaling.Clone()}
		return
	}

	index := len(t.Attempts)
	steps, draftSteps := max(t.Pilot.Steps, t.BackwardPilot.Steps), max(t.Pilot.DraftSteps, t.BackwardPilot.Steps)
	plan := NewPlan(t.q, name, steps, t.secondOpinion(index))
	a := attempt{
		Plan: plan, Cycle: plan, Draft: plan.onGrid(t.q, draftSteps), Scaling: pilot.Scaling,
		Validation: NewPlan(t.q, firstMethod(t.q), steps, false).validation(), FinestSteps: steps, Budget: t.budgetOf(index),
		Best: initialWeights(t.q, name, plan.Hidden, 0),
	}
	if name == method.Shooting && !pilot.Settled { // the pilot's regression was lost, and its sizes with it
		a.Scaling = pilot.First
	}
	a.warm(t.q)
	if !Optimises(t.q) {
		if a.FinestSteps *= refinement; t.q.Settings.TimeSteps == 0 {
			a.FinestSteps *= refinement
		}
	}
	t.Attempts, t.Current = append(t.Attempts, a), index
	if !t.beginSprint() {
		cycles, _ := plannedCycles(t.q, a.Budget)
		t.beginCycle(settling, cycles[0])
	}
}

// giveUp drops the current attempt, if that leaves any hope. Otherwise it returns the first attempt's failure.
func (t *Trainer) giveUp(failure error) error {
	a := t.current()
	if t.Chosen || t.Current == 0 && t.q.Settings.Method != "" {
		return failure
	}
	a.Failure = failure.Error()
	if t.nextMethod() == "" && !slices.ContainsFunc(t.Attempts, func(a attempt) bool { return a.Failure == "" }) {
		failure = errors.New(t.Attempts[0].Failure)
		a.Failure = ""
		return failure
	}
	t.nextAttempt()
	return nil
}

// doubt is the worst of an attempt's own checks, as a share of what they allow.
func (t *Trainer) doubt(a attempt) float64 {
	worst := 0.0
	for _, c := range t.checks(&a) {
		worst = max(worst, c.found/c.allowed)
	}
	return worst
}

// sound reports whether an attempt passes its own checks with room to spare.
func (t *Trainer) sound(a attempt) bool { return a.Failure == "" && t.doubt(a) < 0.7 }

// choose returns the attempt that gives the answer.
func (t *Trainer) choose() int {
	if t.q.Settings.Method != "" {
		return 0
	}
	best := slices.IndexFunc(t.Attempts, func(a attempt) bool { return a.Failure == "" })
	for i, a := range t.Attempts {
		if incumbent := t.Attempts[best]; i > best && a.Failure == "" && t.better(a, incumbent) {
			best = i
		}
	}
	return best
}

// better reports whether a later attempt should replace an earlier one. Shooting
// can be wrong with a small loss, so it replaces a sound answer only if it agrees with it.
func (t *Trainer) better(later, earlier attempt) bool {
	if !t.sound(earlier) {
		return t.doubt(later) < t.doubt(earlier)
	}
	agree := later.Settled.Distance(t.q, &earlier.Settled) < max(roughly, 2*earlier.Remaining)
	return agree && later.Review.Mismatch < earlier.Review.Mismatch
}
