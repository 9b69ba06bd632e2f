package train

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// A Drill is one cycle of descent from trained weights. It finds out what they have left undone.
type Drill struct {
	Start      Trained
	Iterations int
	Seed       uint64
}

// NewDrill returns a drill of some iterations or, for 0, of about as many as a run has taken, within limits.
// It trains as the defaults do, since the run's own optimizer or sample may be what held it back.
func NewDrill(q *method.Equations, start Trained, iterations, taken int, seed uint64) *Drill {
	const fewest, usual, most = 100, 2 * shortCycle, 2000
	plan, usually := &start.Plan, NewPlan(q, start.Plan.Method, start.Plan.Steps, true).Train
	if agents := usually.Particles * usually.Populations; q.HasCommonNoise() {
		plan.Train.Populations = max(plan.Train.Populations, min(usually.Populations, max(8*agents/plan.Train.Particles, 4)))
	} else {
		plan.Train.Populations = max(plan.Train.Populations, min(agents/plan.Train.Particles, 16))
	}
	affordable := int(min(chosenWork/2/plan.IterationWork(q), most))
	return &Drill{start, cmp.Or(iterations, max(min(max(taken/2, usual), affordable), fewest)), seed}
}

// Widened returns weights that compute the same, in a network with room to do better.
func (t Trained) Widened(q *method.Equations) Trained {
	hidden := slices.Clone(t.Plan.Hidden)
	for i, width := range hidden {
		hidden[i] += min(max(width/2, 32), 64)
	}
	if len(hidden) == 0 {
		hidden = []int{32, 32}
	}
	var weights []float32
	wider := q.Networks(t.Plan.Method, hidden)
	for i, shape := range q.Networks(t.Plan.Method, t.Plan.Hidden) {
		weights = append(weights, shape.Widened(t.Weights, wider[i], keyFor(q.Model, drillNoise, i))...)
		t.Weights = t.Weights[shape.Size():]
	}
	t.Plan.Hidden, t.Weights = hidden, weights
	return t
}

func (d *Drill) task(weights []float32, iteration int) *Task {
	task := d.Start.Task(method.Learn, d.Start.Plan.Train, 0, 0)
	task.Batch.Weights, task.Batch.Key = weights, keyOf(d.Seed).At(drillNoise, 0).At(1, uint32(iteration))
	return task
}

// Check returns an error if the drill is another problem's.
func (d *Drill) Check(q *method.Equations) error {
	if d.Iterations < 1 {
		return errors.New("the drill has no iterations")
	}
	return d.task(d.Start.Weights, 0).check(q)
}

// drillState is all that a Driller knows. Its fields' names are a stored format.
type drillState struct {
	Format   int
	Descent  descent
	Retreats int
	Loss     float64
}

// A Driller is to a drill what a Trainer is to a problem.
type Driller struct {
	q     *method.Equations
	drill *Drill
	drillState
}

// NewDriller starts a drill, or resumes one if checkpoint is not empty.
func NewDriller(q *method.Equations, drill *Drill, checkpoint []byte) (*Driller, error) {
	d := &Driller{q, drill, drillState{Format: checkpointFormat}}
	if d.begin(); len(checkpoint) == 0 {
		return d, nil
	}
	s, err := packed.Decode[drillState](checkpoint)
	if err != nil {
		return nil, fmt.Errorf("the checkpoint is damaged: %w", err)
	}
	if s.Format != checkpointFormat || !s.Descent.fits(len(drill.Start.Weights)) {
		return nil, errors.New("the checkpoint does not fit the problem")
	}
	d.drillState = *s
	return d, nil
}

// begin uses a quarter of the usual rate, as every cycle does that starts near its answer.
func (d *Driller) begin() {
	peak := defaultRates[adam] / float64(int(4)<<(2*d.Retreats))
	d.Descent = descent{Optimizer: adam, Peak: peak, Length: d.drill.Iterations, Weights: slices.Clone(d.drill.Start.Weights)}
}

func (d *Driller) diverged() bool { return d.Retreats > mostRetreats }

// Checkpoint returns all of the driller's state.
func (d *Driller) Checkpoint() []byte { return packed.Encode(&d.drillState) }

// Next is Trainer.Next.
func (d *Driller) Next() *Task {
	if d.Descent.Step >= d.Descent.Length || d.diverged() {
		return nil
	}
	task := d.drill.task(d.Descent.Weights, d.Descent.Step)
	task.Batch.Knob = d.Descent.penalty()
	return task
}

// Fits is Trainer.Fits.
func (d *Driller) Fits(a *Answer, populations int) error { return d.Next().fits(d.q, a, populations) }

// Apply is Trainer.Apply. A drill that diverges ends without an error, and without weights.
func (d *Driller) Apply(a *Answer) error {
	plan := &d.drill.Start.Plan
	if err := d.Fits(a, plan.Train.Populations); err != nil {
		return err
	}
	if a.Failed > 0 {
		d.Retreats++
		d.begin()
		return nil
	}
	d.Descent.update(&a.Outcome, plan.Train.Particles)
	if d.Loss = a.loss(plan.Method); d.drill.Start.Deviator != nil {
		d.Loss = a.cost() - a.Mean(method.GainTotal)
	}
	return nil
}

// Progress is Trainer.Progress.
func (d *Driller) Progress() Progress {
	p := Progress{Training, d.drill.Start.Plan.Method, d.Descent.Step, d.Descent.Length, d.Loss}
	if d.Next() == nil {
		p.Stage = Finished
	}
	return p
}

// Weights returns those that a finished drill found, or nil if it diverged.
func (d *Driller) Weights() []float32 {
	if d.diverged() {
		return nil
	}
	return d.Descent.Weights
}
