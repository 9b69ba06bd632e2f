package format1

import (
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// addResult adds what a finished run found.
func (c checkpoint) addResult(r *Run, modelWarnings []string) {
	e := &c.Evaluation
	r.Finished = true
	r.Populations, r.GridError, r.Stake = e.populations(), c.current().GridError, c.stake()
	if c.q.Kind != problem.FBSDE {
		r.Cost = e.estimate(costTotal, r.Plan.Evaluate.Particles)
	}
	if r.Plan.Method != method.Direct {
		r.Mismatch = e.estimate(mismatchTotal, r.Plan.Evaluate.Particles)
	}
	if len(c.GridCosts) == 2 {
		bias := 2 * (c.GridCosts[0] - c.GridCosts[1])
		if graph.Finite(bias) {
			r.GridBias = &bias
		}
	}
	r.Warnings = slices.Concat(modelWarnings, c.warnings(r))
	c.addMeans(r)
	r.Warnings = append(r.Warnings, c.minimiserWarning(r)...)
}

func (e *evaluation) populations() int {
	total := 0
	for _, n := range e.Sizes {
		total += n
	}
	return total
}

// estimate returns the average of one of the totals. With a single group,
// its standard error can only treat the agents as independent.
func (e *evaluation) estimate(total, particles int) *Estimate {
	populations, value, variance := float64(e.populations()), 0.0, 0.0
	for i, group := range e.Totals {
		value += group[total] * float64(e.Sizes[i]) / populations
	}
	if len(e.Sizes) == 1 {
		return &Estimate{value, e.Spreads[total] / math.Sqrt(float64(max(particles-1, 1)))}
	}
	for i, group := range e.Totals {
		variance += square(group[total]-value) * float64(e.Sizes[i]) / populations
	}
	return &Estimate{value, math.Sqrt(variance / float64(len(e.Sizes)-1))}
}

// stake is what a gap in the cost is compared with: the cost, or what the control is worth if that is less.
func (c checkpoint) stake() float64 {
	r := &c.current().Review
	worth := math.Abs(c.Pilot.Idle - r.Cost)
	stake := max(min(r.Magnitude, worth), 1e-3*r.Magnitude)
	if c.Pilot.Settled {
		return max(stake, 1e-2*min(worth, c.Pilot.Scaling.Loss))
	}
	return stake
}

// addMeans adds the evaluation's means and, for the direct method, the exam's adjoints.
func (c checkpoint) addMeans(r *Run) {
	e, steps := &c.Evaluation, r.Plan.Steps
	width := len(e.Constants) / 2
	c.addSeries(r, c.q.Reported(r.Plan.Method), func(step, i int) float64 {
		return e.Averages[step*width+i]/float64(r.Populations) + e.Constants[step/steps*width+i]
	})
	if r.Plan.Method != method.Direct {
		return
	}
	if adjoints := c.current().Exam.Rounds[0]; len(adjoints) > 0 {
		stride := len(adjoints) / (steps + 1)
		c.addSeries(r, c.q.ValueSeries(), func(step, i int) float64 { return adjoints[step*stride+i] })
	}
}

// addSeries adds the means of some series, whose components are numbered through.
func (c checkpoint) addSeries(r *Run, all []method.Series, average func(step, component int) float64) {
	first, steps := 0, r.Plan.Steps
	for _, series := range all {
		values := make([][]float64, steps+1)
		if series.Controlled {
			values = values[:steps]
		}
		for step := range values {
			for i := range series.Nodes {
				values[step] = append(values[step], average(step, first+i))
			}
		}
		first += len(series.Nodes)

		if slices.ContainsFunc(r.Means, func(m Means) bool { return m.Name == series.Name }) {
			continue // the user's own name wins over an adjoint's
		}
		bad := slices.IndexFunc(values, func(row []float64) bool { return !graph.AllFinite(row) })
		if bad < 0 {
			r.Means = append(r.Means, Means{series.Name, values, series.Value})
			continue
		}
		r.Warnings = append(r.Warnings, fmt.Sprintf("The mean of %q is left out, because it is not a finite number at t = %.4g. "+
			"Check its formula for a division by 0, or the root or logarithm of a negative number.",
			series.Name, c.q.Horizon*float64(bad)/float64(steps)))
	}
}
