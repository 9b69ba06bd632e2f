package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/meanfield-go/meanfield/examples"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// problemFlags are those of every command that takes a PROBLEM.
type problemFlags struct {
	overrides []string
	from      string
}

// addFromTo is for a command that trains.
func (f *problemFlags) addFromTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.from, "from", "", "start from the weights of the finished `RUN`, to train longer or after moving a parameter")
}

// loadToTrain is load, with the weights to start from.
func (f *problemFlags) loadToTrain(ctx context.Context, name string) (*solver.Problem, error) {
	p, err := f.load(name)
	if err != nil || f.from == "" {
		return p, err
	}
	origin, err := runfolder.Open(ctx, f.from)
	if err != nil {
		return nil, fmt.Errorf("--from: %w", err)
	}
	return p.From(origin)
}

func (f *problemFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.overrides, "set", nil, "change the problem: `KEY=VALUE`, such as sigma=0.2, horizon=2 or train.iterations=500 (repeatable)")
	cmd.Args = oneProblem
}

func exampleList() string {
	return "the built-in problems (" + strings.Join(examples.Names(), ", ") + ")"
}

// load reads a file or, if there is none of that name, a built-in problem.
func (f *problemFlags) load(name string) (*solver.Problem, error) {
	info, err := os.Stat(name)
	text, builtIn := examples.Text(name)
	switch {
	case builtIn && (err != nil || info.IsDir()):
		return solver.Parse(name+".toml", text, f.overrides...)
	case errors.Is(err, fs.ErrNotExist):
		if _, err := os.Stat(name + ".toml"); err == nil {
			return nil, fmt.Errorf("there is no file %q; did you mean %[1]s.toml?", name)
		}
		return nil, fmt.Errorf("%q is neither a file nor one of %s", name, exampleList())
	case err == nil && info.IsDir():
		return nil, fmt.Errorf("%s is a folder; name the problem file in it", name)
	}
	return solver.Load(name, f.overrides...)
}
