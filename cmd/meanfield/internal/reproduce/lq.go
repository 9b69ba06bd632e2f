package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/solver"
)

func linearQuadratic() experiment {
	return experiment{
		example: "lq",
		printed: "2 layers of 100; 32, 128 and 1,024 agents; 10, 20 and 100 time steps; 3 runs",
		caption: "The cost and the relative L² error of the control along the paths, on a test population of 1,024 agents. " +
			"The runs by N draw their agents independently, and are compared with the exact optimum on their own Euler grid. " +
			"The runs by time steps use the default balanced sampling, and are compared with the Riccati solution in continuous time. " +
			"The error rises partway because the learning rate starts its second cycle. Bands and bars are one standard deviation over the seeds.",
		design: func(d *designer) {
			iterations := d.values("train.iterations", float64(sized(d, 1500, 10000)))[0]
			d.convergence(3, []float64{32, 128, 1024}, []float64{10, 20, 100}, sized(d, 128, 1024), 20,
				fmt.Sprintf("train.populations=1 train.iterations=%.0f train.snapshots=[%s] evaluate.particles=1024 evaluate.populations=16", iterations, milestones(iterations)))
		},
		compare: compareLinearQuadratic,
	}
}

// milestones lists iterations before the last, evenly spread on a logarithmic axis.
func milestones(iterations float64) string {
	const count = 16
	var all []string
	for i := range count {
		all = append(all, fmt.Sprintf("%.0f", math.Ceil(iterations*math.Pow(0.01, 1-float64(i)/count))))
	}
	return strings.Join(slices.Compact(all), ",")
}

func compareLinearQuadratic(ctx context.Context, l *lab, runs []run) (f figure.Figure, rows []Row, err error) {
	const quantity = "control error"
	iterations := figure.Axis{Label: "iterations", Log: true}
	var columns [][3]figure.Panel
	for _, series := range group(runs, run.inSeries) {
		s := newStudy(series)
		reference, err := l.reference(ctx, series[0])
		if err != nil {
			return f, nil, err
		}
		costs := figure.Panel{Title: "By " + s.symbol, X: iterations, Y: figure.Axis{Label: "cost"}}
		errors := figure.Panel{X: iterations, Y: figure.Axis{Label: quantity, Log: true}}
		final := figure.Series{Name: "after training", Style: figure.Joined, Colour: figure.Ink}
		for i, seeds := range group(series, run.place) {
			cost, miss, err := learningCurves(ctx, l, seeds, reference)
			if err != nil {
				return f, nil, err
			}
			cost.Name, cost.Colour = s.label(seeds[0].x), figure.Colour(i)
			miss.Name, miss.Colour = cost.Name, cost.Colour
			costs.Series, errors.Series = append(costs.Series, cost), append(errors.Series, miss)
			final.Add(seeds[0].x, miss.Y[len(miss.Y)-1])
			final.Error = append(final.Error, miss.Error[len(miss.Y)-1])
		}
		at, optimum := costs.Series[0].X, reference.Cost.Value
		name := "Riccati, continuous time"
		if reference.TimeSteps > 0 {
			name = "Riccati, same grid"
		}
		costs.Series = append(costs.Series, figure.Series{
			Name: name, Style: figure.Dashed, Colour: figure.Ink, X: []float64{at[0], at[len(at)-1]}, Y: []float64{optimum, optimum},
		})
		columns, rows = append(columns, [3]figure.Panel{costs, errors, s.panel(quantity, final)}), append(rows, s.rows(quantity, final)...)
	}
	f.Columns = len(columns)
	for row := range 3 {
		for _, column := range columns {
			f.Panels = append(f.Panels, column[row])
		}
	}
	return f, rows, nil
}

// learningCurves returns the cost and the control's error against the iterations, over runs that differ in their seeds.
func learningCurves(ctx context.Context, l *lab, seeds []run, reference *solver.Reference) (cost, miss figure.Series, err error) {
	const trained = 0 // the snapshot that stands for the final weights
	last := seeds[0].Result.Iterations
	for _, snapshot := range append(slices.DeleteFunc(slices.Clone(seeds[0].Snapshots), func(i int) bool { return i >= last }), trained) {
		var costs, errors []float64
		for _, r := range seeds {
			d, err := r.Distance(ctx, l.Local.Resources, reference, solver.PathOptions{Particles: 1024, Populations: 1, Snapshot: snapshot})
			if err != nil {
				return cost, miss, err
			}
			costs, errors = append(costs, d.Cost), append(errors, *cmp.Or(d.Control, new(math.NaN())))
		}
		addAverage(&cost, float64(cmp.Or(snapshot, last)), costs)
		addAverage(&miss, float64(cmp.Or(snapshot, last)), errors)
	}
	return cost, miss, nil
}
