package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/internal/timegrid"
	"github.com/meanfield-go/meanfield/solver"
)

func systemicRisk() experiment {
	return experiment{
		example: "systemic-risk",
		printed: "5 runs",
		caption: "Each agent beside a twin who starts at the same place, meets the same noise, and follows the Riccati feedback among infinitely many others. " +
			"The errors are relative, in L² along the paths, on fresh populations of the size that was trained on. " +
			"The runs by N draw their agents independently, and the twins follow the exact equilibrium of the same Euler grid. " +
			"The runs by time steps use the default balanced sampling, and the twins move in continuous time, with each step's noise spread evenly over it. " +
			"Bars are one standard deviation over the seeds.",
		design: func(d *designer) {
			d.convergence(sized(d, 3, 5), sized(d, []float64{16, 64, 256}, []float64{16, 64, 256, 1024}), sized(d, []float64{5, 10, 20, 40}, []float64{5, 10, 20, 40, 80}),
				sized(d, 128, 1024), 20, fmt.Sprint("train.populations=4 evaluate.populations=64 train.iterations=", sized(d, 600, 2000)))
		},
		compare: compareSystemicRisk,
	}
}

// twins are a population of the mean field limit, driven by a simulated population's noise:
//
//	dX = (a·(m − X) + α) dt + σ·(ρ dW⁰ + √(1 − ρ²) dW),  dm = σρ dW⁰,
//
// with the reference's control α, which averages to 0.
type twins struct {
	reference     *solver.Reference
	a, sigma, rho float64
	// pieces is the number of steps that they take for one of the simulation's.
	pieces int
	x      []float64
	m      float64
}

// feedback returns the twins' controls and adjoints. The reference reads m off the
// agents that it is given, so one more is added, who makes their average m.
func (w *twins) feedback(t float64) (controls, values [][]float64) {
	return w.reference.At(t, [][]float64{append(slices.Clone(w.x), float64(len(w.x)+1)*w.m-floats.Sum(w.x))})
}

func (w *twins) advance(t, dt float64, own []float64, common float64) {
	share := 1 / float64(w.pieces)
	for k := range w.pieces {
		controls, _ := w.feedback(t + float64(k)*share*dt)
		for i, x := range w.x {
			w.x[i] += share * ((w.a*(w.m-x)+controls[0][i])*dt + w.sigma*(w.rho*common+math.Sqrt(1-w.rho*w.rho)*own[i]))
		}
		w.m += share * w.sigma * w.rho * common
	}
}

// pairs hold X and Y: the agents', and then their twins'.
type pairs [2][2][]float64

// follow simulates populations of a run's own size, and shows them beside their twins at each time.
func follow(ctx context.Context, l *lab, r run, populations int, visit func(t float64, p pairs)) error {
	const own, common = 0, 1 // the order of the noises in the problem file
	reference, err := l.reference(ctx, r)
	if err != nil {
		return err
	}
	start := twins{reference: reference, pieces: 16, m: reference.Means["x"][0][0]}
	if reference.TimeSteps > 0 {
		start.pieces = 1
	}
	start.a, _ = r.Problem.Parameter("a")
	start.sigma, _ = r.Problem.Parameter("sigma")
	start.rho, _ = r.Problem.Parameter("rho")
	all, steps := slices.Repeat([]twins{start}, populations), r.Result.Settings.TimeSteps
	options := solver.PathOptions{Particles: r.Result.Settings.Train.Particles, Populations: populations, Independent: r.series == byAgents}
	return r.Paths(ctx, l.Local.Resources, options, func(frame *solver.Frame) error {
		if len(frame.Values) == 0 {
			return errNoAdjoint
		}
		w := &all[frame.Population]
		if frame.Step == 0 {
			w.x = slices.Clone(frame.States[0])
		}
		_, values := w.feedback(frame.Time)
		visit(frame.Time, pairs{{frame.States[0], w.x}, {frame.Values[0], values[0][:len(w.x)]}})
		if frame.Step < steps {
			w.advance(frame.Time, timegrid.StepLength(r.Result.Times, frame.Step), frame.Increments[own], frame.Increments[common][0])
		}
		return nil
	})
}

// pathErrors returns the relative L² errors of X and Y, over the runs at each place in a series.
func pathErrors(ctx context.Context, l *lab, series []run) (errors [2]figure.Series, err error) {
	errors = [2]figure.Series{{Name: "X", Style: figure.Joined, Colour: 2}, {Name: "Y", Style: figure.Joined, Colour: 3}}
	for _, seeds := range group(series, run.place) {
		var samples [2][]float64
		for _, r := range seeds {
			var miss, size [2]float64
			if err := follow(ctx, l, r, 64, func(t float64, p pairs) {
				step, _ := slices.BinarySearch(r.Result.Times, t)
				weight := math.Sqrt(timegrid.StepLength(r.Result.Times, step))
				for k, pair := range p {
					miss[k] = math.Hypot(miss[k], weight*floats.Distance(pair[0], pair[1], 2))
					size[k] = math.Hypot(size[k], weight*floats.Norm(pair[1], 2))
				}
			}); err != nil {
				return errors, err
			}
			for k := range samples {
				samples[k] = append(samples[k], miss[k]/size[k])
			}
		}
		for k := range samples {
			addAverage(&errors[k], seeds[0].x, samples[k])
		}
	}
	return errors, nil
}

// twoAgents draws X and Y for two agents and their twins.
func twoAgents(ctx context.Context, l *lab, r run) (panels []figure.Panel, err error) {
	for _, name := range []string{"X", "Y"} {
		panels = append(panels, figure.Panel{X: figure.Axis{Label: "t"}, Y: figure.Axis{Label: name}, Series: []figure.Series{
			{Name: "agent 1"}, {Name: "agent 2", Colour: 1},
			{Name: "Riccati, same noise", Style: figure.Dashed, Colour: figure.Ink}, {Name: "Riccati, same noise", Style: figure.Dashed, Colour: figure.Ink},
		}})
	}
	return panels, follow(ctx, l, r, 1, func(t float64, p pairs) {
		for k, pair := range p {
			for twin, values := range pair {
				panels[k].Series[2*twin].Add(t, values[0])
				panels[k].Series[2*twin+1].Add(t, values[len(values)/3]) // no mirror image of the first
			}
		}
	})
}

func compareSystemicRisk(ctx context.Context, l *lab, runs []run) (f figure.Figure, rows []Row, err error) {
	if f.Panels, err = twoAgents(ctx, l, runs[len(runs)-1]); err != nil {
		return f, nil, err
	}
	for _, series := range group(runs, run.inSeries) {
		errors, err := pathErrors(ctx, l, series)
		if err != nil {
			return f, nil, err
		}
		s := newStudy(series)
		f.Panels = append(f.Panels, s.panel("relative L² error", errors[:]...))
		rows = slices.Concat(rows, s.rows("error of X", errors[0]), s.rows("error of Y", errors[1]))
	}
	return f, rows, nil
}
