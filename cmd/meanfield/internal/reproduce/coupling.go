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

// This file has the two cases that follow Y₀ as the coupling rho grows.

const shooting, ourDefault = "shooting", "our default"

func cosine() experiment {
	return experiment{
		example: "cosine",
		printed: "5 layers of 100; Δt = 1/500; 2,048 agents",
		caption: "Y₀ against rho, by the paper's method and with no method named, over the curve from finite differences. " +
			"Shooting can reach a small loss with a wrong Y₀ under strong coupling or over a long horizon, so the table also counts the runs that are wrong and do not say so.",
		design: func(d *designer) {
			for _, horizon := range d.values("horizon", 1, 2) {
				steps := fmt.Sprintf(" train.time_steps=%.0f", math.Ceil(horizon*float64(sized(d, 100, 500))))
				for _, rho := range d.values("rho", 1, 2, 3, 4, 5, 6, 7, 8, 9, 10) {
					point := fmt.Sprintf("horizon=%v rho=%v", horizon, rho)
					d.add(ourDefault, rho, point, "evaluate.populations=4")
					d.add(shooting, rho, point+" train.method=shooting", "train.populations=1 evaluate.populations=4 "+
						sized(d, "train.particles=128 train.iterations=800", "network.hidden=[100,100,100,100,100] train.particles=2048 train.iterations=1000")+steps)
				}
			}
		},
		compare: func(ctx context.Context, l *lab, runs []run) (figure.Figure, []Row, error) {
			return compareCoupling(ctx, l, runs, 0.03, 3)
		},
	}
}

func arctan() experiment {
	return experiment{
		example: "arctan",
		printed: "3 layers of 200; 200 time steps; 4,096 agents",
		caption: "Y₀ against rho, over the curve from finite differences.",
		design: func(d *designer) {
			for _, rho := range d.values("rho", 0.5, 1, 2, 3, 4, 5, 6) {
				d.add(shooting, rho, fmt.Sprint("rho=", rho), "train.method=shooting train.populations=1 evaluate.populations=4 "+
					sized(d, "train.time_steps=100 train.particles=256 train.iterations=800", "network.hidden=[200,200,200] train.time_steps=200 train.particles=4096 train.iterations=500"))
			}
		},
		compare: func(ctx context.Context, l *lab, runs []run) (figure.Figure, []Row, error) {
			return compareCoupling(ctx, l, runs, 0.01, 1)
		},
	}
}

func firstValue(means map[string][][]float64) float64 {
	if y := means["y"]; len(y) > 0 {
		return y[0][0]
	}
	return math.NaN()
}

// referenceCurve solves for Y₀ at the runs' values of rho, and cuts each gap between them into so many pieces.
func referenceCurve(ctx context.Context, l *lab, runs []run, pieces int) (figure.Series, error) {
	curve := figure.Series{Name: "PDE", Colour: figure.Ink}
	points := group(runs, run.place)
	slices.SortFunc(points, func(a, b []run) int { return cmp.Compare(a[0].x, b[0].x) })
	var problems []*solver.Problem
	for i, point := range points {
		for k := 0; k == 0 || k < pieces && i+1 < len(points); k++ {
			rho := point[0].x + float64(k)*(points[min(i+1, len(points)-1)][0].x-point[0].x)/float64(pieces)
			p, err := point[0].Problem.With(fmt.Sprint("rho=", rho))
			if err != nil {
				return curve, err
			}
			problems = append(problems, p)
			curve.Add(rho, 0)
		}
	}
	references, failures := make([]*solver.Reference, len(problems)), make([]error, len(problems))
	err := l.References(ctx, problems, func(i int, reference *solver.Reference, err error) { references[i], failures[i] = reference, err })
	if err = cmp.Or(err, cmp.Or(failures...)); err != nil {
		return curve, err
	}
	for i, reference := range references {
		l.heed(fmt.Sprintf("At rho = %.3g, T = %g: ", curve.X[i], runs[0].horizon()), reference)
		curve.Y[i] = firstValue(reference.Means)
	}
	return curve, nil
}

func compareCoupling(ctx context.Context, l *lab, runs []run, tolerance float64, pieces int) (f figure.Figure, rows []Row, err error) {
	var silent []string
	for _, some := range group(runs, run.horizon) {
		curve, err := referenceCurve(ctx, l, some, pieces)
		if err != nil {
			return f, nil, err
		}
		panel := figure.Panel{Title: fmt.Sprint("T = ", some[0].horizon()), X: figure.Axis{Label: "rho"}, Y: figure.Axis{Label: "Y₀"}, Series: []figure.Series{curve}}
		warned := figure.Series{Name: "with a warning", Style: figure.Rings, Colour: figure.Ink}
		for _, series := range group(some, run.inSeries) {
			points, worst := figure.Series{Name: series[0].series, Style: figure.Points}, 0.0
			if points.Name == shooting {
				points.Colour = 1
			}
			var wrong []string
			for _, r := range series {
				y := firstValue(r.Result.Means)
				miss := math.Abs(y - curve.Y[slices.Index(curve.X, r.x)])
				points.Add(r.x, y)
				if worst = max(worst, miss); miss > tolerance {
					wrong = append(wrong, fmt.Sprint(r.x))
				}
				if len(r.Result.Warnings) > 0 {
					warned.Add(r.x, y)
				} else if miss > tolerance {
					silent = append(silent, r.Label)
				}
			}
			row := newRow(fmt.Sprintf("largest error of Y₀, %s, %s", points.Name, panel.Title), worst, series...).atMost(tolerance)
			if wrong != nil {
				row.Note = "missed at rho = " + strings.Join(wrong, ", ")
			}
			panel.Series, rows = append(panel.Series, points), append(rows, row)
		}
		slices.Reverse(panel.Series[1:]) // the default lies over shooting
		if len(warned.X) > 0 {
			panel.Series = append(panel.Series, warned)
		}
		f.Panels = append(f.Panels, panel)
	}
	row := newRow("runs that miss the target with no warning", float64(len(silent)), runs...).atMost(0)
	row.Note = strings.Join(silent, "; ")
	return f, append(rows, row), nil
}
