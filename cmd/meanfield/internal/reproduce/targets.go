package reproduce

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/solver"
)

func twoTargets() experiment {
	return experiment{
		example: "two-targets",
		printed: "3 layers of 100; 200 time steps; 2,048 agents",
		caption: "The adjoint Y against X for 2,048 fresh agents, of whom every fourth in the order of X is drawn, over the curve from finite differences. " +
			"The terminal cost has kinks, so Y(T) jumps between −1 and 1. The spikes of the curve there are an artefact: the reference extrapolates from two grids.",
		design: func(d *designer) {
			d.add("", 0, "train.method="+shooting, "train.iterations=4000 "+sized(d,
				"train.time_steps=800", "network.hidden=[100,100,100] train.time_steps=200 train.particles=2048 train.populations=1"))
		},
		compare: compareTwoTargets,
	}
}

// costRow gives a run's relative error in the cost.
func costRow(r run, reference *solver.Reference) Row {
	return newRow("error of the cost", math.Abs(r.Result.Cost.Value/reference.Cost.Value-1), r).share()
}

// everyFourth picks agents in the order of their states. Their own order follows the lattice of
// balanced sampling, so that a stride through it would leave out whole ranges of the state.
func everyFourth(states []float64) (picked []int) {
	order := make([]int, len(states))
	floats.ArgsortStable(slices.Clone(states), order)
	for i := 2; i < len(order); i += 4 {
		picked = append(picked, order[i])
	}
	return picked
}

func compareTwoTargets(ctx context.Context, l *lab, runs []run) (f figure.Figure, rows []Row, err error) {
	const low, high = 0.6, 1.4 // two standard deviations of the initial law
	r := runs[0]
	reference, err := l.reference(ctx, r)
	if err != nil {
		return f, nil, err
	}
	err = r.Paths(ctx, l.Local.Resources, solver.PathOptions{Particles: 2048, Populations: 1}, func(frame *solver.Frame) error {
		if frame.Step != 0 && frame.Step != r.Result.Settings.TimeSteps {
			return nil
		}
		if len(frame.Values) == 0 {
			return errNoAdjoint
		}
		xs, ys := frame.States[0], frame.Values[0]
		agents := figure.Series{Name: "agents", Style: figure.Cloud}
		for _, i := range everyFourth(xs) {
			agents.Add(xs[i], ys[i])
		}
		grid := floats.Span(make([]float64, 401), slices.Min(agents.X), slices.Max(agents.X))
		_, curve := reference.At(frame.Time, [][]float64{grid})
		f.Panels = append(f.Panels, figure.Panel{
			Title: fmt.Sprintf("t = %.4g", frame.Time), X: figure.Axis{Label: "X"}, Y: figure.Axis{Label: "Y"},
			Series: []figure.Series{agents, {Name: "PDE", Colour: 1, X: grid, Y: curve[0]}},
		})
		if frame.Step == 0 {
			_, exact := reference.At(0, frame.States)
			worst := 0.0
			for i, x := range xs {
				if low <= x && x <= high {
					worst = max(worst, math.Abs(ys[i]-exact[0][i]))
				}
			}
			rows = append(rows, newRow(fmt.Sprintf("largest error of Y₀(x), %g ≤ x ≤ %g", low, high), worst, r).atMost(0.04))
		}
		return nil
	})
	return f, append(rows, costRow(r, reference).atMost(0.01)), err
}

var errNoAdjoint = errors.New("the figure shows Y, which the direct method does not find; use shooting or regression")
