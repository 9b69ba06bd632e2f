package reproduce

import (
	"context"
	"fmt"
	"time"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/runner"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// announce says how long the runs that have not finished would take on this machine, from their start.
func (p *Plan) announce(ctx context.Context, with runner.Runner, in *runfolder.Collection) error {
	dirs, speeds, total := runner.Folders(in, p.jobs), map[string]float64{}, 0.0
	for _, c := range p.cases {
		seconds, left := 0.0, 0
		for _, r := range c.runs {
			if runfolder.Finished(dirs[p.job(r)]) {
				continue
			}
			o := r.Problem.Outline()
			network := fmt.Sprint(c.example, o.Settings.Hidden)
			if speeds[network] == 0 {
				var err error
				if speeds[network], err = speed(ctx, r.Problem, with.Local.Resources); err != nil {
					with.Say(fmt.Sprintf("there is no estimate of the time, because a trial of %s failed", r.Label))
					return ctx.Err() // the run itself will tell why
				}
			}
			seconds, left = seconds+work(o)/speeds[network]/float64(with.Local.Resources.Threads), left+1
		}
		total += seconds
		with.Say(fmt.Sprintf("case %d, %s: %d to run, %s", c.number, c.example, left, roughly(seconds)))
	}
	with.Say(fmt.Sprintf("estimate: %s in all, on this machine with --threads %d; Ctrl-C stops, and the same command resumes", roughly(total), with.Local.Resources.Threads))
	return nil
}

// work is about the arithmetic of a whole run.
func work(o solver.Outline) float64 {
	const (
		// The pilot, the validations and the evaluation, as SGD steps.
		overhead = 30
		// Training that extends itself typically ends at a few times its least length.
		extension = 4
		// An FBSDE method is tried on a grid four times as fine, for a quarter of the steps or at most 300.
		refinement, longestProbe = 4, 300
		// Its second opinion is a small run whatever the settings, of so much a step for 4,000 steps at most.
		opinionFlops, opinionSteps = 1e9, 4000
	)
	steps := float64(o.Iterations)
	if o.Extends {
		steps *= extension
	}
	if o.Method == "direct" {
		return o.StepFlops * (steps + overhead)
	}
	return o.StepFlops*(steps+overhead+refinement*min(steps/4, longestProbe)) + opinionFlops*min(steps*2, opinionSteps)
}

// speed times some SGD steps of a problem on one thread, with few time steps and agents, and returns their flops a second.
func speed(ctx context.Context, full *solver.Problem, r solver.Resources) (float64, error) {
	const enough = 300 * time.Millisecond
	p, err := full.With("train.time_steps=10", "train.particles=256", "train.populations=1", "train.iterations=400", "train.snapshots=[]")
	if err != nil {
		return 0, err
	}
	r.Threads = 1
	engine, err := solver.NewEngine(p, r)
	if err != nil {
		return 0, err
	}
	trainer, err := solver.NewTrainer(p, nil)
	if err != nil {
		return 0, err
	}
	var spent time.Duration
	steps := 0
	for round, ok := trainer.Next(); ok && spent < enough && steps < 90; round, ok = trainer.Next() {
		before, start := trainer.Progress(), time.Now()
		data, err := engine.Compute(ctx, round.Task, 0, round.Populations)
		if err != nil {
			return 0, err
		}
		took := time.Since(start)
		sum, err := trainer.DecodeSum(data, round.Populations)
		if err == nil {
			err = trainer.Apply(sum)
		}
		if err != nil {
			return 0, err
		}
		if trainer.Progress().Iteration > before.Iteration && before.Iteration > 0 { // the first step allocates
			spent, steps = spent+took, steps+1
		}
	}
	return p.Outline().StepFlops * float64(steps) / spent.Seconds(), nil
}

func roughly(seconds float64) string {
	switch {
	case seconds < 90:
		return fmt.Sprintf("about %.0f seconds", seconds)
	case seconds < 90*60:
		return fmt.Sprintf("about %.0f minutes", seconds/60)
	}
	return fmt.Sprintf("about %.1f hours", seconds/3600)
}
