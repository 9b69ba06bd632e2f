package train

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// Training runs in cycles, each from the weights of the one before and each
// annealed to a learning rate of 0. What a longer cycle still changes, on a
// fixed sample, measures how far the one before was from the answer. A falling
// loss cannot: it flattens whenever the rate does.

const (
	// DefaultIterations is the fewest iterations of a method, if the file does not set them.
	DefaultIterations = 1000
	mostCycles        = 5
	mostRetreats      = 3
)

// A purpose is what a cycle is for.
type purpose uint8

const (
	settling  purpose = iota // to converge on the grid
	refining                 // to move to a finer grid
	crowding                 // to move to larger populations, where pairs had kept them small
	probing                  // to see what a finer grid would change; its weights are dropped
	sprinting                // to see whether a small sample is enough
	scouting                 // to look for a better well; its weights are Best and then a scout's
	following                // to settle in the wells that a scout has found
)

// An attempt is the training of one method.
type attempt struct {
	// Plan is that of Best. Cycle is that of the cycle in progress, whose first three quarters follow Draft.
	Plan, Cycle, Draft Plan
	Scaling            method.Scaling
	// Validation is the fixed sample of every review, and FinestSteps the grid that its noise is drawn on.
	Validation  problem.Sample
	FinestSteps int
	// Budget is the number of iterations that the file sets, or 0.
	Budget int

	Purpose    purpose
	Descent    descent
	Cycles     int // that have settled
	Retreats   int
	Iterations int
	Sprinted   int // of the iterations
	Work       float64
	History    History
	// Best are the weights that stand, or the initial ones before the first review.
	Best packed.Float32s
	// Inherited is set if the initial weights are another run's, and Warm if the scaling is too.
	Inherited, Warm bool `cbor:",omitempty"`
	// Snapshots are the weights after the iterations that the file lists.
	Snapshots []Snapshot
	// Failure says why the attempt was given up, if it was.
	Failure string

	// Review is that of Best, and Settled the last one on the first grid.
	Review, Settled Review
	// Remaining estimates what more training would change: of the cost if the run optimises, else as a share of the answer.
	Remaining float64
	// Stalled is set if the last cycle changed the answer about as much as the one before.
	Stalled bool
	// MismatchFell is the share by which the last cycle lowered the terminal mismatch.
	MismatchFell float64
	// GridError estimates how far the answer is from that in continuous time, as a share of it.
	GridError float64
	Exam      exam
	// Scouted is set once scouting has begun. WellGain is what it has clearly saved, as a share of the cost.
	Scouted  bool    `cbor:",omitempty"`
	WellGain float64 `cbor:",omitempty"`
}

// A Snapshot is the weights after an iteration.
type Snapshot struct {
	Iteration int
	Weights   packed.Float32s
}

// plannedCycles returns the lengths of the cycles that settle every attempt, and what they leave of its budget.
func plannedCycles(q *method.Equations, budget int) (cycles []int, left int) {
	if budget == 0 {
		return []int{DefaultIterations / 4, DefaultIterations * 3 / 4}, 0
	}
	if budget < 4 {
		return []int{budget}, 0
	}
	if q.Settings.TimeSteps == 0 && !Optimises(q) {
		left = budget / 4 // for a finer grid
	}
	return []int{budget / 4, budget - budget/4 - left}, left
}

// planNow returns the plan of the next task. While the learning rate is high,
// its noise dwarfs the difference between two grids, so the cheaper one serves.
// A following cycle needs the draft's large sample to its end.
func (a *attempt) planNow() *Plan {
	if 4*a.Descent.Step < 3*a.Descent.Length || a.Purpose == following && a.Descent.Step < a.Descent.Length {
		return &a.Draft
	}
	return &a.Cycle
}

