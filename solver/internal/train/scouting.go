package train

import (
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A gradient along paths sees only where the agents go. If a cost has several wells, descent tends to send
// all agents to one, though another is nearer to some, and every first-order test then passes. So such a
// run ends by training a scout beside the agents. If that finds a better well, the direct method follows it.
//
// Only the few agents near the divide between two wells say where it belongs. These cycles therefore
// take large samples and low rates, and even so the divide is rough: a gain always earns a warning.

const (
	scoutCycle = 400
	// A scout's step aims at scoutAgents within scoutWork, and its trial at trialAgents within trialWork.
	scoutAgents, scoutWork = 2048, 2 * iterationWork
	trialAgents, trialWork = 1 << 16, 8 * groupWork
	// gainAllowed is the share of the cost that another well may save. As much can hide 10% in the control.
	gainAllowed = 0.003
	// elsewhere is the spread of the agents' gains, as a share of the cost, which shows that a scout takes other wells.
	elsewhere = 0.05
)

// mayHaveWells reports whether the current attempt is to get a scout.
func (t *Trainer) mayHaveWells() bool {
	a := t.current()
	return t.q.Kind != problem.FBSDE && (a.Budget == 0 || a.Budget >= DefaultIterations) && t.q.MayHaveWells(a.Scaling)
}

// ample returns a plan with more populations, up to so many agents and so much work in a forward pass.
func (p Plan) ample(q *method.Equations, agents int, work float64) Plan {
	affordable := int(min(work/p.forwardWork(q, p.Train.Particles), float64(agents/p.Train.Particles)))
	p.Train.Populations = max(min(p.Train.Populations, fewestPopulations(q)), affordable)
	return p
}

// scoutPlan returns that of a scout's steps, on the coarsest grid that is stable.
func (t *Trainer) scoutPlan() Plan {
	p := t.current().Plan
	p.Steps = min(p.Steps, max(t.Pilot.DraftSteps, t.BackwardPilot.Steps, 1))
	p.Train.Particles = min(p.Train.Particles, t.light(p.onGrid(t.q, p.Steps)).Train.Particles, scoutAgents)
	return p.ample(t.q, scoutAgents, scoutWork/3)
}

func (t *Trainer) beginScouting() {
	a := t.current()
	t.Stage, a.Purpose, a.Scouted, a.Cycle = Training, scouting, true, t.scoutPlan()
	weights := slices.Concat(a.Best, initialWeights(t.q, method.Direct, a.Plan.Hidden, 1))
	a.Descent = descent{Optimizer: adam, Peak: defaultRates[adam] / 2, Length: scoutCycle, Weights: weights}
}

// scoutTask returns a step of the scout, or else its trial on the true problem.
func (t *Trainer) scoutTask() (task *Task) {
	a := t.current()
	plan := a.Cycle
	if t.Stage == Training {
		task = t.task(method.Learn, plan.Steps, a.Descent.Weights, plan.Train, trainingNoise, t.Iterations)
		task.Batch.Knob = a.Descent.penalty()
	} else {
		plan.Steps = min(a.Plan.Steps, refinement*plan.Steps)
		task = t.task(method.Totals, plan.Steps, a.Descent.Weights, plan.ample(t.q, trialAgents, trialWork).Train, validationNoise, 0)
	}
	task.Setup.Deviator = &method.Deviator{Hidden: a.Plan.Hidden, Together: t.q.Kind == problem.Planner, Scout: true}
	return task
}

// applyScouting gives up a scout that leaves the finite numbers: heat may take it where the model is not defined.
func (t *Trainer) applyScouting(answer *Answer) {
	switch a := t.current(); {
	case answer.Failed > 0:
		t.endTraining()
	case t.Stage == Training:
		t.Iterations++
		if a.Descent.update(&answer.Outcome, a.Cycle.Train.Particles); a.Descent.Step == a.Descent.Length {
			t.Stage = Reviewing
		}
	default:
		t.endTrial(answer)
	}
}

// endTrial lets a planner follow even a scout that is no better yet, since the cost will judge the outcome.
func (t *Trainer) endTrial(answer *Answer) {
	a := t.current()
	gain, spread := answer.Mean(method.GainTotal), answer.spread(method.GainTotal)
	if gain > 3*spread/math.Sqrt(float64(answer.Populations*a.Cycle.Train.Particles)) {
		a.WellGain = Share(gain, answer.magnitude())
	}
	if promising := a.WellGain > gainAllowed || Optimises(t.q) && spread > elsewhere*answer.magnitude(); !promising || a.Plan.Method != method.Direct {
		t.endTraining()
		return
	}
	scout := a.Descent.Weights[len(a.Best):]
	a.Cycle, a.Draft = a.Plan, a.Cycle
	t.beginCycle(following, 2*shortCycle)
	a.Descent.Weights = scout
}

func (t *Trainer) endFollowingCycle(r Review) {
	a := t.current()
	if Optimises(t.q) {
		a.WellGain = max(a.WellGain, Share(a.Review.Cost-r.Cost, a.Review.Magnitude))
	}
	if !Optimises(t.q) || r.Cost < a.Review.Cost {
		a.Best, a.Review = a.Descent.Weights, r
	}
	t.endTraining()
}

func (t *Trainer) wellCheck() check {
	a := t.current()
	outcome := "The answer is a local one. Use --set train.method=direct, which follows such a find"
	if a.Plan.Method == method.Direct {
		outcome = "Training learns only roughly who should go where, so the cost may still be a few percent off, and the control near the divide and the adjoints far off. Compare several seeds"
	}
	return check{a.WellGain, gainAllowed, fmt.Sprintf("The cost has several wells, and descent missed one: a search from more scattered paths did better by %s of the cost. %s.", Percent(a.WellGain), outcome)}
}
