package portrait

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/meanfield-go/meanfield/internal/figure"
)

// ranked returns the numbers of some agents, in the order of their values.
func ranked(values []float64) []int {
	order := evenly(len(values), len(values))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	return order
}

// typical returns up to so many agents, one from each equal share of the values.
// It keeps off the shares' middles, where balanced sampling would give mirror images.
func typical(values []float64, most int) []int {
	order, chosen := ranked(values), make([]int, min(most, len(values)))
	for i := range chosen {
		chosen[i] = order[(5*i+2)*len(order)/(5*len(chosen))]
	}
	return chosen
}

func (p painter) paths() Plate {
	const mostAgents = 12
	plate := Plate{Name: "paths", Caption: fmt.Sprintf("Agents whose final values of %s are evenly spread through the population.", p.own[0].label())}
	if len(p.times) < len(p.solution.Result.Times) {
		plate.Caption += fmt.Sprintf(" Each path joins %d of the grid's times.", len(p.times))
	}
	// add appends a panel for each scenario. across is a coordinate, or else time.
	add := func(x figure.Axis, across func(c *crowd, k, agent int) float64, coordinate int) {
		var panels []*figure.Panel
		for _, c := range p.scenarios {
			panel := &figure.Panel{Title: c.title, X: x, Y: figure.Axis{Label: p.own[coordinate].label()}}
			for n, agent := range typical(c.own[0][len(p.times)-1], mostAgents) {
				line := figure.Series{Name: fmt.Sprint("agent ", n+1), Unlisted: true, Style: figure.Thin, Colour: figure.Colour(n)}
				for k, agents := range c.own[coordinate] {
					line.Add(across(c, k, agent), agents[agent])
				}
				panel.Series = append(panel.Series, line)
			}
			panels = append(panels, panel)
		}
		shareAxes(panels...)
		for _, panel := range panels {
			plate.Panels = append(plate.Panels, *panel)
		}
	}
	for _, i := range p.shown() {
		add(timeAxis(), func(_ *crowd, k, _ int) float64 { return p.times[k] }, i)
	}
	if p.planar() {
		add(figure.Axis{Label: p.own[0].label()}, func(c *crowd, k, agent int) float64 { return c.own[0][k][agent] }, 1)
	}
	return plate
}
