// Record adds to each run what the released command does not write to a file:
// checkpoints from the middle of training, and what its trainer says of them.
// It builds only within the released source, where record.sh puts it.
package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/internal/tree"
	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func main() {
	for _, dir := range must(filepath.Glob(os.Args[1] + "/*")) {
		write := func(name string, data []byte) { check(os.WriteFile(filepath.Join(dir, name), data, 0o644)) }
		text := must(os.ReadFile(dir + "/problem.toml"))
		q := must(method.Prepare(must(problem.Load("problem.toml", text, nil, nil))))
		finished := must(train.Restore(q, must(os.ReadFile(dir+"/solution.bin"))))
		r := finished.Result()
		var others []string
		for _, w := range finished.Start().Methods[1:] {
			others = append(others, fmt.Sprint(w.Method, w.Hidden, w.Scaling, sha256.Sum256(packed.Bytes(w.Weights))))
		}
		write("trainer.json", must(json.Marshal(map[string]any{
			"GridError": r.GridError, "Stake": r.Stake, "AllIterations": finished.Progress().Iteration,
			"Scaling": r.Scaling, "Others": others, "ModelWarnings": train.ModelWarnings(q),
		})))

		name := filepath.Base(dir)
		if slices.Contains([]string{"direct", "shooting", "regression"}, name) {
			write("pilot.bin", train.New(q).Checkpoint())
			write("iteration-20.bin", advance(q, train.New(q), 20))
		}
		if name == "wells" {
			write("iteration-1000.bin", advance(q, train.New(q), 1000))
			write("iteration-1010.bin", advance(q, train.New(q), 1010))
		}
		if name == "direct" {
			drill := train.NewDrill(q, r.Trained, 10, 0, 1)
			driller := must(train.NewDriller(q, drill, nil))
			write("drill-begun.bin", advance(q, driller, 5))
			write("drill-finished.bin", advance(q, driller, 10))
			write("drill-weights.bin", packed.Bytes(driller.Weights()))
			drill.Start.Scaling.Controls[0].Centre = 1e30
			write("drill-diverged.bin", advance(q, must(train.NewDriller(q, drill, nil)), 10))
		}
	}
}

type trainer interface {
	Next() *train.Task
	Apply(*train.Answer) error
	Progress() train.Progress
	Checkpoint() []byte
}

// advance returns the checkpoint after so many iterations.
func advance(q *method.Equations, t trainer, iterations int) []byte {
	lab := train.NewLab(q, simulate.NewPool(must(kernel.For("")), 1, 1<<30))
	for task := t.Next(); task != nil && t.Progress().Iteration < iterations; task = t.Next() {
		check(t.Apply(must(lab.Do(context.Background(), task, tree.Range{Count: task.Populations}))))
	}
	return t.Checkpoint()
}
