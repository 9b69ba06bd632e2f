package train

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// gridBias is the share of the cost that the default time grid may be off by.
const gridBias = 0.002

// gridError returns how far the cost is from that in continuous time, as a
// share of it. The error is first order, so it is twice that against half the step.
func (p *pilotRun) gridError(weights []float32, sample problem.Sample) float64 {
	coarse, fine := gridTasks(p.task(method.Totals, weights, sample))
	a, b := p.do(coarse), p.do(fine)
	switch {
	case a.Failed+b.Failed > 0:
		return math.Inf(1)
	case a.cost() == b.cost():
		return 0
	}
	return 2 * math.Abs(a.cost()-b.cost()) / min(a.magnitude(), b.magnitude())
}

// rescaled returns the scaling that suits a trained network.
func (p *pilotRun) rescaled(found *survey, weights []float32) method.Scaling {
	next, curvature := found.gently(p.Scaling), p.curvature(weights)
	spreadAbout := func(i int, centre float64) float64 {
		shift := found.Controls[i].Centre - centre
		return math.Sqrt(square(shift) + square(found.Controls[i].Scale))
	}

	// Training starts from the centres, so they move only to a better constant control.
	trial := *p
	trial.Scaling = p.Scaling.Clone()
	for i, c := range found.Controls {
		trial.Scaling.Controls[i].Centre = c.Centre
	}
	if trial.run(method.Totals, p.constant()).cost() < p.run(method.Totals, p.constant()).cost() {
		next.Controls = trial.Scaling.Controls
	}
	growth := 0.0
	for i, old := range p.Scaling.Controls {
		// A control that is nearly constant must still be able to move: by a
		// quarter of its size, or by enough to change the cost by 5%.
		room := min(math.Abs(next.Controls[i].Centre-p.Origin[i])/4, old.Scale*math.Sqrt(0.05*found.magnitude/curvature))
		scale := max(spreadAbout(i, next.Controls[i].Centre), room, old.Scale/mostShrinkage)
		next.Controls[i].Scale = usable(scale)
		growth += float64(scale / old.Scale * scale / old.Scale)
	}
	next.Loss = usable(curvature * growth / float64(len(next.Controls)))
	return next
}

// curvature returns how much the cost changes when one output moves by 1.
func (p *pilotRun) curvature(weights []float32) float64 {
	const shift = 0.5
	base, change, sides := p.run(method.Totals, weights).cost(), 0.0, 0
	for _, by := range []float32{-shift, shift} {
		if cost := p.run(method.Totals, shifted(p.q.Networks(method.Direct, p.hidden)[0], weights, by)).cost(); graph.Finite(cost - base) {
			change, sides = change+math.Abs(cost-base), sides+1
		}
	}
	if change == 0 {
		return p.Scaling.Loss
	}
	return change / (shift * shift * float64(sides*len(p.q.Bounds)))
}

// finishDirect measures the adjoints, for the other methods' sake. If the run
// optimises, it chooses the time grid, and measures the costs that training must beat.
func (p *pilotRun) finishDirect(weights []float32) {
	q := p.q
	if !Optimises(q) {
		p.Scaling.Values = p.measureAdjoints(weights)
		return
	}
	plan := NewPlan(q, method.Direct, p.Steps, false)
	if q.Settings.TimeSteps == 0 {
		sample := p.sample
		sample.Populations = max(sample.Populations, floorPowerOfTwo(min(512, pilotPassWork/4/p.populationWork())))
		for bias := p.gridError(weights, sample); bias > gridBias && p.Steps < mostAccurateSteps && plan.onGrid(q, 2*p.Steps).affordable(q); bias /= 2 {
			p.Steps *= 2
		}
		p.DraftSteps = max(p.DraftSteps, p.Steps/8)
	}
	validate := func(run *pilotRun, weights []float32) float64 {
		task := run.task(method.Totals, weights, plan.onGrid(q, p.Steps).validation())
		task.Batch.Key = keyFor(q.Model, validationNoise, 0)
		return p.do(task).cost()
	}
	idle := *p
	idle.Scaling = p.Scaling.Clone()
	for i, v := range p.Origin {
		idle.Scaling.Controls[i].Centre = v
	}
	p.Benchmark, p.Idle = validate(p, weights), validate(&idle, p.constant())
}
