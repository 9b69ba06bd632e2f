package train

import (
	"errors"
	"fmt"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// checkpointFormat is the version of the state that Checkpoint writes.
const checkpointFormat = 1

// A Stage is the kind of task that a run is at.
type Stage uint8

// The stages. A run goes back and forth among the first five.
const (
	Piloting Stage = iota
	PilotingBackward
	Training
	Reviewing
	Examining
	Evaluating
	CheckingGrid
	Finished
)

// state is all that a Trainer knows. Its fields' names are a stored format.
type state struct {
	Format int
	Stage  Stage
	// Pilot is for the direct method, and BackwardPilot for the other two.
	Pilot, BackwardPilot Pilot

	// Attempts has one entry for each method that was tried. Current is the one
	// being trained and, once Chosen is set, the one that gives the answer.
	Attempts []attempt
	Current  int
	Chosen   bool
	// Reconsidered is set once the choice has been changed, which happens at most once.
	Reconsidered bool
	// Iterations counts the SGD steps of all attempts.
	Iterations int

	Evaluation evaluation
	GridCosts  []float64 // on the grid, and on one twice as fine
}

// A Trainer takes a problem from its pilot run to its result.
type Trainer struct {
	q *method.Equations
	state
}

// New returns a trainer at the start of a run.
func New(q *method.Equations) *Trainer {
	t := &Trainer{q, state{Format: checkpointFormat}}
	if q.Kind == problem.FBSDE {
		t.Stage = PilotingBackward
	}
	return t
}

// Checkpoint returns all of the trainer's state.
func (t *Trainer) Checkpoint() []byte { return packed.Encode(&t.state) }

// Restore returns a trainer that goes on as the one that made the checkpoint would have.
func Restore(q *method.Equations, checkpoint []byte) (*Trainer, error) {
	s, err := packed.Decode[state](checkpoint)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the checkpoint is damaged: %w", err)
	case s.Format != checkpointFormat:
		return nil, fmt.Errorf("the checkpoint has format %d, and this version reads format %d; use a newer meanfield", s.Format, checkpointFormat)
	case !(&Trainer{q, *s}).whole():
		return nil, errors.New("the checkpoint does not fit the problem")
	}
	return &Trainer{q, *s}, nil
}

func (t *Trainer) current() *attempt { return &t.Attempts[t.Current] }

// task returns a task of the current attempt.
func (t *Trainer) task(purpose method.Purpose, steps int, weights []float32, sample problem.Sample, use uint32, index int) *Task {
	a := t.current()
	setup := method.Setup{Method: a.Plan.Method, Purpose: purpose, Hidden: a.Plan.Hidden, Scaling: a.Scaling, Steps: steps}
	return newTask(setup, weights, sample, keyFor(t.q.Model, use, index))
}

// Next returns the task whose answer the trainer needs, or nil once it has finished.
func (t *Trainer) Next() *Task {
	switch t.Stage {
	case Piloting:
		return &Task{Pilot: &t.Pilot, Populations: 1}
	case PilotingBackward:
		return &Task{Pilot: &t.BackwardPilot, Backward: true, Populations: 1}
	case Finished:
		return nil
	default:
	}
	a := t.current()
	if a.Purpose == scouting {
		return t.scoutTask()
	}
	switch plan := a.planNow(); t.Stage {
	case Training:
		task := t.task(method.Learn, plan.Steps, a.Descent.Weights, plan.Train, trainingNoise, t.Iterations)
		task.Batch.Knob = a.Descent.penalty()
		return task
	case Reviewing:
		task := t.task(method.Survey, plan.Steps, a.Descent.Weights, a.Validation, validationNoise, 0)
		task.Setup.Refine = a.FinestSteps / plan.Steps
		return task
	case Examining:
		return t.examTask()
	case Evaluating:
		return t.task(method.Report, a.Plan.Steps, a.Best, t.nextGroup(), evaluationNoise, len(t.Evaluation.Sizes))
	default:
		coarse, fine := gridTasks(t.task(method.Totals, a.Plan.Steps, a.Best, a.Validation, validationNoise, 0))
		return []*Task{coarse, fine}[len(t.GridCosts)]
	}
}

// Apply takes the answer for all populations of the task from Next. After an
// error the trainer is as it was.
func (t *Trainer) Apply(answer *Answer) error {
	if err := t.Fits(answer, t.Next().Populations); err != nil {
		return err
	}
	if t.Stage < Training {
		t.applyPilot(answer.Pilot)
		return nil
	}
	a := t.current()
	switch {
	case t.Stage == CheckingGrid:
		if t.GridCosts = append(t.GridCosts, answer.cost()); len(t.GridCosts) == 2 {
			t.Stage = Finished
		}
	case t.Stage == Examining:
		t.applyExam(answer)
	case a.Purpose == scouting:
		t.applyScouting(answer)
	case answer.Failed > 0:
		return t.recover(answer)
	case t.Stage == Training:
		t.Iterations++
		if a.step(answer, t.q.Settings.Snapshots); a.Descent.Step == a.Descent.Length {
			t.Stage = Reviewing
		}
	case t.Stage == Reviewing:
		t.endCycle(newReview(t.q, a, answer))
	default:
		if t.Evaluation.add(answer); t.evaluated() {
			t.Stage = Finished
			if Optimises(t.q) {
				t.Stage = CheckingGrid
			}
		}
	}
	return nil
}

func (t *Trainer) applyPilot(p *Pilot) {
	if t.Stage == Piloting {
		t.Pilot = *p
	} else {
		t.BackwardPilot = *p
	}
	if p.Done {
		t.nextAttempt()
	}
}

// Progress says how far a run has come.
type Progress struct {
	Stage  Stage
	Method method.Name
	// Planned is the number of iterations foreseen now. It grows when the checks call for more.
	Iteration, Planned int
	// Loss is that on the latest iteration's sample.
	Loss float64
}

// Progress returns how far the run has come.
func (t *Trainer) Progress() Progress {
	p := Progress{Stage: t.Stage, Iteration: t.Iterations, Planned: t.Iterations}
	if len(t.Attempts) == 0 {
		p.Planned = t.foreseen()
		return p
	}
	a := t.current()
	p.Method, p.Loss = a.Plan.Method, a.History.Last.Loss
	if t.Stage < Evaluating {
		p.Planned += a.Descent.Length - a.Descent.Step + t.foreseen()
	}
	return p
}
