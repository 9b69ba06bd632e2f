package stored

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/optimizer"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/scheme"
	"github.com/meanfield-go/meanfield/solver/internal/stored/format1"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// openFormat1 is Open. An unfinished run of that format goes on from its weights alone.
func openFormat1(q *method.Equations, data []byte) (*train.Trainer, *train.Result, error) {
	old, err := format1.Read(q, data, train.ModelWarnings(q))
	if err != nil {
		return nil, nil, err
	}
	if !old.Started {
		return train.New(q), nil, nil
	}
	r := resultOf(old)
	if err := r.Check(q); err != nil {
		return nil, nil, damaged(err)
	}
	if !old.Finished {
		return train.Resume(q, r), nil, nil
	}
	return nil, r, nil
}

func resultOf(old *format1.Run) *train.Result {
	p := old.Plan
	plan := train.Plan{
		Method: p.Method, Hidden: p.Hidden, Grid: scheme.Grid{Steps: p.Steps}, Optimizer: optimizer.Name(p.Optimizer),
		LearningRate: p.LearningRate, DefaultRate: p.DefaultRate, Train: problem.Sample(p.Train), Evaluate: problem.Sample(p.Evaluate),
	}
	r := &train.Result{
		Trained:    train.Trained{Plan: plan, Scaling: scalingOf(old.Scaling), Weights: slices.Clone(old.Weights)},
		Iterations: old.Iterations, AllIterations: old.AllIterations,
		Cost: (*estimate.Mean)(old.Cost), Mismatch: (*estimate.Mean)(old.Mismatch),
		GridBias: old.GridBias, GridError: old.GridError, Stake: old.Stake, Populations: old.Populations, Warnings: old.Warnings,
	}
	for _, w := range old.Others {
		r.Others = append(r.Others, train.Weighted{Method: w.Method, Hidden: w.Hidden, Scaling: scalingOf(w.Scaling), Weights: w.Weights})
	}
	for _, s := range old.Snapshots {
		r.Snapshots = append(r.Snapshots, train.Snapshot(s))
	}
	for _, record := range old.History {
		r.History = append(r.History, train.Record(record))
	}
	for _, m := range old.Means {
		r.Means = append(r.Means, train.Means(m))
	}
	return r
}

func scalingOf(s format1.Scaling) method.Scaling {
	affine := func(old []format1.Affine) []method.Affine {
		if old == nil {
			return nil
		}
		all := make([]method.Affine, len(old))
		for i, a := range old {
			all[i] = method.Affine(a)
		}
		return all
	}
	return method.Scaling{
		States: s.States, Inputs: affine(s.Inputs), Controls: affine(s.Controls), Trends: s.Trends, Loss: s.Loss,
		Values: affine(s.Values), Starts: s.Starts, Integrands: s.Integrands,
	}
}
