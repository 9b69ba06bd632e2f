package riccati

import (
	"context"
	"errors"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// The method of Dormand and Prince, of order 5. The last row of the tableau gives the step itself.
var (
	stageTimes = [...]float64{1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1}
	tableau    = [...][]float64{
		{1. / 5},
		{3. / 40, 9. / 40},
		{44. / 45, -56. / 15, 32. / 9},
		{19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
		{9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
		{35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84},
	}
	errorWeights = []float64{71. / 57600, 0, -71. / 16695, 71. / 1920, -17253. / 339200, 22. / 525, -1. / 40}
	bulgeWeights = []float64{
		-12715105075. / 11282082432, 0, 87487479700. / 32700410799, -10690763975. / 1880347072,
		701980252875. / 199316789632, -1453857185. / 822651844, 69997945. / 29380423,
	}
)

// An arc is one step, with what interpolates it to order 4: a cubic through its ends, and a quartic bulge.
type arc struct {
	from, to                float64
	start, end              []float64
	startSlope, slope, bump []float64
}

func (a *arc) at(t float64) []float64 {
	h := a.to - a.from
	if h == 0 {
		return a.end
	}
	u, y := min(max((t-a.from)/h, 0), 1), make([]float64, len(a.start))
	for i, start := range a.start {
		change := a.end[i] - start
		early := h*a.startSlope[i] - change
		y[i] = start + u*(change+(1-u)*(early+u*(change-h*a.slope[i]-early+(1-u)*a.bump[i])))
	}
	return y
}

// head returns the arc of the first n components.
func (a *arc) head(n int) *arc {
	cut := func(x []float64) []float64 { return slices.Clone(x[:min(n, len(x))]) }
	return &arc{a.from, a.to, cut(a.start), cut(a.end), cut(a.startSlope), cut(a.slope), cut(a.bump)}
}

// A curve is arcs in the order of time, whichever way each runs. Where two meet, the later one counts.
type curve []*arc

func (c curve) at(t float64) []float64 {
	return c[max(sort.Search(len(c), func(i int) bool { return min(c[i].from, c[i].to) > t })-1, 0)].at(t)
}

// An integrator solves y′ = slope(t, y), in either direction, with steps that keep each component's error within a tolerance.
type integrator struct {
	slope     func(t float64, y []float64) ([]float64, error)
	tolerance float64
	// units make the components comparable. One that is tiny beside the largest is not held to its own size.
	units             []float64
	shortest, longest float64
	// budget counts the steps that may still be tried.
	budget int
}

// Why an integration stops short.
var (
	errStiff    = errors.New("too many steps")
	errCollapse = errors.New("steps that shrink to nothing")
)

// A halt says where it did so.
type halt struct {
	error
	t        float64
	y, slope []float64
}

func (h halt) Unwrap() error { return h.error }

// run hands each step to keep, and returns the last y.
func (in *integrator) run(ctx context.Context, from, to float64, y []float64, keep func(*arc)) ([]float64, error) {
	if from == to {
		keep(&arc{from: from, to: to, start: y, end: y})
		return y, nil
	}
	slope, err := in.slope(from, y)
	if err != nil {
		return nil, halt{err, from, y, nil}
	}
	// A coefficient that jumps while y is 0 meets no relative tolerance, so a few of the shortest steps pass anyway.
	// A halt tells of the last step that was not forced.
	const mostForced = 10
	var trusted halt
	for t, h, forced := from, in.longest/8, 0; t != to; {
		if in.budget--; in.budget < 0 {
			return nil, halt{errStiff, t, y, slope}
		} else if err := ctx.Err(); err != nil {
			return nil, err
		}
		next := t + math.Copysign(h, to-from)
		if math.Abs(to-t) <= 1.01*h {
			next = to
		}
		if forced == 0 {
			trusted = halt{t: t, y: y, slope: slope}
		}
		a, excess, err := in.try(t, next, y, slope)
		if excess <= 1 {
			forced = 0
		} else if h == in.shortest {
			if forced++; forced > mostForced || math.IsInf(excess, 1) {
				trusted.error = errors.Join(errCollapse, err)
				return nil, trusted
			}
		}
		accepted := excess <= 1 || h == in.shortest
		h = min(max(math.Abs(next-t)*min(max(0.9*math.Pow(excess, -0.2), 0.1), 5), in.shortest), in.longest)
		if accepted {
			keep(a)
			t, y, slope = next, a.end, a.slope
		}
	}
	return y, nil
}

// try takes one step. The excess is its error over the tolerance, and infinite if it failed.
func (in *integrator) try(from, to float64, y, slope []float64) (a *arc, excess float64, err error) {
	h, slopes := to-from, [][]float64{slope}
	combine := func(sum, weights []float64) []float64 {
		for i, w := range weights {
			floats.AddScaled(sum, h*w, slopes[i])
		}
		return sum
	}
	var end []float64
	for i, weights := range tableau {
		end = combine(slices.Clone(y), weights)
		if slope, err = in.slope(either(stageTimes[i] == 1, to, from+stageTimes[i]*h), end); err != nil || !graph.AllFinite(slope) || !graph.AllFinite(end) {
			return nil, math.Inf(1), err
		}
		slopes = append(slopes, slope)
	}
	const negligible = 1e-4
	size := func(i int) float64 { return max(math.Abs(y[i]), math.Abs(end[i])) / in.units[i] }
	largest := 0.0
	for i := range y {
		largest = max(largest, size(i))
	}
	for i, e := range combine(make([]float64, len(y)), errorWeights) {
		if e != 0 {
			excess = max(excess, math.Abs(e)/in.units[i]/(in.tolerance*(size(i)+negligible*largest)))
		}
	}
	if math.IsNaN(excess) {
		return nil, math.Inf(1), nil
	}
	return &arc{from, to, y, end, slopes[0], slope, combine(make([]float64, len(y)), bulgeWeights)}, excess, nil
}
