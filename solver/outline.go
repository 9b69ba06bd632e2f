package solver

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/expr"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// An Outline is a problem as it was understood, and what solving it will take.
type Outline struct {
	Name        string    `json:"name"`
	Description string    `json:"description"`
	Kind        string    `json:"kind"`
	Horizon     float64   `json:"horizon"`
	Sections    []Section `json:"sections"`

	// Method is the first that is tried. If MayChange is set, another may give the answer.
	Method    string `json:"method"`
	MayChange bool   `json:"may_change"`
	// Settings are as they stand before the pilot run. If RefinesGrid is set,
	// that may choose more time steps, and then fewer populations.
	Settings    Settings `json:"settings"`
	RefinesGrid bool     `json:"refines_grid"`
	// Iterations is the number of SGD steps. If Extends is set, the checks decide: more while the answer changes, and fewer for an easy planner.
	Iterations int      `json:"iterations"`
	Extends    bool     `json:"extends"`
	Inputs     []string `json:"inputs"`
	Weights    int      `json:"weights"`
	// StepFlops is about the arithmetic of one SGD step.
	StepFlops float64 `json:"step_flops"`
	// LeastMemory and FastestMemory are the bytes for one population at a time.
	LeastMemory   float64  `json:"least_memory"`
	FastestMemory float64  `json:"fastest_memory"`
	Warnings      []string `json:"warnings"`
}

// A Section is some equations under a title.
type Section struct {
	Title string   `json:"title"`
	Lines []string `json:"lines"`
}

// Outline describes the problem.
func (p *Problem) Outline() Outline {
	m := p.model
	plan := train.FirstPlan(m)
	o := Outline{
		Name: m.Name, Description: m.Description, Kind: string(m.Kind), Horizon: m.Horizon, Method: string(plan.Method),
		MayChange: m.Settings.Method == "" && m.Kind != problem.Planner,
		Settings:  settingsOf(m, plan, m.Settings.Evaluate.Populations), RefinesGrid: m.Settings.TimeSteps == 0,
		Iterations: cmp.Or(m.Settings.Iterations, train.DefaultIterations), Extends: m.Settings.Iterations == 0,
		Inputs:  lines(m.Inputs, func(q problem.Quantity) string { return q.Name }),
		Weights: m.Weights(plan.Method, plan.Hidden), StepFlops: plan.IterationWork(m),
		Warnings: append([]string{}, train.ModelWarnings(m)...),
	}
	o.LeastMemory, o.FastestMemory = train.Memory(m)
	formula := func(q problem.Quantity) string { return q.Name + " = " + q.Text }
	var objective, derived Section
	if m.Kind != problem.FBSDE {
		objective = Section{"The planner minimises", []string{fmt.Sprintf("E[ ∫ %s dt + %s at T ]", bracket(m.Running.Text), bracket(m.Terminal.Text))}}
		derived = Section{"The derived FBSDE", derivation(m)}
	}
	if m.Kind == problem.Game {
		objective.Title = "Each agent, taking the population as given, minimises"
	}
	o.Sections = slices.DeleteFunc([]Section{
		{"Parameters", lines(m.Parameters, func(q problem.Quantity) string { return parameterLine(m.Graph, q) })},
		{"Definitions", lines(m.Definitions, formula)},
		{"Noises", lines(m.Noises, noiseLine)},
		{"Controls", lines(m.Controls, controlLine)},
		{"Dynamics", problem.Flatten(m.States, stateLines)},
		{"Backward equations", problem.Flatten(m.Backwards, func(b *problem.Backward) []string { return backwardLines(b, m.Noises) })},
		objective,
		derived,
		{"Observed", lines(m.Observed, formula)},
	}, func(s Section) bool { return len(s.Lines) == 0 })
	return o
}

func lines[T any](items []T, line func(T) string) []string {
	return problem.Flatten(items, func(item T) []string { return []string{line(item)} })
}

func bracket(text string) string {
	depth := 0
	for _, r := range text {
		depth += strings.Count("([", string(r)) - strings.Count(")]", string(r))
		if depth == 0 && r == ' ' {
			return "(" + text + ")"
		}
	}
	return text
}

func parameterLine(g *graph.Graph, q problem.Quantity) string {
	line := q.Name + " = " + q.Text
	if x, _ := g.Value(q.Nodes[0]); len(q.Nodes) == 1 && q.Text != expr.FormatNumber(x) {
		line += fmt.Sprintf(" = %.6g", x)
	}
	return line
}

// remarks says how a variable differs from one number for each agent.
func remarks(v problem.Variable) string {
	text := ""
	if len(v.Leaves) > 1 {
		text = fmt.Sprintf(", %d components", len(v.Leaves))
	}
	if v.Common {
		text += ", common to the population"
	}
	return text
}

func noiseLine(n *problem.Noise) string {
	what := "a Brownian motion"
	if j := n.Jump; j != nil && j.At > 0 {
		what = fmt.Sprintf("one jump at t = %.6g, of size %s", j.At, j.Size.Text)
	} else if j != nil {
		what = fmt.Sprintf("Poisson jumps at rate %.6g, of size %s", j.Rate, j.Size.Text)
	}
	return n.Name + ": " + what + remarks(n.Variable)
}

func controlLine(c *problem.Control) string {
	ends := func(values []float64) string {
		if slices.Min(values) == slices.Max(values) {
			return expr.FormatNumber(values[0])
		}
		return "[" + strings.Join(lines(values, expr.FormatNumber), ", ") + "]"
	}
	what := "unbounded"
	if !math.IsInf(slices.Max(c.Low), -1) || !math.IsInf(slices.Min(c.High), 1) {
		what = "from " + ends(c.Low) + " to " + ends(c.High)
	}
	return c.Name + ": " + what + remarks(c.Variable)
}

func stateLines(s *problem.State) []string {
	var terms []string
	if s.Drift.Text != "0" {
		terms = append(terms, bracket(s.Drift.Text)+" dt")
	}
	if s.Noise.Text != "0" {
		terms = append(terms, s.Noise.Text)
	}
	return []string{
		fmt.Sprintf("d%s = %s", s.Name, cmp.Or(strings.Join(terms, " + "), "0")),
		fmt.Sprintf("%s(0) = %s%s", s.Name, s.Initial.Text, remarks(s.Variable)),
	}
}

func backwardLines(b *problem.Backward, noises []*problem.Noise) []string {
	terms := lines(noises, func(n *problem.Noise) string { return fmt.Sprintf("z(%s, %s) d%[2]s", b.Name, n.Name) })
	if b.Drift.Text != "0" || terms == nil {
		terms = append([]string{bracket(b.Drift.Text) + " dt"}, terms...)
	}
	return []string{fmt.Sprintf("d%s = %s", b.Name, strings.Join(terms, " + ")), fmt.Sprintf("%s(T) = %s%s", b.Name, b.Terminal.Text, remarks(b.Variable))}
}