func (a *attempt) peak() float64 {
	halvings := 2 * a.Retreats
	if a.Purpose != settling && a.Purpose != sprinting || a.Warm && a.Plan.DefaultRate { // these start ever nearer to their answer
		halvings += 2
	} else if a.Cycles > 2 {
		halvings++
	}
	return math.Ldexp(a.Plan.LearningRate, -halvings)
}

// beginCycle starts a cycle of the current attempt.
func (t *Trainer) beginCycle(p purpose, length int) {
	a := t.current()
	t.Stage, a.Purpose = Training, p
	a.Descent = descent{Optimizer: a.Plan.Optimizer, Peak: a.peak(), Length: length, Weights: slices.Clone(a.Best)}
	a.Work += float64(float64(length) * cycleWork(t.q, a.Cycle, a.Draft))
}

// cycleWork returns the average work of a cycle's iterations.
func cycleWork(q *method.Equations, cycle, draft Plan) float64 {
	return (cycle.IterationWork(q) + float64(3*draft.IterationWork(q))) / 4
}

// affords reports whether a further cycle, twice as long as the last, keeps the attempt within some work.
func (a *attempt) affords(work float64) bool {
	done := a.Iterations - a.Sprinted
	return a.Budget == 0 && a.Cycles < mostCycles && a.Work*float64(done+2*a.Descent.Length)/float64(done) < work
}

func (a *attempt) step(answer *Answer, snapshots []int) {
	rate := a.Descent.rate()
	particles, populations := a.planNow().Train.Particles, float64(answer.Populations)
	norm, noise := a.Descent.update(&answer.Outcome, particles), 0.0
	if populations > 1 {
		noise = math.Sqrt(max(0, answer.GradientSquares/square(float64(particles))/populations-square(norm)) / (populations - 1))
	}
	if a.Purpose == probing {
		return
	}
	a.Iterations++
	a.History.add(Record{a.Iterations, answer.loss(a.Plan.Method), rate, norm, noise})
	if slices.Contains(snapshots, a.Iterations) {
		a.Snapshots = append(a.Snapshots, Snapshot{a.Iterations, slices.Clone(a.Descent.Weights)})
	}
}

func (t *Trainer) endCycle(r Review) {
	switch {
	case t.current().Purpose == sprinting:
		t.endSprintCycle(r)
	case t.current().Purpose == following:
		t.endFollowingCycle(r)
	case Optimises(t.q):
		t.endOptimisingCycle(r)
	case t.current().Purpose == settling:
		t.endSettlingCycle(r)
	case t.current().Purpose == crowding:
		a := t.current()
		a.Plan, a.Best, a.Review = a.Cycle, a.Descent.Weights, r
		t.conclude()
	default:
		t.endGridCycle(r)
	}
}

// recover deals with a population that left the finite numbers. If the learning
// rate is ours to choose and training led here, it starts the cycle again with
// a lower one. Otherwise it gives the attempt up, if another can answer.
func (t *Trainer) recover(answer *Answer) error {
	a := t.current()
	trained := t.Stage != Evaluating && !slices.Equal(a.Descent.Weights, a.Best)
	switch {
	case t.Stage != Evaluating && a.Purpose == sprinting:
		t.leaveSprint()
	case t.Stage != Evaluating && a.Purpose == following:
		t.endTraining()
	case trained && a.Plan.DefaultRate && a.Retreats < mostRetreats:
		a.Retreats++
		t.beginCycle(a.Purpose, a.Descent.Length)
	case a.Inherited && a.Cycles == 0:
		a.cool(t.q)
		t.beginCycle(a.Purpose, a.Descent.Length)
	case t.Stage != Evaluating && a.Purpose == crowding:
		t.conclude()
	case t.Stage != Evaluating && a.Purpose != settling:
		a.GridError = math.Inf(1)
		t.conclude()
	case t.Stage != Evaluating && t.Chosen && a.Cycles > 0 && !Optimises(t.q):
		t.leaveFirstGrid()
	default:
		return t.giveUp(t.divergence(answer))
	}
	return nil
}
