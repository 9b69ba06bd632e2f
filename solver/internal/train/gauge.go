package train

import (
	"context"
	"errors"
	"math"

	"github.com/meanfield-go/meanfield/internal/tree"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// This file measures trained weights. It trains nothing, so it needs no Trainer.

// ErrNotFinite says that a measurement's paths left the finite numbers.
var ErrNotFinite = errors.New("the paths leave the finite numbers")

// Gauge returns a group of populations like those that the plan trains on.
func (p Plan) Gauge(q *method.Equations) problem.Sample {
	const agents, commonPaths = 4096, 64
	sample := p.Train
	wanted, fewest := agents/sample.Particles, 1
	if q.HasCommonNoise() {
		wanted, fewest = max(wanted, commonPaths), 4
	}
	sample.Populations = max(floorPowerOfTwo(min(float64(wanted), groupWork/2/p.forwardWork(q, sample.Particles))), fewest)
	return sample
}

// Enlarged returns a sample with up to eight times the agents in a population, and with the same paths of the common noise.
func (p Plan) Enlarged(q *method.Equations, sample problem.Sample) problem.Sample {
	for factor := 8; ; factor /= 2 {
		large := sample
		if large.Particles = min(factor*sample.Particles, problem.MaxParticles); !q.HasCommonNoise() {
			large.Populations = divideUp(sample.Populations, factor)
		}
		if factor == 2 || p.forwardWork(q, large.Particles)*float64(large.Populations) < 2*groupWork {
			return large
		}
	}
}

// Cost returns the average cost of a task's populations, which is +Inf if one fails.
func (l *Lab) Cost(ctx context.Context, task *Task) (float64, error) {
	a, err := l.simulate(ctx, task, tree.Range{Count: task.Populations})
	if err != nil {
		return 0, err
	}
	return a.cost(), nil
}

// A Series holds one total for each of several independent groups of populations.
type Series []float64

// Estimate returns the series' average and its standard error.
func (s Series) Estimate() Estimate {
	var mean, variance float64
	for _, x := range s {
		mean += x / float64(len(s))
	}
	for _, x := range s {
		variance += square(x-mean) / float64(len(s)*(len(s)-1))
	}
	return Estimate{mean, math.Sqrt(variance)}
}

// Minus returns factor·(s − other), group by group. Whatever noise two groups shared cancels.
func (s Series) Minus(other Series, factor float64) Series {
	difference := make(Series, len(s))
	for i := range s {
		difference[i] = factor * (s[i] - other[i])
	}
	return difference
}

// A Reading is what a task gave on several groups of populations.
type Reading struct {
	// Totals are by method.CostTotal and method.MismatchTotal.
	Totals [2]Series
	sum    *Answer
	task   *Task
}

// Gauge runs a task on some independent groups. Two tasks with one key have the same noise in each.
func (l *Lab) Gauge(ctx context.Context, task *Task, groups int) (*Reading, error) {
	r := &Reading{task: task}
	for group := range groups {
		own := *task
		own.Batch.Key = task.Batch.Key.At(0, uint32(group))
		a, err := l.simulate(ctx, &own, tree.Range{Count: task.Populations})
		if err != nil {
			return nil, err
		}
		if a.Failed > 0 || !graph.Finite(sumOf(a.Averages)) {
			return nil, ErrNotFinite
		}
		r.Totals = [...]Series{append(r.Totals[0], a.cost()), append(r.Totals[1], a.Mean(method.MismatchTotal))}
		if r.sum == nil {
			r.sum = a
		} else {
			r.sum.Outcome.Add(&a.Outcome)
		}
	}
	return r, nil
}

func sumOf(terms []float64) (sum float64) {
	for _, x := range terms {
		sum += x
	}
	return sum
}

// averages returns the populations' average of the outcome's Averages.
func (a *Answer) averages() []float64 {
	all := make([]float64, len(a.Averages))
	for i, x := range a.Averages {
		all[i] = x / float64(a.Populations)
	}
	return all
}

// Review sums up a reading whose purpose was Survey.
func (r *Reading) Review(q *method.Equations) *Review {
	review := briefReview(r.task.Setup.Steps, r.sum)
	review.describe(q, r.task.Setup.Method, r.task.Batch.Particles, r.sum)
	return &review
}
