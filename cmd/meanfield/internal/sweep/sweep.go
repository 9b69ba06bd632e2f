// Package sweep solves a problem at every point of a grid of parameters or
// settings, and tabulates and draws the answers beside the reference's.
//
// Every point is checked before any is trained. A point's run is the one that
// solve makes with the same --set, whatever else the grid holds.
package sweep

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/cmd/meanfield/internal/runner"
	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// Options are the flags --over, --seeds and --show.
type Options struct {
	Over  []string
	Seeds int
	Show  []string
}

// A Sweep is a checked grid of runs.
type Sweep struct {
	base       *solver.Problem
	keys       []string
	quantities []quantity
	points     [][]string
	// jobs has each point's runs, one for each seed, in turn.
	jobs  []runner.Job
	seeds int
}

// New checks all the runs of a sweep. Any error is the input's.
func New(base *solver.Problem, o Options) (*Sweep, error) {
	if len(o.Over) == 0 {
		return nil, errors.New("say what to vary: --over KEY=A,B,C or --over KEY=FROM:TO:COUNT")
	}
	if o.Seeds < 1 {
		return nil, fmt.Errorf("--seeds is %d; give the number of runs for each point, 1 or more", o.Seeds)
	}
	s, runs := &Sweep{base: base, seeds: o.Seeds}, float64(o.Seeds)
	var dimensions []dimension
	for _, text := range o.Over {
		d, err := parseDimension(text)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(s.keys, func(key string) bool { return bare(key) == bare(d.key) }) {
			return nil, fmt.Errorf("--over names %q twice; give all its values in one list", d.key)
		}
		dimensions, s.keys, runs = append(dimensions, d), append(s.keys, d.key), runs*float64(len(d.values))
	}
	if runs > mostRuns {
		return nil, fmt.Errorf("the sweep has %.0f runs, and the limit is %d; give fewer values or seeds", runs, mostRuns)
	}
	if len(o.Show) == 0 {
		o.Show = []string{""}
	}
	s.points = combinations(dimensions)
	labels := map[string]string{}
	for _, values := range s.points {
		if err := s.add(assignments(s.keys, values), o.Show); err != nil {
			return nil, err
		}
	}
	for _, job := range s.jobs {
		if other, ok := labels[job.Problem.ID()]; ok {
			return nil, fmt.Errorf("%q and %q are the same run; leave one out", other, job.Label)
		}
		labels[job.Problem.ID()] = job.Label
	}
	return s, nil
}

// bare returns the shorter of a parameter's two keys.
func bare(key string) string { return strings.TrimPrefix(key, "parameters.") }

// add checks a point, and adds its runs. The first has the problem's own seed, and the others those that follow.
func (s *Sweep) add(overrides, show []string) error {
	label := strings.Join(overrides, " ")
	p, err := s.base.With(overrides...)
	if err != nil {
		return fmt.Errorf("the point %q cannot be run:\n%w", label, err)
	}
	s.quantities = nil
	for _, text := range show {
		q, err := parseQuantity(text, p)
		if err != nil {
			return fmt.Errorf("at the point %q, %w", label, err)
		}
		s.quantities = append(s.quantities, q)
	}
	s.jobs = append(s.jobs, runner.Job{Label: label, Problem: p})
	for k := 1; k < s.seeds; k++ {
		seed := p.Outline().Settings.Seed + uint64(k)
		repeat, err := p.With(fmt.Sprint("train.seed=", seed))
		if err != nil {
			return fmt.Errorf("--seeds: %w", err)
		}
		s.jobs = append(s.jobs, runner.Job{Label: fmt.Sprint(label, " seed=", seed), Problem: repeat})
	}
	return nil
}

// Jobs lists the sweep's runs.
func (s *Sweep) Jobs() []runner.Job { return s.jobs }

// Purpose identifies the sweep by its problem and its keys, so that values and seeds can be added later.
func (s *Sweep) Purpose() runfolder.Purpose {
	var keys []string
	for _, key := range s.keys {
		keys = append(keys, bare(key))
	}
	slices.Sort(keys)
	return runfolder.Purpose{
		ID:   fmt.Sprint("sweep ", s.base.ID(), " ", strings.Join(keys, " ")),
		Name: fmt.Sprintf("a sweep of %q over %s, with its own equations and settings", s.base.Name(), strings.Join(keys, ", ")),
	}
}
