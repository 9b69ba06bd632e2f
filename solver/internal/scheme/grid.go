package scheme

import (
	"math"
	"slices"
)

// A Grid is the times of a simulation. Its keys are a stored format.
type Grid struct {
	Steps int `cbor:"Steps"`
	// Pieces, if there are any, share the steps out. Within each, and without any, the steps are equal.
	Pieces []Piece `cbor:"Pieces,omitempty"`
}

// A Piece is some steps that end at a time where the model switches, or at the horizon.
type Piece struct {
	End   float64 `cbor:"End"`
	Steps int     `cbor:"Steps"`
}

func gridOf(pieces []Piece) Grid {
	g := Grid{}
	for _, p := range pieces {
		g.Steps += p.Steps
	}
	if len(pieces) > 1 {
		g.Pieces = pieces
	}
	return g
}

func (g Grid) pieces(horizon float64) []Piece {
	if len(g.Pieces) == 0 {
		return []Piece{{horizon, g.Steps}}
	}
	return slices.Clone(g.Pieces)
}

// Times returns the grid's, from 0 to the horizon.
func (g Grid) Times(horizon float64) []float64 {
	times, start := make([]float64, 0, g.Steps+1), 0.0
	for _, p := range g.pieces(horizon) {
		for step := range p.Steps {
			times = append(times, start+(p.End-start)*float64(step)/float64(p.Steps))
		}
		start = p.End
	}
	return append(times, horizon)
}

// Split returns the grid with each step cut into equal parts.
func (g Grid) Split(parts int) Grid { return g.Resized(parts * g.Steps) }

// Resized returns a grid of the same shape with so many steps. If those are too few for its pieces, they are equal.
func (g Grid) Resized(steps int) Grid {
	if len(g.Pieces) == 0 || steps < len(g.Pieces) {
		return Grid{Steps: steps}
	}
	pieces, before, given := slices.Clone(g.Pieces), 0, 0
	for i, p := range g.Pieces {
		before += p.Steps
		upTo := int(math.Round(float64(before) * float64(steps) / float64(g.Steps)))
		pieces[i].Steps = min(max(upTo-given, 1), steps-given-(len(pieces)-1-i))
		given += pieces[i].Steps
	}
	return gridOf(pieces)
}

// Fits reports whether the grid is one of a horizon, with at most so many steps.
func (g Grid) Fits(horizon float64, most int) bool {
	start, pieces := 0.0, g.pieces(horizon)
	for _, p := range pieces {
		if !(p.End > start) || p.Steps < 1 || p.Steps > most {
			return false
		}
		start = p.End
	}
	return start == horizon && gridOf(pieces).Steps == g.Steps && g.Steps <= most
}

// Nearest returns the number of the grid time that is nearest to t.
func Nearest(times []float64, t float64) int {
	after, _ := slices.BinarySearch(times, t)
	if after == len(times) || after > 0 && t-times[after-1] < times[after]-t {
		return after - 1
	}
	return after
}
