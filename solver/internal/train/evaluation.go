package train

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

const (
	fewestGroups, mostGroups = 16, 1024
	// wantedError is the standard error, as a share of the cost, that ends a default evaluation.
	wantedError = 5e-4
)

// An evaluation measures the trained weights on fresh groups of populations.
// Balanced draws are not independent within a group, so the standard error
// comes from the spread between groups.
type evaluation struct {
	Sizes []int // of each group
	// Totals are each group's averages, and Spreads those of one agent in the last group.
	Totals    [][2]float64
	Spreads   [2]float64
	Averages  packed.Float64s
	Constants packed.Float64s
}

// An Estimate is an average and its standard error.
type Estimate struct{ Value, Stderr float64 }

func (e *evaluation) add(a *Answer) {
	e.Sizes, e.Totals = append(e.Sizes, a.Populations), append(e.Totals, [...]float64{a.cost(), a.Mean(method.MismatchTotal)})
	e.Spreads, e.Constants = [...]float64{a.spread(method.CostTotal), a.spread(method.MismatchTotal)}, a.Constants
	if len(e.Averages) == 0 {
		e.Averages = make([]float64, len(a.Averages))
	}
	for i, x := range a.Averages {
		e.Averages[i] += x
	}
}

func (e *evaluation) populations() int {
	total := 0
	for _, n := range e.Sizes {
		total += n
	}
	return total
}

// estimate returns the average of one of the totals. With a single population,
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

// nextGroup cuts the populations that the file asks for into even groups, none larger than the default.
func (t *Trainer) nextGroup() problem.Sample {
	group := t.current().Plan.Evaluate
	if total := t.q.Settings.Evaluate.Populations; total > 0 {
		groups := max(min(total, fewestGroups), divideUp(total, group.Populations))
		group.Populations = (total + len(t.Evaluation.Sizes)) / groups
	} else if t.current().Purpose == sprinting && len(t.Evaluation.Sizes) < fewestGroups {
		group.Populations = divideUp(group.Populations, sprintThrift)
	}
	return group
}

func (t *Trainer) evaluated() bool {
	if total := t.q.Settings.Evaluate.Populations; total > 0 {
		return t.Evaluation.populations() >= total
	}
	a, groups := t.current(), len(t.Evaluation.Sizes)
	excess := Share(t.Evaluation.estimate(method.CostTotal, a.Plan.Evaluate.Particles).Stderr, wantedError*a.Review.Magnitude)
	work := a.Plan.forwardWork(t.q, a.Plan.Evaluate.Particles) * float64(t.Evaluation.populations())
	return groups == mostGroups || groups >= fewestGroups && (excess <= 1 || work > evaluationWork*min(square(excess), 9))
}
