package solver

import (
	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// A Trainer is the state of a run: its weights, its optimizer and what it has
// measured. It does no heavy computation, and is not safe for concurrent use.
type Trainer struct {
	problem *Problem
	inner   course
}

// A course is a *train.Trainer or a *train.Driller.
type course interface {
	Next() *train.Task
	Fits(a *train.Answer, populations int) error
	Apply(*train.Answer) error
	Progress() train.Progress
	Checkpoint() []byte
}

// NewTrainer starts a run, or resumes one if checkpoint is not empty.
func NewTrainer(p *Problem, checkpoint []byte) (*Trainer, error) {
	var inner course
	var err error
	switch {
	case p.Auxiliary():
		inner, err = train.NewDriller(p.model, p.spec.Drill, checkpoint)
	case len(checkpoint) == 0:
		inner = train.New(p.model)
	default:
		inner, err = train.Restore(p.model, checkpoint)
	}
	if err != nil {
		return nil, err
	}
	return &Trainer{p, inner}, nil
}

// Checkpoint returns all of the trainer's state.
func (t *Trainer) Checkpoint() []byte { return t.inner.Checkpoint() }

// A Round is work for Engines: a sum over some populations, numbered from 0.
type Round struct {
	Task        []byte
	Populations int
}

// Next returns the round whose total the trainer needs. It reports false once the run has finished.
func (t *Trainer) Next() (Round, bool) {
	task := t.inner.Next()
	if task == nil {
		return Round{}, false
	}
	return Round{packed.Encode(task), task.Populations}, true
}

// Apply takes the total of the round from Next. An error, such as a divergence,
// ends the run and leaves the trainer as it was.
func (t *Trainer) Apply(total *Sum) error { return t.inner.Apply(total.answer) }

// A Sum is what some of a round's populations gave.
type Sum struct{ answer *train.Answer }

// DecodeSum reads what Engine.Compute returned for so many populations of the
// round from Next. It refuses a sum of any other shape.
func (t *Trainer) DecodeSum(data []byte, populations int) (*Sum, error) {
	answer, err := packed.Decode[train.Answer](data)
	if err == nil {
		err = t.inner.Fits(answer, populations)
	}
	if err != nil {
		return nil, err
	}
	return &Sum{answer}, nil
}

// Add adds the sum of the populations that follow those of s.
func (s *Sum) Add(later *Sum) error { return s.answer.Add(later.answer) }

// A Stage is a part of a run.
type Stage string

// The stages, in order.
const (
	Piloting   Stage = "pilot run"
	Training   Stage = "training"
	Evaluating Stage = "evaluating"
	Finished   Stage = "finished"
)

// Progress says how far a run has come.
type Progress struct {
	Stage Stage
	// Method is the one being trained. A run may try several.
	Method string
	// Iteration counts the SGD steps taken, and Planned those foreseen in all.
	// By default the plan grows while the answer is still changing.
	Iteration, Planned int
	// Loss is the cost or, for an FBSDE method, the terminal mismatch, on the latest iteration's sample.
	Loss float64
}

// Progress returns how far the run has come.
func (t *Trainer) Progress() Progress {
	p := t.inner.Progress()
	stage := [...]Stage{
		train.Piloting: Piloting, train.PilotingBackward: Piloting, train.Training: Training, train.Reviewing: Training, train.Examining: Training,
		train.Evaluating: Evaluating, train.CheckingGrid: Evaluating, train.Finished: Finished,
	}[p.Stage]
	return Progress{stage, string(p.Method), p.Iteration, p.Planned, p.Loss}
}

// TrainerBytes returns about how much memory the problem's Trainer and its messages take.
func (p *Problem) TrainerBytes() uint64 { return train.TrainerBytes(p.model) }
