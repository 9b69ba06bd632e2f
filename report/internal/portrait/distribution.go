package portrait

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/gonum/stat"

	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/internal/timegrid"
)

// distribution has a row for each coordinate and scenario: quantiles over time, and densities at three times.
func (p painter) distribution() Plate {
	plate := Plate{Name: "distribution", Caption: fmt.Sprintf("Where %s fresh agents are. The bands hold half of them and nine in ten; the histograms cut across the bands at three times.",
		humanize.Comma(int64(len(p.scenarios[0].own[0][0]))))}
	for _, i := range p.shown() {
		var fans, histograms []*figure.Panel
		for _, c := range p.scenarios {
			fans, histograms = append(fans, p.fan(c, i)), append(histograms, p.histograms(c, i))
		}
		shareAxes(fans...)
		shareAxes(histograms...)
		for k := range fans {
			if plate.Panels = append(plate.Panels, *fans[k]); len(histograms[k].Series) > 0 {
				plate.Panels = append(plate.Panels, *histograms[k])
			}
		}
		if c := p.own[i]; c.view == norm {
			plate.Caption += fmt.Sprintf(" Of the %d components of %s, these are the first and the Euclidean norm.", c.Components, c.Name)
		}
	}
	if shown := p.shown(); slices.ContainsFunc(p.own[shown[len(shown)-1]+1:], func(c coordinate) bool { return c.view == component }) {
		plate.Caption += " Further states are left out; meanfield simulate gives the paths of all."
	}
	return plate
}

// sorted returns the finite ones of some numbers, in order.
func sorted(values []float64) []float64 {
	values = slices.DeleteFunc(slices.Clone(values), func(x float64) bool { return !finite(x) })
	slices.Sort(values)
	return values
}

func quantile(sorted []float64, share float64) float64 {
	if len(sorted) == 0 {
		return math.NaN()
	}
	return sorted[int(share*float64(len(sorted)))]
}

func (p painter) fan(c *crowd, coordinate int) *figure.Panel {
	outer, inner := figure.Series{Name: "5% to 95%", Style: figure.Band, X: p.times}, figure.Series{Name: "25% to 75%", Style: figure.Band, X: p.times}
	for _, agents := range c.own[coordinate] {
		agents = sorted(agents)
		outer.Y, outer.Top = append(outer.Y, quantile(agents, 0.05)), append(outer.Top, quantile(agents, 0.95))
		inner.Y, inner.Top = append(inner.Y, quantile(agents, 0.25)), append(inner.Top, quantile(agents, 0.75))
	}
	own := p.own[coordinate]
	panel := &figure.Panel{Title: c.title, X: timeAxis(), Y: figure.Axis{Label: own.label()}, Series: []figure.Series{outer, inner, {Name: "mean", X: p.times, Y: c.overTime(coordinate, stat.Mean)}}}

	if law := p.referenceLaw(c); law != nil {
		mean, low, high := p.referenceLine(), p.referenceLine(), p.referenceLine()
		low.Name, high.Name, low.Unlisted, high.Unlisted = low.Name+", 5%", high.Name+", 95%", true, true
		for _, t := range p.times {
			points, masses := law(t)
			mean.Add(t, stat.Mean(points, masses))
			low.Add(t, lawQuantile(points, masses, 0.05))
			high.Add(t, lawQuantile(points, masses, 0.95))
		}
		panel.Series = append(panel.Series, mean, low, high)
	} else if own.view == component && !p.layout.CommonNoise {
		panel.Series = append(panel.Series, p.referenceMean(own.Name, func(row []float64) float64 { return row[own.index] })...)
	}
	return panel
}

// cell returns the ends of the interval over which a grid point's mass is spread.
func cell(points []float64, i int) (low, high float64) {
	return (points[max(i-1, 0)] + points[i]) / 2, (points[i] + points[min(i+1, len(points)-1)]) / 2
}

