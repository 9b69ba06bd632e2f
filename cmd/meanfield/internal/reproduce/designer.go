package reproduce

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/meanfield-go/meanfield/solver"
)

// euler is the paper's scheme.
const euler = "euler"

// A designer collects an experiment's runs. The user's --set wins over the experiment's own settings.
type designer struct {
	Options
	base *solver.Problem
	runs []run
	err  error
}

// sized chooses between the default and the paper's size.
func sized[T int | string | []float64](d *designer, reduced, full T) T {
	if d.Full {
		return full
	}
	return reduced
}

// values returns what a key runs through: the given values, or the one that the user has set.
func (d *designer) values(key string, all ...float64) []float64 {
	for _, override := range d.Overrides {
		if name, value, _ := strings.Cut(override, "="); strings.TrimPrefix(strings.TrimSpace(name), "parameters.") == key {
			x, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
			if all = []float64{x}; err != nil {
				d.err = fmt.Errorf("--set %q picks one point of the experiment; give a plain number", override)
			}
		}
	}
	return all
}

// add adds a run. Its point and its settings are overrides with spaces between them, and only the point is in its label.
func (d *designer) add(series string, x float64, point, settings string) {
	overrides := slices.Concat(strings.Fields(settings), strings.Fields(point), d.Overrides)
	p, err := d.base.With(overrides...)
	if err == nil && p.TimeSteps() == 0 { // setting the steps already selects the paper's scheme
		p, err = d.base.With(slices.Insert(overrides, 0, "train.scheme="+euler)...)
	}
	d.err = cmp.Or(d.err, err)
	d.runs = append(d.runs, run{Label: strings.TrimSpace(d.base.Name() + " " + point), Problem: p, series: series, x: x})
}

// The two series of a study of convergence. Their x is the number of agents, or of time steps.
const (
	byAgents = "by N"
	bySteps  = "by time steps"
)

// convergence adds both series, with some seeds each. Balanced sampling would hide the
// effect of N, and independent sampling would blur that of Δt, so each series has its own.
func (d *designer) convergence(seeds int, agents, steps []float64, fixedAgents, fixedSteps int, settings string) {
	for _, seed := range d.values("train.seed", []float64{0, 1, 2, 3, 4}[:seeds]...) {
		for _, n := range d.values("train.particles", agents...) {
			d.add(byAgents, n, fmt.Sprintf("train.particles=%.0f train.seed=%.0f", n, seed),
				fmt.Sprint(settings, " train.sampling=independent train.time_steps=", fixedSteps))
		}
		for _, n := range d.values("train.time_steps", steps...) {
			d.add(bySteps, n, fmt.Sprintf("train.time_steps=%.0f train.seed=%.0f", n, seed), fmt.Sprint(settings, " train.particles=", fixedAgents))
		}
	}
}

// group sorts runs by a key, in the order of the keys' first appearance.
func group[K comparable](runs []run, key func(run) K) (groups [][]run) {
	for _, r := range runs {
		if i := slices.IndexFunc(groups, func(g []run) bool { return key(g[0]) == key(r) }); i >= 0 {
			groups[i] = append(groups[i], r)
		} else {
			groups = append(groups, []run{r})
		}
	}
	return groups
}

func (r run) inSeries() string { return r.series }
func (r run) place() float64   { return r.x }
func (r run) horizon() float64 { return r.Result.Times[len(r.Result.Times)-1] }
