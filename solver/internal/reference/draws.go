package reference

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// This file states the draws that have finitely many outcomes, over which the solvers sum exactly.

// Cuts returns 0, 1 and the numbers that some formulas compare a uniform draw with, in order.
// It returns nil if they have any other use for it.
func Cuts(g *graph.Graph, formulas []graph.Node, uniform graph.Node) []float64 {
	if slices.Contains(formulas, uniform) {
		return nil
	}
	cuts := []float64{0, 1}
	for _, n := range g.Reachable(formulas, nil) {
		if e := g.Expr(n); slices.Contains(e.Used(), uniform) {
			cut, constant := g.Value(e.Args[1])
			if e.Op != graph.Less || !constant {
				return nil
			}
			cuts = append(cuts, min(max(cut, 0), 1))
		}
	}
	slices.Sort(cuts)
	return slices.Compact(cuts)
}

// Deviations returns what a column's leaf is in each row of its table.
func Deviations(c problem.Column) []float64 {
	deviations := slices.Clone(c.Values)
	floats.AddConst(-c.Mean, deviations)
	return deviations
}

// RowMasses returns the probability of each row of a table.
func RowMasses(t *problem.Table) []float64 {
	rows := len(t.Columns[0].Values)
	return slices.Repeat([]float64{1 / float64(rows)}, rows)
}
