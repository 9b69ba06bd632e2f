package train

import (
	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// A variant is a simulation with one thing changed. All have the same noise, so that their differences have little.
type variant int

const (
	asTrained variant = iota
	halfStep
	quarterStep
	shiftedAnswer
	stretchedAnswer
	moreAgents
	// inParts has the very agents of moreAgents, in populations of the usual size.
	inParts
	variantCount
)

// shift moves the networks' outputs by about as much as an error would, and by far more than rounding does.
const shift = 1.0 / 64

// needed returns some variants and, if the agents interact, some more.
func needed(q *method.Equations, always []variant, interacting ...variant) []variant {
	if q.Interacts() {
		return append(always, interacting...)
	}
	return always
}

// of changes a task into the variant. Its noise is that of the finest grid compared, which cuts each step into so many parts.
func (v variant) of(q *method.Equations, task *Task, finest int) *Task {
	parts := 1
	switch v {
	case halfStep:
		parts = 2
	case quarterStep:
		parts = 4
	case shiftedAnswer:
		task.Batch.Weights = q.Shifted(task.Setup, task.Batch.Weights, shift)
	case stretchedAnswer:
		task.Batch.Weights = q.Stretched(task.Setup, task.Batch.Weights, 1+shift)
	case moreAgents:
		task.Batch.Particles *= estimate.Enlargement
	case inParts:
		task.Batch.Parts = estimate.Enlargement
	default:
	}
	task.Setup.Grid, task.Setup.Refine = task.Setup.Split(parts), finest/parts
	return task
}