func lawQuantile(points, masses []float64, share float64) float64 {
	for i, mass := range masses {
		if mass > share {
			low, high := cell(points, i)
			return low + (high-low)*share/mass
		}
		share -= mass
	}
	return math.NaN()
}

func (p painter) histograms(c *crowd, coordinate int) *figure.Panel {
	panel := &figure.Panel{Title: c.title, X: figure.Axis{Label: p.own[coordinate].label()}, Y: figure.Axis{Label: "density"}}
	last, law := len(p.times)-1, p.referenceLaw(c)
	times := []int{0, timegrid.Nearest(p.times, 0.5), last}
	if !varies(c.own[coordinate][0]) { // all start at one point, which has no density
		times[0] = timegrid.Nearest(p.times, 0.25)
	}
	var theirs []figure.Series
	for colour, k := range slices.Compact(times) {
		agents := sorted(c.own[coordinate][k])
		low, high := quantile(agents, 0.002), quantile(agents, 0.998)
		if !varies([]float64{low, high}) {
			continue
		}
		bars := figure.Series{Name: timeLabel(p.times[k]), Style: figure.Histogram, Colour: figure.Colour(colour)}
		bars.X, bars.Y = figure.Bin(agents, low, high, max(int(0.7*math.Sqrt(float64(len(agents)))), 4))
		if panel.Series = append(panel.Series, bars); law == nil {
			continue
		}
		line := p.referenceLine()
		points, masses := law(p.times[k])
		first, _ := slices.BinarySearch(points, low)
		end, _ := slices.BinarySearch(points, high)
		for _, i := range evenly(end-first, mostPoints) {
			left, right := cell(points, first+i)
			line.Add(points[first+i], masses[first+i]/(right-left))
		}
		if len(theirs) == 0 { // one entry in the legend stands for all
			theirs = append(theirs, p.referenceLine())
		}
		line.Name, line.Unlisted = line.Name+", "+bars.Name, true
		theirs = append(theirs, line)
	}
	panel.Series = append(panel.Series, theirs...)
	return panel
}

// planar reports whether the first two own coordinates are two of few, so that their plane shows the state.
func (s *sample) planar() bool {
	return len(s.own) > 1 && s.own[0].Components <= fewComponents && s.own[1].Components <= fewComponents
}

// plane shows the agents themselves, at four times.
func (p painter) plane() Plate {
	const mostAgents = 512
	// The first agents start on a lattice, which would show. A fixed shuffle hides it.
	agents := rand.New(rand.NewPCG(1, 1)).Perm(len(p.scenarios[0].own[0][0]))
	agents = agents[:min(len(agents), mostAgents)]
	plate := Plate{Name: "plane", Caption: fmt.Sprintf("%d agents in the plane, as time passes.", len(agents))}
	if !p.planar() {
		return plate
	}
	var times []int
	for _, share := range []float64{0, 1.0 / 3, 2.0 / 3, 1} {
		times = append(times, timegrid.Nearest(p.times, share))
	}
	times = slices.Compact(times)
	var panels []*figure.Panel
	for n, c := range p.scenarios {
		for _, k := range times {
			title := timeLabel(p.times[k])
			if len(p.scenarios) > 1 {
				title = fmt.Sprintf("Scenario %d, %s", n+1, title)
			}
			cloud := figure.Series{Name: "agents", Unlisted: true, Style: figure.Cloud, Colour: figure.Colour(n)}
			for _, agent := range agents {
				cloud.Add(c.own[0][k][agent], c.own[1][k][agent])
			}
			panels = append(panels, &figure.Panel{Title: title, X: figure.Axis{Label: p.own[0].label()}, Y: figure.Axis{Label: p.own[1].label()}, Series: []figure.Series{cloud}})
		}
	}
	shareAxes(panels...)
	for _, panel := range panels {
		plate.Panels = append(plate.Panels, *panel)
	}
	return plate
}
