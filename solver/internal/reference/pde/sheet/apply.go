package sheet

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// apply computes an operation point by point, and returns its cost beyond that of an addition.
func apply(op graph.Op, out, a, b, c []float64) (work int) {
	n := len(out)
	a = a[:n]
	switch op {
	case graph.Add:
		floats.AddTo(out, a, b[:n])
	case graph.Sub:
		floats.SubTo(out, a, b[:n])
	case graph.Mul:
		floats.MulTo(out, a, b[:n])
	case graph.Div:
		floats.DivTo(out, a, b[:n])
	case graph.Hold, graph.Other:
		copy(out, a)
	case graph.Scale:
		for i, x := range a {
			out[i] = pick(x == 0, 0, x*b[i])
		}
	case graph.Where:
		for i, x := range a {
			out[i] = pick(x != 0, b[i], c[i])
		}
	case graph.Min, graph.Max, graph.Less, graph.LessEqual:
		f := comparison(op)
		for i, x := range a {
			out[i] = f(x, b[i])
		}
		return 2 * n
	default:
		f := function(op)
		for i, x := range a {
			out[i] = f(x)
		}
		return 10 * n
	}
	return 0
}

func comparison(op graph.Op) func(a, b float64) float64 {
	switch op {
	case graph.Min:
		return math.Min
	case graph.Max:
		return math.Max
	case graph.Less:
		return func(a, b float64) float64 { return pick(a < b, 1, 0) }
	default:
		return func(a, b float64) float64 { return pick(a <= b, 1, 0) }
	}
}

func function(op graph.Op) func(float64) float64 {
	return [...]func(float64) float64{
		graph.Abs: math.Abs, graph.Sign: sign, graph.Sqrt: math.Sqrt, graph.Exp: math.Exp, graph.Log: math.Log,
		graph.Sin: math.Sin, graph.Cos: math.Cos, graph.Tanh: math.Tanh, graph.Atan: math.Atan, graph.Probit: mathext.NormalQuantile,
	}[op]
}

func sign(x float64) float64 { return pick(x < 0, -1, pick(x > 0, 1, x)) }

func pick(condition bool, a, b float64) float64 {
	if condition {
		return a
	}
	return b
}
