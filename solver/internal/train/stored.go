package train

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A checkpoint comes from a disk, so its shapes are checked before a trainer indexes by them.

// whole reports whether the state is one that a run of the problem could have reached.
func (t *Trainer) whole() bool {
	started := len(t.Attempts) > 0
	switch {
	case t.Stage > Finished, !between(t.Current, 0, max(len(t.Attempts)-1, 0)), !started && (t.Stage >= Training || t.Chosen),
		t.Stage == Piloting && t.q.Kind == problem.FBSDE, t.Stage != Piloting && t.q.Kind != problem.FBSDE && !t.Pilot.Done,
		t.Pilot.Done && !pilotFits(t.q, &t.Pilot), t.BackwardPilot.Done && !pilotFits(t.q, &t.BackwardPilot):
		return false
	}
	for i := range t.Attempts {
		a, active := &t.Attempts[i], i == t.Current && t.Stage >= Training
		first := active && t.Stage <= Reviewing && a.Purpose == settling && !t.Chosen
		sprint := active && a.Purpose == sprinting && Optimises(t.q) // which counts no cycle
		if !a.fits(t.q) || active && a.Failure != "" || a.Cycles == 0 && a.Failure == "" && !first && !sprint {
			return false
		}
	}
	if t.Stage < Training {
		return t.nextMethod() != ""
	}
	a := t.current()
	weights := len(a.Best)
	if a.Purpose == scouting {
		if t.Stage > Reviewing || t.q.Kind == problem.FBSDE {
			return false
		}
		weights += t.q.Weights(method.Direct, a.Plan.Hidden)
	}
	if t.Stage <= Reviewing {
		return a.Descent.fits(weights) && between(a.Descent.Step, 0, a.Descent.Length) && a.Descent.Length > 0
	}
	return t.examFits(a) && t.Evaluation.fits(t.q, a.Plan) && (t.Stage <= Evaluating || len(t.Evaluation.Sizes) > 0) && (t.Stage == Finished || len(t.GridCosts) < 2)
}

func sampleFits(s problem.Sample) bool {
	return between(s.Particles, 1, problem.MaxParticles) && between(s.Populations, 1, problem.MaxPopulations)
}

func (p Plan) fits(q *method.Equations) bool {
	return supports(q, p.Method) && widthsFit(p.Hidden) && between(p.Steps, 1, largestGrid) && sampleFits(p.Train) && sampleFits(p.Evaluate)
}

func (a *attempt) fits(q *method.Equations) bool {
	const mostHalvings = 32
	return a.Plan.fits(q) && a.Cycle.fits(q) && a.Draft.fits(q) && scalingFits(q, a.Scaling) && sampleFits(a.Validation) &&
		between(a.FinestSteps, 1, largestGrid) && between(a.History.Halvings, 0, mostHalvings) && a.Cycles >= 0 &&
		len(a.Best) == q.Weights(a.Plan.Method, a.Plan.Hidden) &&
		!slices.ContainsFunc(a.Snapshots, func(s Snapshot) bool { return len(s.Weights) != len(a.Best) }) &&
		(a.Cycles == 0 || Optimises(q) || a.Review.fits(q) && a.Settled.fits(q))
}

func (r *Review) fits(q *method.Equations) bool {
	components := 0
	for _, size := range answerSizes(q) {
		components += size
	}
	return between(r.Steps, 1, largestGrid) && len(r.Means) == r.Steps*components && len(r.Spreads) == len(r.Means)
}

// examFits holds from the exam on. Before it, the rounds may be those of a coarser grid.
func (t *Trainer) examFits(a *attempt) bool {
	if a.Plan.Method != method.Direct {
		return t.Stage != Examining
	}
	size := (a.Plan.Steps + 1) * t.q.Averages(method.Direct, method.Examine)
	return (t.Stage == Examining && a.Review.Steps == a.Plan.Steps || t.Stage > Examining && len(a.Exam.Rounds) == 1) &&
		!slices.ContainsFunc(a.Exam.Rounds, func(round packed.Float64s) bool { return len(round) != 0 && len(round) != size })
}

func (e *evaluation) fits(q *method.Equations, p Plan) bool {
	if len(e.Sizes) == 0 {
		return len(e.Totals) == 0 && len(e.Averages) == 0
	}
	const largest = 1e150 // whose square is finite
	averages := q.Averages(p.Method, method.Report)
	return len(e.Totals) == len(e.Sizes) && len(e.Constants) == 2*averages && len(e.Averages) == (p.Steps+1)*averages &&
		!slices.ContainsFunc(e.Sizes, func(n int) bool { return !between(n, 1, problem.MaxPopulations) }) &&
		!slices.ContainsFunc(e.Totals, func(x [2]float64) bool { return !(math.Abs(x[0])+math.Abs(x[1]) < largest) })
}
