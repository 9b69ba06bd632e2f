package format1

import (
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// unsettled estimates how much of its first error the search for the minimiser leaves, in units of the controls' typical
// scales. The search has a fixed number of sweeps, which fall short if the controls depend strongly on each other or on
// the population's. It linearises them where some leaves have given values, and returns 0 if those do not fix the slopes.
func unsettled(f *method.FBSDE, leaves []graph.Node, values [][]float64, typical []Affine) (worst float64) {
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
func errorLeft(search method.Search, d, together []float64, typical []Affine) (worst float64) {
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
