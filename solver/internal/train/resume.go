package train

import "github.com/meanfield-go/meanfield/solver/internal/method"

// Resume returns a trainer that goes on from some weights alone, which must fit, as a warm start
// would. The result says how far their own training had come, and holds nothing else that matters.
func Resume(q *method.Equations, from *Result) *Trainer {
	c := candidate{start: start{Method: from.Plan.Method}, Trained: from.Trained, Snapshots: from.Snapshots, Inherited: true}
	c.Plan = NewPlan(q, c.Method, from.Plan.Scheme, from.Plan.Grid)
	c.Plan.Hidden = from.Plan.Hidden
	for _, r := range from.History {
		c.History.add(r)
	}
	t := &Trainer{q.Seeing(nil), State{Candidates: []candidate{c}, Iterations: from.AllIterations}}
	t.current().Iterations = from.Iterations
	length := firstCycle(q)
	if q.Settings.Iterations > 0 {
		length = max(q.Settings.Iterations-from.Iterations, 0)
	}
	t.descend(c.Plan, length)
	return t
}
