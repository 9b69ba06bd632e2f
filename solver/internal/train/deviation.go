package train

import (
	"context"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// Deviating returns the weights with a deviator that does not deviate yet. The survey is of the weights themselves.
func (t Trained) Deviating(q *method.Equations, survey *Reading, together bool) Trained {
	sizes := survey.sum.statistics(0, t.Plan.Steps)
	for i, a := range sizes {
		if a.Scale == 0 {
			a.Scale = math.Abs(a.Centre)
		}
		sizes[i].Scale = usable(a.Scale)
	}
	found := method.CutSurvey(q, sizes)
	t.Deviator = &method.Deviator{Hidden: defaultHidden(len(q.InputNodes()), len(q.Bounds)), States: found.States, Controls: found.Controls, Together: together}
	shape := t.Deviator.Shape(q)
	correction := shape.Initial(keyFor(q.Model, drillNoise, 2))
	clear(correction[shape.Last().Offset:])
	t.Weights = slices.Concat(t.Weights, correction)
	return t
}

// Examine tests the first-order condition, given weights with a deviator that does not deviate.
func (l *Lab) Examine(ctx context.Context, t Trained, sample problem.Sample, seed uint64, groups int, review *Review) (Condition, error) {
	var rounds []packed.Float64s
	for round := range 3 {
		if round == 2 {
			t.Weights = shifted(t.Deviator.Shape(l.q), t.Weights, examShift)
		}
		r, err := l.Gauge(ctx, t.Task(method.Examine, sample, seed, 1+round%2), groups)
		if err != nil {
			return Condition{}, err
		}
		rounds = append(rounds, r.sum.averages())
	}
	return gradients{rounds: rounds, features: t.Deviator.Features(l.q), atBounds: method.AtBounds}.condition(l.q, t.Scaling, review), nil
}

// Deviation returns the relative L² distance between a deviator's control and the agents', for
// the control where it is largest. The reading's purpose was Report, and the review is the agents'.
func (r *Reading) Deviation(q *method.Equations, review *Review) (worst float64) {
	changes, controls, first := r.sum.averages(), len(q.Bounds), 0
	for _, size := range ControlSizes(q) {
		var change, typical float64
		for step := range review.Steps {
			for v := first; v < first+size; v++ {
				change += float64(changes[step*controls+v] * square(r.task.Setup.Scaling.Controls[v].Scale))
				typical += square(review.Means[step*controls+v]) + square(review.Spreads[step*controls+v])
			}
		}
		worst, first = max(worst, math.Sqrt(Share(change, typical))), first+size
	}
	return worst
}
