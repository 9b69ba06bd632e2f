package method

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// A MeanLookup returns a quantity's population averages as [time][component], or nil. Backward is set for an adjoint.
type MeanLookup func(name string, backward bool) [][]float64

// Unsettled returns the share of its first error that the search for the Hamiltonian's minimiser leaves, linearised at the
// population's means. It is 0 if there is no such search. The equations must have an FBSDE.
func (q *Equations) Unsettled(times []float64, means MeanLookup, typical []Affine) float64 {
	f, _ := q.FBSDE()
	last := len(times) - 2
	steps := []int{0, (last + 1) / 2, last}
	leaves, points := []graph.Node{q.Time}, make([][]float64, len(steps))
	for k, step := range steps {
		points[k] = []float64{times[step]}
	}
	add := func(values [][]float64, nodes []graph.Node) {
		if values == nil {
			return
		}
		leaves = append(leaves, nodes...)
		for k, step := range steps {
			points[k] = append(points[k], values[step]...)
		}
	}
	for _, s := range q.Formulated()[:len(q.States)+len(q.Controls)] {
		add(means(s.Name, false), s.Nodes)
	}
	adjoints := f.Y
	for _, s := range q.ValueSeries() {
		add(means(s.Name, true), adjoints[:len(s.Nodes)])
		adjoints = adjoints[len(s.Nodes):]
	}
	return unsettled(f, leaves, points, typical)
}

// unsettled is Unsettled, with the leaves at each of some lists of values.
func unsettled(f *FBSDE, leaves []graph.Node, values [][]float64, typical []Affine) (worst float64) {
	if f.Optimum == nil || f.Optimum.Exact != nil {
		return 0
	}
	g := f.Graph.Clone()
	search := f.Optimum.Search(g)
	if search.Sweeps == 1 {
		return 0
	}
	for _, point := range values {
		at := make([]graph.Node, len(point))
		for i, x := range point {
			at[i] = g.Const(x)
		}
		d, all := numbers(g, g.Substitute(search.Own, leaves, at)), numbers(g, g.Substitute(search.Together, leaves, at))
		for _, slopes := range [][]float64{d, all} { // an error of one agent, and one that all share
			left := errorLeft(search, d, slopes, typical)
			if left > worst { // which NaN is not
				worst = left
			}
		}
	}
	return worst
}

// numbers returns the values of some nodes, with NaN for one that is no constant.
func numbers(g *graph.Graph, nodes []graph.Node) []float64 {
	values := make([]float64, len(nodes))
	for i, n := range nodes {
		values[i] = math.NaN()
		if x, constant := g.Value(n); constant {
			values[i] = x
		}
	}
	return values
}

// errorLeft follows the search on D·e + C·mean(e) = 0, from an error of one scale in each control in turn, and returns
// the largest error that remains. The matrices are d = D and together = D + C, row after row.
func errorLeft(search Search, d, together []float64, typical []Affine) (worst float64) {
	n := len(typical)
	sweep := func(e []float64) []float64 {
		next := slices.Clone(e)
		for i := range next {
			slope := 0.0
			for j := range n {
				slope += float64(d[i*n+j]*(next[j]-e[j])) + float64(together[i*n+j]*e[j])
			}
			next[i] -= slope / d[i*n+i]
		}
		return next
	}
	for start := range n {
		e := make([]float64, n)
		e[start] = typical[start].Scale
		for range search.Sweeps {
			for i, x := range sweep(e) {
				if search.HalfSteps {
					x = (x + e[i]) / 2
				}
				e[i] = x
			}
		}
		if search.HalfSteps {
			e = sweep(e)
		}
		for i, x := range e {
			worst = max(worst, math.Abs(x)/typical[i].Scale)
		}
	}
	return worst
}
