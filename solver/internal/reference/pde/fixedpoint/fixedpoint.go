// Package fixedpoint solves z = Φ(z) from values of Φ alone, also where plain
// iteration diverges. It uses Anderson's acceleration, and continuation when that stalls.
package fixedpoint

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Map returns Φ(z) in a new slice, and weights under which a residual of norm 1 is a large one.
type Map func(z []float64) (image, weights []float64, err error)

// Undefined is a Map's error at a point where it has no value. The search steps back from it. Any other error ends the search.
type Undefined string

func (u Undefined) Error() string { return string(u) }

// ErrStalled says that no fixed point was found.
var ErrStalled = errors.New("the iteration does not settle")

const (
	// tolerance is the residual aimed at. A Map with small jumps cannot reach it, and gets away with tolerable.
	tolerance, tolerable = 1e-7, 1e-3
	// patience is how many evaluations may pass without the residual falling by a third.
	patience = 30
	// memory is how many numbers the history may hold.
	memory, deepest = 8 << 20, 40
)

type search struct {
	phi  Map
	left int // evaluations
}

// Solve searches from start, with about so many evaluations at most. It returns
// the residual of the fixed point, at which it has evaluated phi last.
func Solve(phi Map, start []float64, evaluations int) (residual float64, err error) {
	s := search{phi, evaluations}
	// The fixed point of θ·Φ + (1 − θ)·start is followed from θ = 0 to 1, in one stride if that works.
	z, reached, stride := start, 0.0, 1.0
	for s.left > 0 && stride > 1e-3 {
		theta := min(1, reached+stride)
		next, residual, err := s.accelerate(z, start, theta)
		switch {
		case err != nil:
			return 0, err
		case residual > tolerable:
			stride = (theta - reached) / 4
		case theta == 1:
			if residual > tolerance {
				_, _, err = phi(next)
			}
			return residual, err
		default:
			z, reached, stride = next, theta, 2*stride
		}
	}
	return 0, ErrStalled
}

// accelerate returns the best point that it finds for one θ.
func (s *search) accelerate(z, anchor []float64, theta float64) (best []float64, least float64, err error) {
	h := history{depth: min(max(memory/(3*len(z)+1), 5), deepest)}
	least, mark, goal := math.Inf(1), math.Inf(1), tolerance
	if theta < 1 {
		goal = tolerable / 10
	}
	for idle := 0; idle < patience && s.left > 0; idle++ {
		s.left--
		image, weights, err := s.phi(z)
		if undefined := Undefined(""); errors.As(err, &undefined) && h.z != nil {
			floats.Add(z, h.z)
			floats.Scale(0.5, z)
			continue
		} else if err != nil {
			return nil, 0, err
		}
		f := image
		for i := range f {
			f[i] = theta*(image[i]-z[i]) + (1-theta)*(anchor[i]-z[i])
		}
		residual := floats.Norm(floats.MulTo(make([]float64, len(f)), f, weights), 2)
		if residual < least {
			best, least = z, residual
		}
		if residual < mark*2/3 {
			mark, idle = residual, 0
		}
		if least <= goal || least <= tolerable/10 && idle > patience/5 {
			break
		}
		z = h.next(z, f, weights)
	}
	return best, least, nil
}

// A history holds the last point, its residual, and the differences between those before, newest first.
type history struct {
	depth  int
	z, f   []float64
	dz, df [][]float64
}

// next returns z + f, less the combination of past steps that best cancels f.
func (h *history) next(z, f, weights []float64) []float64 {
	fresh := func() []float64 { return make([]float64, len(z)) }
	if h.z != nil {
		kept := min(len(h.dz), h.depth-1)
		h.dz = slices.Insert(h.dz[:kept], 0, floats.SubTo(fresh(), z, h.z))
		h.df = slices.Insert(h.df[:kept], 0, floats.SubTo(fresh(), f, h.f))
	}
	h.z, h.f = z, f

	// Gram-Schmidt, which unlike a library's QR can pass over an old step that the newer ones nearly span.
	next, rest := floats.AddTo(fresh(), z, f), floats.MulTo(fresh(), f, weights)
	var basis, moves [][]float64
	for j, df := range h.df {
		column, move := floats.MulTo(fresh(), df, weights), floats.AddTo(fresh(), h.dz[j], df)
		before := floats.Norm(column, 2)
		for k, unit := range basis {
			share := floats.Dot(unit, column)
			floats.AddScaled(column, -share, unit)
			floats.AddScaled(move, -share, moves[k])
		}
		if norm := floats.Norm(column, 2); norm > 1e-6*before {
			floats.Scale(1/norm, column)
			floats.Scale(1/norm, move)
			basis, moves = append(basis, column), append(moves, move)
			floats.AddScaled(next, -floats.Dot(column, rest), move)
		}
	}
	return next
}
