package sweep

import (
	"cmp"
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/internal/figure"
)

// Figure draws each quantity against the first key, with a curve for each choice of the other keys.
func (r *Result) Figure() figure.Figure {
	var curves [][]Point
	for i, p := range r.Points {
		if i == 0 || !slices.Equal(p.Values[1:], r.Points[i-1].Values[1:]) {
			curves = append(curves, nil)
		}
		curves[len(curves)-1] = append(curves[len(curves)-1], p)
	}
	axis, places := horizontal(r.Keys[0], curves[0])
	f := figure.Figure{Title: r.Name}
	for k, label := range r.Quantities {
		for some := range slices.Chunk(curves, figure.Colours) {
			panel := figure.Panel{X: axis, Y: figure.Axis{Label: label}}
			var references, rings []figure.Series
			for c, curve := range some {
				name := strings.Join(assignments(r.Keys[1:], curve[0].Values[1:]), ", ")
				trained, reference, warned := seriesOf(curve, places, k)
				trained.Name, trained.Colour = cmp.Or(name, "trained"), figure.Colour(c)
				if len(axis.Names) > 0 || len(reference.Y) > 0 {
					trained.Style = figure.Points
				}
				if len(reference.Y) > 0 && !slices.ContainsFunc(references, func(s figure.Series) bool { return slices.Equal(s.Y, reference.Y) }) {
					reference.Name, reference.Colour = "reference, "+name, trained.Colour
					references = append(references, reference)
				}
				panel.Series = append(panel.Series, trained)
				if len(warned.X) > 0 {
					rings = append(rings, warned)
				}
			}
			if len(references) == 1 && (len(some) == 1 || !slices.ContainsFunc(some, func(curve []Point) bool { return curve[0].Reference == "" })) {
				references[0].Name, references[0].Colour = "reference", figure.Ink
			}
			panel.Series = slices.Concat(references, panel.Series, rings)
			f.Panels = append(f.Panels, panel)
		}
	}
	return f
}

// horizontal returns the axis of a key, and where a curve's points stand on it.
func horizontal(key string, curve []Point) (figure.Axis, []float64) {
	axis := figure.Axis{Label: key}
	for _, p := range curve {
		axis.Names = append(axis.Names, p.Values[0])
	}
	places := numbers(axis.Names)
	if places == nil {
		for i := range curve {
			places = append(places, float64(i))
		}
		return axis, places
	}
	// The axis is logarithmic if the values are spread more like powers than like multiples.
	sorted := slices.Sorted(slices.Values(places))
	low, middle, high := sorted[0], sorted[(len(sorted)-1)/2], sorted[len(sorted)-1]
	axis.Names, axis.Include, axis.Log = nil, places, len(sorted) > 2 && low > 0 && high >= 15*low && middle < high/4
	return axis, places
}

// seriesOf returns a curve's measures, its references if it has any, and the measures that came with a warning.
func seriesOf(curve []Point, places []float64, quantity int) (trained, reference, warned figure.Series) {
	trained.Style, reference.Style = figure.Joined, figure.Dashed
	warned = figure.Series{Name: "with a warning", Style: figure.Rings, Colour: figure.Ink}
	order := make([]int, len(curve))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(places[i], places[j]) })
	referenced := slices.ContainsFunc(curve, func(p Point) bool { return p.Measures[quantity].Reference != nil })
	for _, i := range order {
		m := curve[i].Measures[quantity]
		trained.Add(places[i], known(m.Value))
		trained.Error = append(trained.Error, known(cmp.Or(m.Error, m.Stderr)))
		if referenced {
			reference.Add(places[i], known(m.Reference))
		}
		if curve[i].count(Run.warned) > 0 {
			warned.Add(places[i], known(m.Value))
		}
	}
	return trained, reference, warned
}
