package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/internal/timegrid"
	"github.com/meanfield-go/meanfield/solver"
)

func commonShock() experiment {
	return experiment{
		example: "common-shock",
		printed: "3 layers of 100; 50 time steps; 1,024 agents",
		caption: "Histograms of 16 fresh populations of 1,024 agents, pooled by the sign of their shock, under the densities from finite differences. " +
			"The table gives the Wasserstein-1 distance between the two. Until the shock at t = 0.5 the two signs coincide.",
		design: func(d *designer) {
			d.add("", 0, "", sized(d, "train.iterations=1000 evaluate.populations=256", "train.particles=1024"))
		},
		compare: compareCommonShock,
	}
}

// A crowd is the agents of all the populations that met one scenario, by time step.
type crowd map[int][]float64

// crowds simulates, and keeps the agents at some steps. A population belongs to the scenario nearest to its last target.
func crowds(ctx context.Context, l *lab, r run, scenarios []solver.Scenario, steps []int) ([]crowd, error) {
	const populations, position, target = 16, 0, 1
	all, own := make([]crowd, len(scenarios)), make([]crowd, populations)
	for i := range all {
		all[i] = crowd{}
	}
	err := r.Paths(ctx, l.Local.Resources, solver.PathOptions{Particles: 1024, Populations: populations}, func(frame *solver.Frame) error {
		if frame.Step == 0 {
			own[frame.Population] = crowd{}
		}
		if slices.Contains(steps, frame.Step) {
			own[frame.Population][frame.Step] = slices.Clone(frame.States[position])
		}
		if frame.Step == r.Result.Settings.TimeSteps {
			nearest, gap := 0, func(i int) float64 { return math.Abs(scenarios[i].Common[0] - frame.States[target][0]) }
			for i := range scenarios {
				if gap(i) < gap(nearest) {
					nearest = i
				}
			}
			for step, agents := range own[frame.Population] {
				all[nearest][step] = append(all[nearest][step], agents...)
			}
		}
		return nil
	})
	return all, err
}

func compareCommonShock(ctx context.Context, l *lab, runs []run) (f figure.Figure, rows []Row, err error) {
	r := runs[0]
	// The problem is linear-quadratic too, but Riccati equations give no densities.
	reference, err := r.Problem.Reference(ctx, solver.ReferenceOptions{Method: solver.FiniteDifferences})
	if err != nil {
		return f, nil, err
	}
	l.heed("", reference)
	scenarios := reference.Scenarios()
	var steps []int
	for _, share := range []float64{0, 0.2, 0.5, 0.6, 0.8, 1} {
		steps = append(steps, timegrid.Nearest(r.Result.Times, share))
	}
	agents, err := crowds(ctx, l, r, scenarios, steps)
	if err != nil {
		return f, nil, err
	}
	low, high := math.Inf(1), math.Inf(-1)
	for _, c := range agents {
		for _, xs := range c {
			low, high = min(low, slices.Min(xs)), max(high, slices.Max(xs))
		}
	}
	f.Columns = 3
	for _, step := range slices.Compact(steps) {
		t := r.Result.Times[step]
		panel := figure.Panel{Title: fmt.Sprintf("t = %.4g", t), X: figure.Axis{Label: "X", Include: []float64{low, high}}, Y: figure.Axis{Label: "density"}}
		for i, s := range scenarios {
			shock := fmt.Sprintf("shock %+.4g", s.Common[0])
			points, masses := s.Density(t)
			bars := figure.Series{Name: "agents, " + shock, Style: figure.Histogram, Colour: figure.Colour(i)}
			bars.X, bars.Y = figure.Bin(agents[i][step], low, high, 48)
			curve := densityCurve(points, masses, low, high)
			curve.Name, curve.Colour = "PDE, "+shock, bars.Colour
			panel.Series = append(panel.Series, bars, curve)
			rows = append(rows, newRow(fmt.Sprintf("Wasserstein-1, %s, %s", panel.Title, shock), wasserstein(agents[i][step], points, masses), r).atMost(0.03))
		}
		f.Panels = append(f.Panels, panel)
	}
	return f, append(rows, costRow(r, reference)), nil
}

// densityCurve spreads masses over the gaps between their points, and keeps about 150 between low and high.
func densityCurve(points, masses []float64, low, high float64) (curve figure.Series) {
	for i, next := 1, low; i+1 < len(points) && points[i] <= high; i++ {
		if points[i] >= next {
			curve.Add(points[i], 2*masses[i]/(points[i+1]-points[i-1]))
			next = points[i] + (high-low)/150
		}
	}
	return curve
}

// wasserstein returns ∫|F − G|, for the distribution functions of a sample and of masses at points. It is NaN for no sample.
func wasserstein(sample, points, masses []float64) float64 {
	if len(sample) == 0 {
		return math.NaN()
	}
	type atom struct{ x, mass float64 }
	var atoms []atom
	for _, x := range sample {
		atoms = append(atoms, atom{x, 1 / float64(len(sample))})
	}
	for i, x := range points {
		atoms = append(atoms, atom{x, -masses[i]})
	}
	slices.SortFunc(atoms, func(a, b atom) int { return cmp.Compare(a.x, b.x) })
	distance, gap := 0.0, 0.0
	for i, a := range atoms[:len(atoms)-1] {
		gap += a.mass
		distance += math.Abs(gap) * (atoms[i+1].x - a.x)
	}
	return distance
}
