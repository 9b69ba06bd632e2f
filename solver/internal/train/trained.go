package train

import (
	"context"
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// Trained is some weights, and all that it takes to simulate with them.
type Trained struct {
	Plan    Plan
	Scaling method.Scaling
	Weights packed.Float32s
	// Deviator, if not nil, has its weights last.
	Deviator *method.Deviator
}

// Task returns a simulation on the plan's grid. No run has trained on its noise, which the seed and the draw select.
func (t *Trained) Task(purpose method.Purpose, sample problem.Sample, seed uint64, draw int) *Task {
	setup := method.Setup{Method: t.Plan.Method, Purpose: purpose, Hidden: t.Plan.Hidden, Scaling: t.Scaling, Steps: t.Plan.Steps, Deviator: t.Deviator}
	return newTask(setup, t.Weights, sample, keyOf(seed).At(freshNoise, uint32(draw)))
}

func keyOf(seed uint64) kernel.Key { return kernel.Key{uint32(seed), uint32(seed >> 32)} }

// A Visitor sees one population at one grid time, as [component][agent]. The numbers are valid until it returns.
type Visitor func(population, step int, agents method.Recorded[[]float64]) error

// Watch shows the populations of a task whose purpose is Record, one after another.
func (l *Lab) Watch(ctx context.Context, task *Task, visit Visitor) error {
	for population := range task.Populations {
		err := l.Record(ctx, task, population, func(step int, records [][]float64) error {
			return visit(population, step, method.CutRecord(l.q, records))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Record shows one population of such a task at each grid time, as [record][agent]. The numbers are valid until visit returns.
func (l *Lab) Record(ctx context.Context, task *Task, population int, visit func(step int, records [][]float64) error) error {
	l.compile(task.Setup)
	constants := l.simulation.Constants
	var wide [][]float64
	return l.pool.Watch(ctx, l.simulation.System, &task.Batch, population, func(step int, records [][]float32) error {
		for i, record := range records {
			if i == len(wide) {
				wide = append(wide, make([]float64, len(record)))
			}
			constant := constants[step/task.Setup.Steps*len(records)+i]
			for agent, x := range record {
				wide[i][agent] = constant + float64(x)
			}
		}
		return visit(step, wide)
	})
}

// Apart returns the relative L² distance between the controls of two weights on one
// grid, agent by agent on the same noise, for the control where it is largest.
func (l *Lab) Apart(ctx context.Context, from, to Trained, sample problem.Sample, seed uint64) (worst float64, err error) {
	const mostPopulations, mostTimes = 16, 32
	sample.Populations = min(sample.Populations, mostPopulations)
	var seen [2][][]float64
	for i, t := range []Trained{from, to} {
		seen[i] = make([][]float64, len(l.q.Bounds))
		err := l.Watch(ctx, t.Task(method.Record, sample, seed, 0), func(_, step int, agents method.Recorded[[]float64]) error {
			if step < t.Plan.Steps && step%divideUp(t.Plan.Steps, mostTimes) == 0 {
				for j, v := range agents.Controls {
					seen[i][j] = append(seen[i][j], v[:min(len(v), kernel.Lanes)]...)
				}
			}
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	first := 0
	for _, size := range ControlSizes(l.q) {
		var change, typical float64
		for j := first; j < first+size; j++ {
			for k, v := range seen[1][j] {
				change, typical = change+square(v-seen[0][j][k]), typical+square(v)
			}
		}
		worst, first = max(worst, math.Sqrt(Share(change, typical))), first+size
	}
	return worst, nil
}
