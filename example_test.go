package meanfield_test

import (
	"context"
	"fmt"
	"log"

	"github.com/meanfield-go/meanfield"
)

// Agents pay for their speed and for ending away from 0. The optimal control is −x/(1/weight + 1 − t).
const model = `
kind = "control"
horizon = 1
parameters = { weight = 1 }
noise.W = {}
state.x = { initial = "normal(1, 0.5)", drift = "v", noise = "0.3*dW" }
control.v = {}
cost = { running = "v^2", terminal = "weight*x^2" }
network = { hidden = [16] }
train = { time_steps = 10, particles = 128, populations = 2, iterations = 400 }
`

func Example() {
	ctx := context.Background()
	problem, err := meanfield.Parse(model)
	if err != nil {
		log.Fatal(err)
	}
	solution, err := meanfield.Solve(ctx, problem, meanfield.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("cost %.2f, %d warnings\n", solution.Result.Cost.Value, len(solution.Result.Warnings))

	policy, err := solution.Policy(ctx)
	if err != nil {
		log.Fatal(err)
	}
	controls, warnings, err := policy.Evaluate(ctx, [][]float64{{0, 1}, {0.5, 0.6}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v to %v: %.1f, %d warnings\n", policy.Inputs, policy.Outputs, controls, len(warnings))
	// Output:
	// cost 0.69, 0 warnings
	// [t x] to [v]: [[-0.5] [-0.4]], 0 warnings
}

func ExampleSolve_progress() {
	problem, err := meanfield.Parse(model)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	_, err = meanfield.Solve(ctx, problem, meanfield.Options{Progress: func(p meanfield.Progress) {
		if p.Iteration == 100 && ctx.Err() == nil {
			fmt.Printf("%s: %d of %d\n", p.Stage, p.Iteration, p.Planned)
			stop()
		}
	}})
	stop()
	fmt.Println(err)
	// Output:
	// training: 100 of 400
	// context canceled
}

func ExampleSolve_warmStart() {
	var last *meanfield.Solution
	for _, weight := range []string{"1", "1.5", "2"} {
		problem, err := meanfield.Parse(model, "weight="+weight)
		if err != nil {
			log.Fatal(err)
		}
		if last, err = meanfield.Solve(context.Background(), problem, meanfield.Options{From: last}); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("weight %s: mean x at the end is %.2f\n", weight, last.Result.Means["x"][10][0])
	}
	// Output:
	// weight 1: mean x at the end is 0.50
	// weight 1.5: mean x at the end is 0.40
	// weight 2: mean x at the end is 0.33
}
