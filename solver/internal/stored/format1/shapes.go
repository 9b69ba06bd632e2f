package format1

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A checkpoint comes from a disk, so its shapes are checked before anything is indexed by them.

// The limits of format 1.
const (
	maxTimeSteps   = 100_000
	largestGrid    = 16 * maxTimeSteps // the checks used grids finer than the file's
	maxParticles   = 1 << 24
	maxPopulations = 1 << 20
	maxLayers      = 64
	maxWidth       = 1 << 16
)

func between(n, low, high int) bool { return low <= n && n <= high }

func allBetween(all []int, low, high int) bool {
	return !slices.ContainsFunc(all, func(n int) bool { return !between(n, low, high) })
}

// fits reports whether a run of the problem could have reached the state.
func (c checkpoint) fits() bool {
	if c.Stage > finished || c.Iterations < 0 {
		return false
	}
	if len(c.Attempts) == 0 {
		return c.Stage < training
	}
	if !between(c.Current, 0, len(c.Attempts)-1) {
		return false
	}
	for i := range c.Attempts {
		if !c.Attempts[i].fits(c.q) {
			return false
		}
	}
	a := c.current()
	if a.failed() {
		return c.Stage < training
	}
	if c.Stage == finished {
		return c.Evaluation.fits(c.q, a.Plan) && a.Exam.fits(c.q, a.Plan) && c.reviewsFit()
	}
	return len(c.latestWeights()) == len(a.Best)
}

func (a *attempt) fits(q *method.Equations) bool {
	misfit := func(s Snapshot) bool { return len(s.Weights) != len(a.Best) }
	return a.Iterations >= 0 && a.Plan.fits(q) && a.Scaling.fits(q) &&
		len(a.Best) == a.Plan.weights(q) && !slices.ContainsFunc(a.Snapshots, misfit)
}

func (p Plan) fits(q *method.Equations) bool {
	return supports(q, p.Method) && between(p.Steps, 1, largestGrid) &&
		len(p.Hidden) <= maxLayers && allBetween(p.Hidden, 1, maxWidth) &&
		p.Train.fits() && p.Evaluate.fits()
}

func supports(q *method.Equations, name method.Name) bool {
	if name == method.Direct {
		return q.Kind != problem.FBSDE
	}
	_, err := q.FBSDE()
	return err == nil && (name == method.Shooting || name == method.Regression)
}

// weights returns how many the plan's networks have.
func (p Plan) weights(q *method.Equations) int {
	size := func(outputs int) int {
		if outputs == 0 {
			return 0
		}
		return network.Shape{Inputs: len(q.InputNodes()), Hidden: p.Hidden, Outputs: outputs}.Size()
	}
	values := len(q.ValueLeaves())
	integrands := values * len(q.Increments())
	switch p.Method {
	case method.Shooting:
		return size(values) + size(integrands)
	case method.Regression:
		return size(values + integrands)
	default:
		return size(len(q.Bounds))
	}
}

func (s Sample) fits() bool {
	return between(s.Particles, 1, maxParticles) && between(s.Populations, 1, maxPopulations)
}

func (s Scaling) fits(q *method.Equations) bool {
	inputs, values := len(q.InputNodes()), len(q.ValueLeaves())
	return len(s.States) == len(q.StateLeaves()) && len(s.Controls) == len(q.Bounds) &&
		len(s.Inputs) == inputs && (len(s.Trends) == 0 || len(s.Trends) == inputs) &&
		len(s.Values) == values && len(s.Starts) == values && len(s.Integrands) == values
}

// reviewsFit checks the reviews that the warnings compare.
func (c checkpoint) reviewsFit() bool {
	misfit := func(a attempt) bool { return !a.failed() && (!a.Review.fits(c.q) || !a.Settled.fits(c.q)) }
	return c.optimises() || !slices.ContainsFunc(c.Attempts, misfit)
}

func (r *review) fits(q *method.Equations) bool {
	components := 0
	for _, size := range answerSizes(q) {
		components += size
	}
	return between(r.Steps, 1, largestGrid) && len(r.Means) == r.Steps*components && len(r.Spreads) == len(r.Means)
}

func (e *exam) fits(q *method.Equations, p Plan) bool {
	if p.Method != method.Direct {
		return true
	}
	if len(e.Rounds) != 1 {
		return false
	}
	times, size := p.Steps+1, len(e.Rounds[0])
	return size == 0 || size%times == 0 && size/times >= len(q.ValueLeaves())
}

func (e *evaluation) fits(q *method.Equations, p Plan) bool {
	const largest = 1e150 // whose square is finite
	unusable := func(x [2]float64) bool { return !(math.Abs(x[0])+math.Abs(x[1]) < largest) }
	width := 0
	for _, series := range q.Reported(p.Method) {
		width += len(series.Nodes)
	}
	return len(e.Sizes) > 0 && allBetween(e.Sizes, 1, maxPopulations) &&
		len(e.Totals) == len(e.Sizes) && !slices.ContainsFunc(e.Totals, unusable) &&
		len(e.Constants) == 2*width && len(e.Averages) == (p.Steps+1)*width
}
