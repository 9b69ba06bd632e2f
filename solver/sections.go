package solver

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/expr"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/legible"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// MathML returns the sections of the Outline with each line as HTML: escaped text, and math elements.
func (p *Problem) MathML() []Section {
	m := p.model
	t := legible.Typesetter{Noises: lines(m.Noises, func(n *problem.Noise) string { return n.Name })}
	for _, r := range p.Reported() {
		if r.Components > 1 {
			t.Vectors = append(t.Vectors, r.Name)
		}
	}
	for _, q := range slices.Concat(m.Parameters, m.Definitions) {
		if len(q.Nodes) > 1 {
			t.Vectors = append(t.Vectors, q.Name)
		}
	}
	return sections(m, t.HTML)
}

func sections(m *method.Equations, spell func(legible.Line) string) []Section {
	var all []Section
	add := func(title string, equations []legible.Line) {
		if len(equations) > 0 {
			all = append(all, Section{title, lines(equations, spell)})
		}
	}
	formula := func(q problem.Quantity) legible.Line { return legible.Equation(q.Name, q.Text) }
	add("Parameters", lines(m.Parameters, func(q problem.Quantity) legible.Line { return parameterLine(m.Graph, q) }))
	add("Definitions", lines(m.Definitions, formula))
	add("Noises", lines(m.Noises, noiseLine))
	add("Controls", lines(m.Controls, controlLine))
	add("Dynamics", problem.Flatten(m.States, stateLines))
	add("Backward equations", problem.Flatten(m.Backwards, func(b *problem.Backward) []legible.Line { return backwardLines(b, m.Noises) }))
	if m.Kind != problem.FBSDE {
		title := "The planner minimises"
		if m.Kind == problem.Game {
			title = "Each agent, taking the population as given, minimises"
		}
		add(title, []legible.Line{costLine(m)})
		add("The derived FBSDE", derivation(m))
	}
	add("Observed", lines(m.Observed, formula))
	return all
}

func lines[Item, Line any](items []Item, line func(Item) Line) []Line {
	return problem.Flatten(items, func(item Item) []Line { return []Line{line(item)} })
}

func costLine(m *method.Equations) legible.Line {
	line := append(legible.Line{legible.Sign(legible.Expected)}, legible.Against(legible.Factor(m.Running.Text), "t")...)
	if m.Terminal.Text == "0" {
		return append(line, legible.Sign(legible.Closed))
	}
	return append(line, legible.Sign(legible.Plus), legible.Factor(m.Terminal.Text), legible.Sign(legible.Terminal))
}

func parameterLine(g *graph.Graph, q problem.Quantity) legible.Line {
	line := legible.Equation(q.Name, q.Text)
	if x, _ := g.Value(q.Nodes[0]); len(q.Nodes) == 1 && q.Text != expr.FormatNumber(x) {
		line = append(line, legible.Sign(legible.Equals), legible.Formula(fmt.Sprintf("%.6g", x)))
	}
	return line
}

// remarks says how a variable differs from one number for each agent.
func remarks(v problem.Variable) legible.Part {
	text := ""
	if len(v.Leaves) > 1 {
		text = fmt.Sprintf(", %d components", len(v.Leaves))
	}
	if v.Common {
		text += ", common to the population"
	}
	return legible.Words(text)
}

func noiseLine(n *problem.Noise) legible.Line {
	what := legible.Line{legible.Words(": a Brownian motion")}
	if j := n.Jump; j != nil && j.At > 0 {
		what = legible.Line{legible.Words(fmt.Sprintf(": one jump at t = %.6g, of size ", j.At)), legible.Formula(j.Size.Text)}
	} else if j != nil {
		what = legible.Line{legible.Words(fmt.Sprintf(": Poisson jumps at rate %.6g, of size ", j.Rate)), legible.Formula(j.Size.Text)}
	}
	return slices.Concat(legible.Line{legible.Formula(n.Name)}, what, legible.Line{remarks(n.Variable)})
}

func controlLine(c *problem.Control) legible.Line {
	ends := func(values []float64) legible.Part {
		if slices.Min(values) == slices.Max(values) {
			return legible.Formula(expr.FormatNumber(values[0]))
		}
		return legible.Formula("[" + strings.Join(lines(values, expr.FormatNumber), ", ") + "]")
	}
	if math.IsInf(slices.Max(c.Low), -1) && math.IsInf(slices.Min(c.High), 1) {
		return legible.Line{legible.Formula(c.Name), legible.Words(": unbounded"), remarks(c.Variable)}
	}
	return legible.Line{legible.Formula(c.Name), legible.Words(": from "), ends(c.Low), legible.Words(" to "), ends(c.High), remarks(c.Variable)}
}

// boundary returns "name(when) = value".
func boundary(name string, when legible.Symbol, value string) legible.Line {
	return legible.Line{legible.Formula(name), legible.Sign(when), legible.Sign(legible.Equals), legible.Formula(value)}
}

func stateLines(s *problem.State) []legible.Line {
	var terms []legible.Line
	if s.Drift.Text != "0" {
		terms = append(terms, legible.Against(legible.Factor(s.Drift.Text), "t"))
	}
	if s.Noise.Text != "0" {
		terms = append(terms, legible.Line{legible.Formula(s.Noise.Text)})
	}
	return []legible.Line{legible.Evolution(s.Name, terms...), append(boundary(s.Name, legible.AtStart, s.Initial.Text), remarks(s.Variable))}
}

// martingale returns the terms z dW of a backward variable or an adjoint.
func martingale(name string, noises []*problem.Noise) []legible.Line {
	return lines(noises, func(n *problem.Noise) legible.Line {
		return legible.Against(legible.Formula(fmt.Sprintf("z(%s, %s)", name, n.Name)), n.Name)
	})
}

func backwardLines(b *problem.Backward, noises []*problem.Noise) []legible.Line {
	terms := martingale(b.Name, noises)
	if b.Drift.Text != "0" || terms == nil {
		terms = slices.Insert(terms, 0, legible.Against(legible.Factor(b.Drift.Text), "t"))
	}
	return []legible.Line{legible.Evolution(b.Name, terms...), append(boundary(b.Name, legible.AtHorizon, b.Terminal.Text), remarks(b.Variable))}
}
