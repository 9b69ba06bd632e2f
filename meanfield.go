// Package meanfield solves mean field control problems, mean field games and
// McKean-Vlasov FBSDEs from their equations, as the meanfield command does.
//
// [Load] or [Parse] a problem file, [Solve] it, read the solution's Result and
// evaluate its [Solution.Policy]. A run has the same bits as the command's, on
// any number of threads, and the two read each other's run folders.
package meanfield

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"

	"github.com/rs/zerolog"

	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// A Problem is a checked problem file. It is immutable.
type Problem struct{ inner *solver.Problem }

func problemOf(p *solver.Problem, err error) (*Problem, error) {
	if err != nil {
		return nil, err
	}
	return &Problem{p}, nil
}

// Load reads a problem file and the data that it names. Each setting has
// the form KEY=VALUE, as for --set. An error shows the place of a mistake.
func Load(path string, settings ...string) (*Problem, error) {
	return problemOf(solver.Load(path, settings...))
}

// Parse is Load for the text of a problem that names no data file.
func Parse(text string, settings ...string) (*Problem, error) {
	return problemOf(solver.Parse("problem.toml", []byte(text), settings...))
}

// Progress says how far a run has come: its Stage, Method, Iteration, Planned iterations and Loss.
type Progress = solver.Progress

// A Result is the answer, as result.json holds it. Read its Warnings first.
type Result = solver.Result

// Options say how to run. The zero value uses every core, and keeps nothing on disk. Only From changes the result.
type Options struct {
	// Dir is a run folder, as for --out. Solving the same problem there again resumes it.
	Dir string
	// From is a solution whose weights the training starts from, as for --from.
	From *Solution
	// Progress is called after every iteration and a few times besides, one call at a time. The run waits for it.
	Progress func(Progress)
	Threads  int
	// Memory is about how many bytes the run may hold. The default is 4 GiB.
	Memory uint64
}

func (o Options) resources() solver.Resources {
	return solver.Resources{Threads: cmp.Or(max(o.Threads, 0), runtime.GOMAXPROCS(0)), Memory: cmp.Or(o.Memory, 4<<30)}
}

// A Solution is a finished run.
type Solution struct {
	Result Result

	inner     *solver.Solution
	resources solver.Resources
}

// Solve trains and evaluates. If ctx ends first it returns that error, and a run with a Dir keeps its checkpoint.
func Solve(ctx context.Context, problem *Problem, o Options) (_ *Solution, err error) {
	p, config := problem.inner, local.Config{Resources: o.resources(), Workers: 1, Log: zerolog.Nop()}
	if o.From != nil {
		if p, err = p.From(o.From.inner); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(ctx.Err(), p.Fits(config.Resources.Memory)); err != nil {
		return nil, err
	}
	train := func(checkpoints string) (*solver.Solution, error) {
		config.Checkpoints = checkpoints
		s, _, err := local.Solve(ctx, p, config, func(now Progress) {
			if o.Progress != nil {
				o.Progress(now)
			}
		})
		return s, err
	}
	var s *solver.Solution
	if o.Dir == "" {
		s, err = inScratch(train)
	} else {
		s, err = runfolder.Fill(o.Dir, p, func(folder *runfolder.Folder) (*solver.Solution, error) { return train(folder.Checkpoints()) })
	}
	if err != nil {
		return nil, err
	}
	return &Solution{s.Result, s, config.Resources}, nil
}

func inScratch(train func(checkpoints string) (*solver.Solution, error)) (*solver.Solution, error) {
	dir, err := os.MkdirTemp("", "meanfield")
	if err != nil {
		return nil, err
	}
	s, err := train(filepath.Join(dir, "checkpoints"))
	return s, errors.Join(err, os.RemoveAll(dir))
}

// Open reads the folder of a finished run.
func Open(ctx context.Context, dir string) (*Solution, error) {
	s, err := runfolder.Open(ctx, dir)
	if err != nil {
		return nil, err
	}
	return &Solution{s.Result, s, Options{}.resources()}, nil
}
