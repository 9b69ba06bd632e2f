package train

import (
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// formulaSize counts the operations in a model's formulas, for each agent and for each pair.
func formulaSize(q *method.Equations) (nodes, pairNodes int) {
	for _, n := range q.Graph.Reachable(append(q.Formulas(), q.InputNodes()...), nil) {
		if q.Graph.Scope(n) == graph.Paired {
			pairNodes++
		} else if q.Graph.Expr(n).Op != graph.Const {
			nodes++
		}
	}
	return nodes, pairNodes
}

// forwardWork returns the work of simulating one population. Its gradient takes three times as much.
func (p Plan) forwardWork(q *method.Equations, particles int) float64 {
	nodes, pairNodes := formulaSize(q)
	formulas := 10*nodes + 25*pairNodes*particles
	if p.Method != method.Direct && len(q.Bounds) > 0 { // the adjoint's formulas too
		formulas *= 3
	}
	shapes := q.Networks(p.Method, p.Hidden)
	stepping := shapes[len(shapes)-1]
	perAgent := 2*stepping.Size() + 30*(stepping.Neurons()+stepping.Outputs-1) + formulas + 150*len(q.Increments()) + 300
	return float64(float64(perAgent) * float64(p.Steps) * float64(particles))
}

// IterationWork returns about how many floating-point operations an SGD step takes.
func (p Plan) IterationWork(q *method.Equations) float64 {
	return float64(3 * p.forwardWork(q, p.Train.Particles) * float64(p.Train.Populations))
}

// Memory returns the bytes that one population of the first plan needs at least, and at full speed.
func Memory(q *method.Equations) (least, fastest float64) {
	p := FirstPlan(q)
	if !Optimises(q) { // it moves to a finer grid, or tries one
		p.Steps *= refinement
	}
	setup := method.Setup{Method: p.Method, Purpose: method.Learn, Hidden: p.Hidden, Scaling: q.Unscaled(), Steps: p.Steps}
	least, fastest = q.Compile(setup).Memory(p.Train.Particles)
	setup.Purpose = method.Report
	evaluation, _ := q.Compile(setup).Memory(p.Evaluate.Particles)
	trainer := float64(TrainerBytes(q))
	return max(least, evaluation) + trainer, max(fastest, evaluation) + trainer
}

// TrainerBytes returns about the memory of the optimizer's state, and of the copies of the weights in messages and checkpoints.
func TrainerBytes(q *method.Equations) uint64 {
	const bytesPerWeight = 64
	p := FirstPlan(q)
	return uint64(bytesPerWeight+16*len(q.Settings.Snapshots)) * uint64(q.Weights(p.Method, p.Hidden))
}
