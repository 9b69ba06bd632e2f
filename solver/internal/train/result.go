package train

import (
	"fmt"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// A Result is what a finished run found. All its numbers are finite.
type Result struct {
	Trained
	Snapshots  []Snapshot
	Iterations int
	History    []Record

	// Cost is nil for an FBSDE, and Mismatch for the direct method.
	Cost, Mismatch *Estimate
	// GridBias estimates the cost minus that in continuous time, if the run optimises.
	GridBias *float64
	// GridError is what training on a finer grid changed, as a share of the answer, if the run does not optimise.
	GridError float64
	// Stake is what a gap in the cost is compared with, if the run optimises.
	Stake float64
	// Populations is how many were evaluated.
	Populations int
	Means       []Means
	Warnings    []string
}

// Means are a quantity's population averages, as [time][component].
type Means struct {
	Name   string
	Values [][]float64
	// Backward is set for a backward variable or an adjoint.
	Backward bool
}

// Result returns what the run found. The trainer must have finished.
func (t *Trainer) Result() *Result {
	a, e := t.current(), &t.Evaluation
	r := &Result{Trained: Trained{Plan: a.Plan, Scaling: a.Scaling, Weights: a.Best}, Snapshots: a.Snapshots, Iterations: a.Iterations, History: a.History.Records(), Populations: e.populations()}
	if t.q.Kind != problem.FBSDE {
		r.Cost = e.estimate(method.CostTotal, a.Plan.Evaluate.Particles)
	}
	if a.Plan.Method != method.Direct {
		r.Mismatch = e.estimate(method.MismatchTotal, a.Plan.Evaluate.Particles)
	}
	if len(t.GridCosts) == 2 {
		if bias := 2 * (t.GridCosts[0] - t.GridCosts[1]); graph.Finite(bias) {
			r.GridBias = &bias
		}
	}
	r.Warnings, r.GridError, r.Stake = t.warnings(r), a.GridError, t.stake()

	width := len(e.Constants) / 2
	t.addMeans(r, t.q.Reported(a.Plan.Method), func(step, i int) float64 {
		return e.Averages[step*width+i]/float64(r.Populations) + e.Constants[step/a.Plan.Steps*width+i]
	})
	if a.Plan.Method == method.Direct && len(a.Exam.Rounds[0]) > 0 {
		adjoints := a.Exam.Rounds[0]
		t.addMeans(r, t.q.ValueSeries(), func(step, i int) float64 { return adjoints[step*(len(adjoints)/(a.Plan.Steps+1))+i] })
	}
	r.Warnings = append(r.Warnings, t.minimiserWarning(r)...)
	return r
}

// addMeans adds some series, whose components are numbered through.
func (t *Trainer) addMeans(r *Result, all []method.Series, average func(step, component int) float64) {
	first, steps := 0, r.Plan.Steps
	for _, series := range all {
		means := Means{series.Name, make([][]float64, steps+1), series.Value}
		if series.Controlled {
			means.Values = means.Values[:steps]
		}
		for step := range means.Values {
			for i := range series.Nodes {
				means.Values[step] = append(means.Values[step], average(step, first+i))
			}
		}
		first += len(series.Nodes)
		bad := slices.IndexFunc(means.Values, func(row []float64) bool { return !graph.AllFinite(row) })
		switch {
		case slices.ContainsFunc(r.Means, func(m Means) bool { return m.Name == series.Name }): // the user's own name wins over an adjoint's
		case bad < 0:
			r.Means = append(r.Means, means)
		default:
			r.Warnings = append(r.Warnings, fmt.Sprintf(
				"The mean of %q is left out, because it is not a finite number at t = %.4g. Check its formula for a division by 0, or the root or logarithm of a negative number.",
				series.Name, t.q.Horizon*float64(bad)/float64(steps)))
		}
	}
}
