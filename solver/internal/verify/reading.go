package verify

import (
	"context"
	"errors"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// ErrNotFinite says that a measurement's paths left the finite numbers.
var ErrNotFinite = errors.New("the paths leave the finite numbers")

// groupWork limits the work of one group of populations.
const groupWork = 12e9

// Sample returns a group of populations like those that a plan trains on.
func Sample(q *method.Equations, p train.Plan) problem.Sample {
	const agents, commonPaths = 4096, 64
	sample := p.Train
	wanted, fewest := agents/sample.Particles, 1
	if q.HasCommonNoise() {
		wanted, fewest = max(wanted, commonPaths), 4
	}
	sample.Populations = max(train.FloorPowerOfTwo(min(float64(wanted), groupWork/p.ForwardWork(q, sample.Particles))), fewest)
	return sample
}

// Enlarged returns a sample with up to eight times the agents in a population, and with the same paths of the common noise.
func Enlarged(q *method.Equations, p train.Plan, sample problem.Sample) problem.Sample {
	for factor := 8; ; factor /= 2 {
		large := sample
		large.Particles = min(factor*sample.Particles, problem.MaxParticles)
		if !q.HasCommonNoise() {
			large.Populations = (sample.Populations + factor - 1) / factor
		}
		if factor == 2 || p.ForwardWork(q, large.Particles)*float64(large.Populations) < 4*groupWork {
			return large
		}
	}
}

// Measure returns the error of some weights as a run measures it, but on other noise and with a larger budget.
func Measure(ctx context.Context, lab *train.Lab, q *method.Equations, w train.Trained, seed uint64) (*train.Assessment, error) {
	// It tells errors of half the tolerance apart, which takes up to four times the paths.
	const finer, work = 2, 8e11
	m := train.NewMeasurement(train.KeyOf(seed).At(train.DrillNoise, 1), train.Tolerance(q)/finer, work)
	for {
		a, err := lab.Whole(ctx, m.Next(q, &w))
		if err != nil {
			return nil, err
		}
		if !a.Finite() {
			return nil, ErrNotFinite
		}
		if found := m.Add(q, &w, a); found != nil {
			return found, nil
		}
	}
}

// A Series holds one total for each of several independent groups of populations.
type Series []float64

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
	sum    *train.Answer
	task   *train.Task
}

// Read runs a task on some independent groups. Two tasks with one key have the same noise in each.
func Read(ctx context.Context, lab *train.Lab, task *train.Task, groups int) (*Reading, error) {
	r := &Reading{task: task}
	for group := range groups {
		own := *task
		own.Batch.Key = task.Batch.Key.At(0, uint32(group))
		a, err := lab.Whole(ctx, &own)
		if err != nil {
			return nil, err
		}
		if !a.Finite() {
			return nil, ErrNotFinite
		}
		r.Totals = [...]Series{append(r.Totals[0], a.Cost()), append(r.Totals[1], a.Mean(method.MismatchTotal))}
		if r.sum == nil {
			r.sum = a
		} else {
			r.sum.Outcome.Add(&a.Outcome)
		}
	}
	return r, nil
}

// Review sums up a reading whose purpose was Survey.
func (r *Reading) Review(q *method.Equations) *Review {
	review := Review{Steps: r.task.Setup.Steps, Magnitude: r.sum.Magnitude()}
	review.describe(q, r.task.Setup.Method, r.task.Batch.Particles, r.sum)
	return &review
}
