package train

import (
	"cmp"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// This file decides, from a measured error, whether to train on and with what.

const (
	// DefaultTolerance is the relative error that a run trains to, unless its file says otherwise.
	DefaultTolerance = 0.01
	// warningFactor times the tolerance is the error that earns a warning.
	warningFactor = 2
	// sourceShare of the tolerance is what the grid, or the population's size, may add. Their squares then leave half to training.
	sourceShare = 0.5
	// headlineShare of the tolerance is what each source may add to the cost or to Y(0), which are one number and so easier to get right.
	headlineShare = 0.2
	// margin is how much further a refinement aims than it must, since its effect is only estimated.
	margin = 1.5
	// mostGrowth is the most that one cycle multiplies the time steps or the agents by.
	mostGrowth = 4
	// progress is the share of the error that two cycles must remove for a third to be worth its work.
	progress = 0.2
	// mostCycles ends a run whose cycles are so cheap that the budget would not.
	mostCycles = 10
	// firstIterations are the first cycle's, and mostIterations any one's. Further work goes into larger samples.
	firstIterations, mostIterations = 300, 2400
	// The default grid and populations grow no further than this.
	mostDefaultSteps, mostDefaultParticles = 8192, 4096
)

// Tolerance returns the relative error that a problem trains to.
func Tolerance(q *method.Equations) float64 { return cmp.Or(q.Settings.Tolerance, DefaultTolerance) }

// budget returns the work that one candidate may take. A tighter tolerance gets more.
func budget(q *method.Equations) float64 {
	const mostFactor = 10
	return trainingWork * min(max(DefaultTolerance/Tolerance(q), 1), mostFactor)
}

// firstCycle returns its length. A number of iterations that the file sets is cut in two, so that the rest can have a finer grid.
func firstCycle(q *method.Equations) int {
	set := q.Settings.Iterations
	switch {
	case set == 0:
		return int(K("first", firstIterations))
	case set < mostGrowth:
		return set
	}
	return set / mostGrowth
}

// exceeds reports whether the error that training answers for earns a warning. So does one that is too noisy to tell.
func (a *Assessment) exceeds(tolerance float64) bool {
	return a.Chased.Error() > warningFactor*tolerance || a.Chased.Upper() > 2*warningFactor*tolerance
}

// An excess is by what factor each source is above what it may be. It is at most 1 if all is well.
type excess struct{ whole, training, timeStep, population float64 }

func (a *Assessment) excess(s problem.Settings, tolerance float64) excess {
	// While training leaves much more than the tolerance, the other sources need only stay well below that.
	allowed := sourceShare * max(tolerance, a.Training.Error()/warningFactor)
	e := excess{a.Chased.Upper() / tolerance, a.Training.Upper() / tolerance, 0, 0}
	e.timeStep, e.population = typical(a.TimeStep)/allowed, typical(a.Population)/allowed
	for _, h := range a.Headlines {
		allowed := headlineShare * tolerance * h.Magnitude
		e.training = max(e.training, estimate.Share(h.Training, headlineShare*tolerance*max(h.Magnitude, h.Worth)))
		e.timeStep = max(e.timeStep, estimate.Share(h.TimeStep.Sure(), allowed))
		e.population = max(e.population, estimate.Share(h.Population.Sure(), allowed))
	}
	if s.TimeSteps > 0 {
		e.timeStep = 0
	}
	if s.Train.Particles > 0 {
		e.population = 0
	}
	e.whole = max(e.whole, e.training, e.timeStep/margin, e.population/margin)
	return e
}

// typical returns an error less its noise, which would otherwise be refined for ever.
func typical(s estimate.Squared) float64 { return math.Sqrt(max(0, s.Value-s.Noise)) }

// nextCycle returns the plan and the length of a candidate's next cycle. The length is 0 if its training is over.
func (t *Trainer) nextCycle() (Plan, int) {
	c, s := t.current(), t.q.Settings
	e := c.assessment().excess(s, Tolerance(t.q))
	plan := c.Plan.refined(t.q, e, c.assessment().Order)
	if s.Iterations > 0 {
		return plan, s.Iterations - c.Iterations
	}
	snapshotToCome := slices.ContainsFunc(s.Snapshots, func(iteration int) bool { return iteration > c.Iterations })
	if !snapshotToCome && (e.whole <= 1 || t.stalled()) || len(c.Measured) == mostCycles {
		return plan, 0
	}

	// Noise falls like the root of the work. That goes to further steps and to larger samples alike.
	length := c.Cycle.Length
	if e.training > 1/margin || snapshotToCome {
		length = min(int(K("len", 1.5)*float64(length)), mostIterations)
		if s.Train.Populations == 0 {
			plan.Train.Populations = min(int(K("pop", 2))*plan.Train.Populations, problem.MaxPopulations)
		}
	}
	left := budget(t.q) - c.Work
	for float64(length)*plan.IterationWork(t.q) > left && plan.Train.Populations > c.Plan.fewestPopulations(t.q) {
		plan.Train.Populations /= 2
	}
	if length = min(length, int(left/plan.IterationWork(t.q))); length < c.Cycle.Length/2 {
		return plan, 0
	}
	return plan, length
}

// stalled reports whether the current candidate's error has stopped falling, or is far behind an earlier candidate's.
func (t *Trainer) stalled() bool {
	c := t.current()
	whole := func(back int) float64 {
		return c.Measured[len(c.Measured)-1-back].excess(t.q.Settings, Tolerance(t.q)).whole
	}
	if len(c.Measured) > 2 && min(whole(0), whole(1)) > (1-progress)*whole(2) && whole(0) > (1-progress)*whole(1) {
		return true
	}
	return len(c.Measured) > 1 && slices.ContainsFunc(t.Candidates[:t.Current], func(earlier candidate) bool {
		return earlier.Failure == "" && earlier.Method != c.Method && c.assessment().Chased.Lower() > warningFactor*earlier.assessment().Chased.Upper()
	})
}

// refined returns the plan with a finer grid and larger populations, as far as those are what is wrong.
func (p Plan) refined(q *method.Equations, e excess, order float64) Plan {
	if e.timeStep > 1 {
		factor := min(estimate.Refinement(margin*e.timeStep, order), mostGrowth)
		p.Grid = p.Resized(max(min(int(math.Ceil(factor*float64(p.Steps))), mostDefaultSteps), p.Steps))
	}
	for growth := 1.0; e.population > 1 && growth < min(margin*e.population, mostGrowth) && p.Train.Particles < mostDefaultParticles; growth *= 2 {
		p.Train.Particles *= 2
		p.Train.Populations = max(p.Train.Populations/2, min(p.Train.Populations, p.fewestPopulations(q)))
	}
	return p.withEvaluation(q)
}
