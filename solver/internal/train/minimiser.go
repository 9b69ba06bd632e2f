package train

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// minimiserWarning doubts the search for the Hamiltonian's minimiser. No residual shows its error:
// shooting and regression solve, equally well, the system in which the control is what the search ends with.
func (t *Trainer) minimiserWarning(r *Result) []string {
	if r.Plan.Method == method.Direct {
		return nil
	}
	f, _ := t.q.FBSDE() // the method has solved it
	// The places to look at are the population's means at the start, the middle and the end.
	steps, leaves, points := []int{0, r.Plan.Steps / 2, r.Plan.Steps - 1}, []graph.Node{t.q.Time}, [][]float64{}
	for _, step := range steps {
		points = append(points, []float64{t.q.Horizon * float64(step) / float64(r.Plan.Steps)})
	}
	add := func(name string, nodes []graph.Node, backward bool) {
		if i := slices.IndexFunc(r.Means, func(m Means) bool { return m.Name == name && m.Backward == backward }); i >= 0 {
			leaves = append(leaves, nodes...)
			for k, step := range steps {
				points[k] = append(points[k], r.Means[i].Values[step]...)
			}
		}
	}
	for _, s := range t.q.Reported(method.Direct)[:len(t.q.States)+len(t.q.Controls)] {
		add(s.Name, s.Nodes, false)
	}
	adjoints := f.Y
	for _, s := range t.q.ValueSeries() {
		add(s.Name, adjoints[:len(s.Nodes)], true)
		adjoints = adjoints[len(s.Nodes):]
	}
	if f.Unsettled(leaves, points, r.Scaling.Controls) <= wrong {
		return nil
	}
	return []string{"The control may be far off: the " + string(r.Plan.Method) + " method finds it by an iteration, which does not settle here, because the controls " +
		"depend too strongly on each other or on the population's. Use --set train.method=direct, which needs no such iteration."}
}
