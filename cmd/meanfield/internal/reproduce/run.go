package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/runner"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// A Result is what the experiments found.
type Result struct {
	Format int    `json:"format"`
	Full   bool   `json:"full"`
	Cases  []Case `json:"cases"`
	// Failed counts the runs and the comparisons that have an Error. A missed target is no failure.
	Failed int `json:"failed"`
}

// A Case is one experiment's outcome.
type Case struct {
	Number int    `json:"case"`
	Name   string `json:"name"`
	Rows   []Row  `json:"rows"`
	Runs   []Run  `json:"runs"`
	// Warnings are the reference's.
	Warnings []string `json:"warnings"`
	// Error says why there is no figure.
	Error string `json:"error,omitempty"`
}

// A Run is how one run went.
type Run struct {
	Label    string   `json:"label"`
	Folder   string   `json:"folder"`
	Warnings []string `json:"warnings"`
	Error    string   `json:"error,omitempty"`
}

// stem starts the names of a case's files.
func (c Case) stem() string { return fmt.Sprintf("%d-%s", c.Number, c.Name) }

// Run solves what the folder still lacks, and writes the figures and the tables there; for all six cases, the page too.
func (p *Plan) Run(ctx context.Context, with runner.Runner, in *runfolder.Collection) (*Result, error) {
	if p.Full {
		if err := p.announce(ctx, with, in); err != nil {
			return nil, err
		}
	}
	outcomes, result := make([]runner.Outcome, len(p.jobs)), &Result{Format: 1, Full: p.Full}
	if err := with.Solve(ctx, in, p.jobs, func(i int, o runner.Outcome) { outcomes[i] = o }); err != nil {
		return nil, err
	}
	files, solved := map[string][]byte{}, make([][]run, len(p.cases))
	for i, planned := range p.cases {
		c := Case{Number: planned.number, Name: planned.example, Rows: []Row{}, Warnings: []string{}}
		for _, r := range planned.runs {
			o := outcomes[p.job(r)]
			record := Run{Label: r.Label, Folder: o.Dir, Warnings: []string{}}
			if r.Solution = o.Solution; o.Err == nil {
				record.Warnings, solved[i] = r.Result.Warnings, append(solved[i], r)
			} else {
				record.Error = o.Err.Error()
				result.Failed++
			}
			c.Runs = append(c.Runs, record)
		}
		with.Say(fmt.Sprintf("case %d: comparing with the reference", c.Number))
		drawn, err := planned.report(ctx, with, solved[i], &c)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			c.Error = err.Error()
			result.Failed++
		}
		maps.Copy(files, drawn)
		files[c.stem()+"-warnings.txt"] = []byte(strings.Join(append(c.warnings(), ""), "\n"))
		files[c.stem()+"-errors.csv"], result.Cases = errorTable(c).CSV(), append(result.Cases, c)
	}
	if p.Case == "" {
		files["errors.csv"], files["README.md"] = errorTable(result.Cases...).CSV(), p.page(result, solved)
	}
	return result, in.Write(files)
}

// report fills in a case's rows, and returns the files of its figure.
func (e plannedCase) report(ctx context.Context, with runner.Runner, runs []run, c *Case) (map[string][]byte, error) {
	if len(runs) == 0 {
		return nil, fmt.Errorf("no run has finished")
	}
	l := &lab{Runner: with}
	f, rows, err := e.compare(ctx, l, runs)
	if err != nil {
		return nil, err
	}
	f.Title, c.Rows, c.Warnings = fmt.Sprintf("Case %d: %s", c.Number, c.Name), append(c.Rows, rows...), append(c.Warnings, l.doubts...)
	return f.Files(c.stem())
}

// A lab computes what a comparison needs, on this machine, and keeps the references' warnings.
type lab struct {
	runner.Runner
	doubts []string
}

func (l *lab) heed(where string, r *solver.Reference) {
	for _, warning := range r.Warnings {
		if !slices.Contains(l.doubts, where+warning) {
			l.doubts = append(l.doubts, where+warning)
		}
	}
}

// reference returns what a run should give. That is the solution in continuous time; but a study
// of N takes the exact one on the run's own grid, so that the error of Δt does not hide its own.
func (l *lab) reference(ctx context.Context, r run) (*solver.Reference, error) {
	var o solver.ReferenceOptions
	if r.series == byAgents && cmp.Or(r.Result.Settings.Scheme, euler) == euler {
		o.TimeSteps = r.Result.Settings.TimeSteps
	}
	reference, err := r.Problem.Reference(ctx, o)
	if err == nil {
		l.heed("", reference)
	}
	return reference, err
}
