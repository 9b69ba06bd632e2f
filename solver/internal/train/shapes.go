package train

import (
	"errors"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// Tasks and answers cross a network, so each end checks their shapes before it uses them.

// largestGrid is the most time steps of any task: the checks use grids finer than the file's.
const largestGrid = refinement * refinement * problem.MaxTimeSteps

func between(n, low, high int) bool { return low <= n && n <= high }

func scalingFits(q *method.Equations, s method.Scaling) bool {
	want := q.Unscaled()
	return len(s.States) == len(want.States) && len(s.Inputs) == len(want.Inputs) && len(s.Controls) == len(want.Controls) &&
		(len(s.Trends) == 0 || len(s.Trends) == len(want.Inputs)) &&
		len(s.Values) == len(want.Values) && len(s.Starts) == len(want.Values) && len(s.Integrands) == len(want.Values)
}

func pilotFits(q *method.Equations, p *Pilot) bool {
	return p != nil && between(p.Steps, 1, largestGrid) && between(p.DraftSteps, 0, p.Steps) && between(p.Pass, 0, mostPilotPasses+1) && scalingFits(q, p.Scaling)
}

func supports(q *method.Equations, name method.Name) bool {
	if name == method.Direct {
		return q.Kind != problem.FBSDE
	}
	_, err := q.FBSDE()
	return err == nil && (name == method.Shooting || name == method.Regression)
}

func widthsFit(hidden []int) bool {
	return len(hidden) <= 64 && !slices.ContainsFunc(hidden, func(width int) bool { return !between(width, 1, 1<<16) })
}

func deviatorFits(q *method.Equations, d *method.Deviator, purpose method.Purpose) bool {
	sized := len(d.States) == len(q.StateLeaves()) && len(d.Controls) == len(q.Bounds)
	return q.Kind != problem.FBSDE && widthsFit(d.Hidden) && (d.Scout && purpose <= method.Learn || !d.Scout && sized)
}

func (task *Task) check(q *method.Equations) error {
	if p := task.Pilot; p != nil {
		name := map[bool]method.Name{false: method.Direct, true: method.Regression}[task.Backward]
		if fresh := p.Pass == 0 && (!task.Backward || q.Kind == problem.FBSDE); !supports(q, name) || !fresh && !pilotFits(q, p) {
			return errors.New("its pilot run is another problem's")
		}
		return nil
	}
	s := task.Setup
	switch {
	case !supports(q, s.Method) || s.Purpose > method.Examine || s.Purpose == method.Examine && s.Method != method.Direct:
		return errors.New("its method is unknown")
	case !between(s.Steps, 1, largestGrid) || !between(s.Refine, 0, refinement*refinement) || !between(task.Batch.Particles, 1, problem.MaxParticles) ||
		!between(task.Populations, 1, problem.MaxPopulations) || !widthsFit(s.Hidden) || s.Deviator != nil && !deviatorFits(q, s.Deviator, s.Purpose):
		return errors.New("its sizes are out of range")
	case !scalingFits(q, s.Scaling) || len(task.Batch.Weights) != s.Weights(q):
		return errors.New("its weights are another network's")
	}
	return nil
}

// Fits returns an error unless an answer has the shape of a sum over so many populations of the task from Next.
func (t *Trainer) Fits(a *Answer, populations int) error {
	if t.Stage < Training {
		if !pilotFits(t.q, a.Pilot) || a.Pilot.Settled && t.Stage == PilotingBackward && !scalingFits(t.q, a.Pilot.First) {
			return errMisfit
		}
		return nil
	}
	return t.Next().fits(t.q, a, populations)
}

var errMisfit = errors.New("a worker's answer does not fit its task")

func (task *Task) fits(q *method.Equations, a *Answer, populations int) error {
	setup, weights := task.Setup, 0
	if setup.Purpose == method.Learn || setup.Purpose == method.Examine {
		weights = len(task.Batch.Weights)
	}
	averages := q.Averages(setup.Method, setup.Purpose)
	if a.Populations != populations || len(a.Totals) != 2 || len(a.TotalSquares) != 2 || len(a.Gradient) != weights || len(a.Constants) != 2*averages ||
		len(a.Averages) != (setup.Steps+1)*averages || len(a.AverageSquares) != len(a.Averages) || a.Failed < 0 ||
		a.Failed == 0 && !graph.Finite(a.Totals[0]+a.Totals[1]+a.GradientSquares+a.CostConstant) {
		return errMisfit
	}
	return nil
}
