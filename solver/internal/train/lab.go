package train

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/internal/tree"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// A Task is some populations to simulate, or one pass of the pilot run.
type Task struct {
	Setup       method.Setup
	Batch       simulate.Batch
	Populations int
	Pilot       *Pilot
	// Backward says that the pilot is that of shooting and regression.
	Backward bool
}

// An Answer is the sum over some of a task's populations.
type Answer struct {
	simulate.Outcome
	// CostConstant and Constants are those of method.Simulation. They are not sums.
	CostConstant float64
	Constants    packed.Float64s
	// Fault is where the first population that failed did so, if that could be found.
	Fault *simulate.Fault
	Pilot *Pilot
}

// Add adds the answer of later populations to a.
func (a *Answer) Add(later *Answer) error {
	if !a.Alike(&later.Outcome) || len(a.Constants) != len(later.Constants) {
		return errors.New("two parts of one sum have different lengths")
	}
	if a.Failed == 0 {
		a.Fault = later.Fault
	}
	a.Outcome.Add(&later.Outcome)
	return nil
}

// cost returns the average cost, or +Inf if a population failed.
func (a *Answer) cost() float64 {
	if a.Failed > 0 {
		return math.Inf(1)
	}
	return a.Mean(method.CostTotal) + a.CostConstant
}

// loss returns what a method's history records.
func (a *Answer) loss(name method.Name) float64 {
	if name == method.Direct {
		return a.cost()
	}
	return a.Mean(method.MismatchTotal)
}

// spread returns the standard deviation of one agent's total.
func (a *Answer) spread(total int) float64 {
	return math.Sqrt(max(0, a.TotalSquares[total]/float64(a.Populations)-square(a.Mean(total))))
}

// magnitude is what an error in the cost is compared with: the cost itself,
// unless that is small only because the agents' costs cancel.
func (a *Answer) magnitude() float64 { return max(math.Abs(a.cost()), a.spread(method.CostTotal)/10) }

// The uses of a problem's seed.
const (
	weightDraws = iota
	pilotNoise
	trainingNoise
	validationNoise
	evaluationNoise
	freshNoise
	drillNoise
)

func keyFor(m *problem.Model, use uint32, index int) kernel.Key {
	return keyOf(m.Settings.Seed).At(use, uint32(index))
}

func initialWeights(q *method.Equations, name method.Name, hidden []int, index int) (weights []float32) {
	for i, shape := range q.Networks(name, hidden) {
		weights = append(weights, shape.Initial(keyFor(q.Model, weightDraws, index).At(0, uint32(i)))...)
	}
	return weights
}

// gridTasks simulate the same noise on a task's grid and on one twice as fine.
func gridTasks(task *Task) (coarse, fine *Task) {
	coarse, fine = new(*task), new(*task)
	coarse.Setup.Refine, fine.Setup.Steps = 2, 2*task.Setup.Steps
	return coarse, fine
}

func newTask(setup method.Setup, weights []float32, sample problem.Sample, key kernel.Key) *Task {
	return &Task{
		Setup: setup, Populations: sample.Populations,
		Batch: simulate.Batch{Weights: weights, Key: key, Particles: sample.Particles, Balanced: !sample.Independent},
	}
}

// A Lab computes tasks of one problem. It is not safe for concurrent use.
type Lab struct {
	q    *method.Equations
	pool *simulate.Pool

	setup      method.Setup // of the simulation last compiled
	simulation *method.Simulation
}

// NewLab returns a lab that computes on a pool.
func NewLab(q *method.Equations, pool *simulate.Pool) *Lab {
	return &Lab{q: q, pool: pool}
}

// Do computes a subtree of a task's populations.
func (l *Lab) Do(ctx context.Context, task *Task, populations tree.Range) (*Answer, error) {
	if err := task.check(l.q); err != nil {
		return nil, fmt.Errorf("the task does not fit the problem: %w", err)
	}
	if task.Pilot != nil {
		next, err := l.pilotPass(ctx, *task.Pilot, task.Backward)
		return &Answer{Pilot: next}, err
	}
	a, err := l.simulate(ctx, task, populations)
	if err == nil && a.Failed > 0 {
		a.Fault, err = l.pool.Trace(ctx, l.simulation.System, &task.Batch, a.Failed-1)
	}
	return a, err
}

func (l *Lab) compile(setup method.Setup) {
	if l.simulation == nil || !l.setup.Equal(&setup) {
		l.setup, l.simulation = setup, l.q.Compile(setup)
		l.setup.Scaling = l.setup.Scaling.Clone()
	}
}

func (l *Lab) simulate(ctx context.Context, task *Task, populations tree.Range) (*Answer, error) {
	l.compile(task.Setup)
	outcome, err := l.pool.Run(ctx, l.simulation.System, &task.Batch, populations)
	if err != nil {
		return nil, err
	}
	return &Answer{Outcome: *outcome, CostConstant: l.simulation.CostConstant, Constants: l.simulation.Constants}, nil
}

// SampleTasks returns a small encoded task of two populations for each method.
func SampleTasks(q *method.Equations) (tasks [][]byte) {
	for _, name := range []method.Name{method.Direct, method.Shooting, method.Regression} {
		setup := method.Setup{Method: name, Purpose: method.Learn, Hidden: []int{9, 5}, Scaling: q.Unscaled(), Steps: 3}
		sample := problem.Sample{Particles: kernel.Lanes + 3, Populations: 2}
		tasks = append(tasks, packed.Encode(newTask(setup, initialWeights(q, name, setup.Hidden, 0), sample, keyFor(q.Model, trainingNoise, 0))))
	}
	return tasks
}
