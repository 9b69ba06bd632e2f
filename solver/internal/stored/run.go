package stored

import (
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// Solution returns a finished run of the problem with some ID, for Open.
func Solution(problem string, r *train.Result) []byte { return seal(solutionKind, problem, r) }

// Checkpoint returns the state of an unfinished run of the problem with some ID, for Open.
func Checkpoint(problem string, t *train.Trainer) []byte {
	return seal(checkpointKind, problem, &t.State)
}

// Open reads what any release has stored of a run. It returns a trainer to go on with, or else the result.
func Open(q *method.Equations, problem string, data []byte) (*train.Trainer, *train.Result, error) {
	if !sealed(data) {
		return openFormat1(q, data)
	}
	e, err := unseal(data, problem)
	if err != nil {
		return nil, nil, err
	}
	if e.Kind == solutionKind {
		result, err := bodyOf[train.Result](e, solutionKind)
		return nil, result, err
	}
	state, err := bodyOf[train.State](e, checkpointKind)
	if err != nil {
		return nil, nil, err
	}
	return train.Restore(q, *state), nil, nil
}
