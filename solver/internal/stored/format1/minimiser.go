package format1

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// minimiserWarning doubts the search for the Hamiltonian's minimiser. No residual shows its error:
// shooting and regression solve, equally well, the system in which the control is what the search ends with.
func (c checkpoint) minimiserWarning(r *Run) []string {
	if r.Plan.Method == method.Direct {
		return nil
	}
	f, _ := c.q.FBSDE() // it was checked with the plan
	leaves, points := c.meanPoints(r, f)
	if unsettled(f, leaves, points, r.Scaling.Controls) <= wrong {
		return nil
	}
	return []string{"The control may be far off: the " + string(r.Plan.Method) + " method finds it by an iteration, which does not settle here, " +
		"because the controls depend too strongly on each other or on the population's. " +
		"Use --set train.method=direct, which needs no such iteration."}
}

// meanPoints returns the time, the states, the controls and the adjoints, and their means at the start, the middle and the end.
func (c checkpoint) meanPoints(r *Run, f *method.FBSDE) (leaves []graph.Node, points [][]float64) {
	q, steps := c.q, []int{0, r.Plan.Steps / 2, r.Plan.Steps - 1}
	leaves = []graph.Node{q.Time}
	for _, step := range steps {
		points = append(points, []float64{q.Horizon * float64(step) / float64(r.Plan.Steps)})
	}
	add := func(name string, nodes []graph.Node, backward bool) {
		i := slices.IndexFunc(r.Means, func(m Means) bool { return m.Name == name && m.Backward == backward })
		if i < 0 {
			return
		}
		leaves = append(leaves, nodes...)
		for k, step := range steps {
			points[k] = append(points[k], r.Means[i].Values[step]...)
		}
	}
	for _, s := range q.Formulated()[:len(q.States)+len(q.Controls)] {
		add(s.Name, s.Nodes, false)
	}
	adjoints := f.Y
	for _, s := range q.ValueSeries() {
		add(s.Name, adjoints[:len(s.Nodes)], true)
		adjoints = adjoints[len(s.Nodes):]
	}
	return leaves, points
}
