package train

import (
	"math"
	"slices"
)

// Many a planner's problem needs far less than the default training. So a run
// opens with a sprint: two short cycles on the smallest sample. If the second
// changes next to nothing, that is the answer. Otherwise the ordinary cycles go
// on from there, at a small share of added work.

const (
	firstSprint, secondSprint = 100, 300
	// SprintIterations are those of both cycles.
	SprintIterations = firstSprint + secondSprint
	// sprintGain is the most that the second may change the cost, as a share of the stake: as much as 1% of the control would.
	sprintGain = 1e-4
	// sprintThrift is how many times smaller the evaluation's first groups are after a sprint has answered.
	sprintThrift = 8
)

// light returns a plan with the smallest sample that the defaults allow.
func (t *Trainer) light(p Plan) Plan {
	if t.q.Settings.Train.Particles == 0 {
		p.Train.Particles = min(p.Train.Particles, 128)
	}
	p.Train.Populations = fewestPopulations(t.q)
	return p
}

// beginSprint reports whether the current attempt is worth one, and starts it.
func (t *Trainer) beginSprint() bool {
	a, s := t.current(), &t.q.Settings
	if !Optimises(t.q) || a.Budget > 0 || s.Train.Populations > 0 || !t.Pilot.Settled ||
		slices.ContainsFunc(s.Snapshots, func(iteration int) bool { return iteration > SprintIterations }) {
		return false
	}
	cycle, draft := t.light(a.Cycle), t.light(a.Draft)
	if 2*cycleWork(t.q, cycle, draft) > cycleWork(t.q, a.Cycle, a.Draft) || t.mayHaveWells() {
		return false
	}
	a.Cycle, a.Draft = cycle, draft
	t.beginCycle(sprinting, firstSprint)
	return true
}

func (t *Trainer) endSprintCycle(r Review) {
	a := t.current()
	before := a.Review
	a.Best, a.Review, a.Sprinted = a.Descent.Weights, r, a.Iterations
	if a.Descent.Length == firstSprint {
		t.beginCycle(sprinting, secondSprint)
		return
	}
	gain := math.Abs(before.Cost - r.Cost)
	if max(gain, t.behindPilot()) <= sprintGain*t.stake() && r.Distance(t.q, &before) <= closely {
		a.Remaining, t.Chosen = gain*firstSprint/secondSprint, true
		t.endTraining()
		return
	}
	t.leaveSprint()
}

// leaveSprint starts the ordinary cycles.
func (t *Trainer) leaveSprint() {
	a := t.current()
	a.Cycle, a.Draft, a.Sprinted, a.Work = a.Plan, a.Plan.onGrid(t.q, a.Draft.Steps), a.Iterations, 0
	cycles, _ := plannedCycles(t.q, a.Budget)
	t.beginCycle(settling, cycles[0])
}
