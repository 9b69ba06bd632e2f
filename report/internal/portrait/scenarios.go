package portrait

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/solver"
)

// A trace is something that the common noise moves: one number for a crowd at each kept time.
type trace struct {
	label string
	of    func(*crowd) []float64
}

// traces returns the common states, and then the means of the first own coordinates.
func (s *sample) traces() (all []trace) {
	for i, c := range s.common {
		all = append(all, trace{c.label(), func(c *crowd) []float64 { return c.common[i] }})
	}
	for i, c := range s.own[:min(len(s.own), 2)] {
		all = append(all, trace{"mean of " + c.label(), func(c *crowd) []float64 { return c.mean(i) }})
	}
	return all
}

func (c *crowd) mean(coordinate int) (means []float64) {
	for _, agents := range c.own[coordinate] {
		means = append(means, stat.Mean(agents, nil))
	}
	return means
}

// chooseScenarios picks the crowds that end lowest, in the middle and highest, by the first trace
// that tells them apart. A shock with two outcomes gives two.
func (s *sample) chooseScenarios() {
	s.scenarios = s.crowds[:1]
	for _, t := range s.traces() {
		end := map[*crowd]float64{}
		for _, c := range s.crowds {
			end[c] = t.of(c)[len(s.times)-1]
		}
		ranked := slices.SortedStableFunc(slices.Values(s.crowds), func(a, b *crowd) int { return cmp.Compare(end[a], end[b]) })
		chosen := slices.CompactFunc([]*crowd{ranked[0], ranked[len(ranked)/2], ranked[len(ranked)-1]}, func(a, b *crowd) bool {
			return !varies([]float64{end[a], end[b]})
		})
		if len(chosen) > 1 {
			for i, c := range chosen {
				c.title = fmt.Sprintf("Scenario %d: %s ends at %s", i+1, t.label, number(end[c]))
			}
			s.scenarios = chosen
			return
		}
	}
}

func (p painter) commonNoise() Plate {
	plate := Plate{Name: "scenarios", Caption: fmt.Sprintf("%d draws of the common noise. The coloured ones are the scenarios of the figures that follow.", len(p.crowds))}
	if len(p.scenarios) < 2 {
		return plate
	}
	for _, t := range p.traces() {
		panel := figure.Panel{X: timeAxis(), Y: figure.Axis{Label: t.label}}
		for i, c := range p.crowds {
			if !slices.Contains(p.scenarios, c) {
				panel.Series = append(panel.Series, figure.Series{Name: fmt.Sprint("draw ", i+1), Unlisted: true, Style: figure.Thin, Colour: figure.Grey, X: p.times, Y: t.of(c)})
			}
		}
		for i, c := range p.scenarios {
			panel.Series = append(panel.Series, figure.Series{Name: fmt.Sprint("scenario ", i+1), Colour: figure.Colour(i), X: p.times, Y: t.of(c)})
		}
		plate.Panels = append(plate.Panels, panel)
	}
	return plate
}

// referenceLaw returns the reference's law in a crowd's scenario, or nil if it has none. The scenario
// is the one whose common states end nearest to the crowd's; the mean at the horizon breaks a tie.
func (p painter) referenceLaw(c *crowd) func(t float64) (points, masses []float64) {
	if p.reference == nil || len(p.reference.Scenarios()) == 0 {
		return nil
	}
	last := len(p.times) - 1
	commonGap := func(s solver.Scenario) (gap float64) {
		for i := range min(len(s.Common), len(c.common)) {
			gap += math.Abs(s.Common[i] - c.common[i][last])
		}
		return gap
	}
	ourMean := stat.Mean(c.own[0][last], nil)
	meanGap := func(s solver.Scenario) float64 { return math.Abs(stat.Mean(s.Density(p.times[last])) - ourMean) }
	return slices.MinFunc(p.reference.Scenarios(), func(a, b solver.Scenario) int {
		return cmp.Or(cmp.Compare(commonGap(a), commonGap(b)), cmp.Compare(meanGap(a), meanGap(b)))
	}).Density
}
