package feedback

import (
	"context"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/network"
)

func matrix[T any](rows, columns int) [][]T {
	all := make([][]T, rows)
	for i := range all {
		all[i] = make([]T, columns)
	}
	return all
}

// formulas computes some nodes of a law from its leaves, in float64. Both are [node][point].
func (l *Law) formulas(ctx context.Context, roots, leaves []graph.Node, given [][]float64, points int) [][]float64 {
	nodes, values, out := l.g.Reachable(roots, nil), make([]float64, l.g.Len()), matrix[float64](len(roots), points)
	for point := 0; point < points && (point%kernel.Lanes > 0 || ctx.Err() == nil); point++ {
		for i, leaf := range leaves {
			values[leaf] = given[i][point]
		}
		l.g.Evaluate(nodes, values)
		for i, root := range roots {
			out[i][point] = values[root]
		}
	}
	return out
}

// run computes the call's outputs from its inputs. Both are [node][point].
func (c *call) run(k *kernel.Set, inputs [][]float64, points int) [][]float64 {
	net := network.New(c.Shape)
	net.Load(c.weights)
	pass, seen, given := net.NewPass(k, new(kernel.Prefetch)), kernel.NewTiles(c.Inputs+1), kernel.NewTiles(c.Outputs)
	seen[c.Inputs].Fill(1)
	out := matrix[float64](len(c.outputs), points)
	for first := 0; first < points; first += kernel.Lanes {
		lanes := min(kernel.Lanes, points-first)
		for i, a := range c.sees {
			for lane, x := range inputs[i][first:][:lanes] {
				seen[i][lane] = float32((x - a.Centre) / a.Scale)
			}
		}
		pass.Forward(given, seen, nil)
		for i, a := range c.gives {
			for lane, x := range given[i][:lanes] {
				out[i][first+lane] = a.Centre + float64(a.Scale*float64(x))
			}
		}
	}
	return out
}

// Evaluate returns the outputs at some points. Both are [column][point]. A point's outputs do not depend on the other points.
func (l *Law) Evaluate(ctx context.Context, columns [][]float64, points int) ([][]float64, error) {
	leaves, given := append([]graph.Node{}, l.leaves...), append([][]float64{}, columns...)
	for _, c := range l.calls {
		inputs := l.formulas(ctx, c.inputs, l.leaves, columns, points)
		leaves, given = append(leaves, c.outputs...), append(given, c.run(l.kernels, inputs, points)...)
	}
	outputs := l.formulas(ctx, l.Outputs, leaves, given, points)
	return outputs, ctx.Err()
}
