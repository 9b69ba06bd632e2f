package noise

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
)

var kernels, _ = kernel.For("")

// A path is one agent's rows, as [time][row]. Time 0 has the initial ones.
type path [][]float64

func pathsOf(p *Plan, key kernel.Key, tile int, balanced bool) []path {
	stream, rows := p.NewStream(kernels), kernel.NewTiles(p.InitialRows+p.StepRows)
	paths := make([]path, kernel.Lanes)
	stream.Start(rows, key, tile, kernel.Lanes, balanced)
	for time := 0; time <= p.steps; time++ {
		if time > 0 {
			stream.Step(rows)
		}
		for lane := range paths {
			paths[lane] = append(paths[lane], nil)
			for i := range rows {
				paths[lane][time] = append(paths[lane][time], float64(rows[i][lane]))
			}
		}
	}
	return paths
}

// independentPaths takes one agent from each of many populations.
func independentPaths(p *Plan, balanced bool) []path {
	var paths []path
	for i := range uint32(3000) {
		paths = append(paths, pathsOf(p, kernel.Key{i, 1}, int(i%3), balanced)[i%kernel.Lanes])
	}
	return paths
}

func sample(paths []path, f func(path) float64) []float64 {
	xs := make([]float64, len(paths))
	for i, p := range paths {
		xs[i] = f(p)
	}
	return xs
}

func (p path) sum(row, from, to int) (sum float64) {
	for _, rows := range p[1+from : 1+to] {
		sum += rows[row]
	}
	return sum
}

// kolmogorovSmirnov fails at a level of about 10⁻⁴.
func kolmogorovSmirnov(t *testing.T, what string, xs []float64, cdf func(float64) float64) {
	t.Helper()
	xs = slices.Sorted(slices.Values(xs))
	n, distance := float64(len(xs)), 0.0
	for i, x := range xs {
		distance = max(distance, math.Abs(cdf(x)-(float64(i)+0.5)/n))
	}
	if !(distance*math.Sqrt(n) < 2.2) {
		t.Errorf("%s does not have its law: the distance is %.3f over %d draws", what, distance, len(xs))
	}
}

func uncorrelated(t *testing.T, what string, xs, ys []float64) {
	t.Helper()
	if r := stat.Correlation(xs, ys, nil); !(math.Abs(r)*math.Sqrt(float64(len(xs))) < 4.5) {
		t.Errorf("%s have correlation %.3f", what, r)
	}
}

func TestEachAgentHasABrownianMotion(t *testing.T) {
	const steps = 19
	for _, balanced := range []bool{false, true} {
		paths := independentPaths(NewPlan(Sources{Initial: 2, Brownian: 2}, evenTimes(steps), 1), balanced)
		initial := sample(paths, func(p path) float64 { return p[0][1] })
		kolmogorovSmirnov(t, "an initial draw", initial, distuv.UnitUniform.CDF)
		for _, span := range [][2]int{{0, 1}, {18, 19}, {7, 8}, {0, 9}, {3, 14}, {0, steps}} {
			increments := sample(paths, func(p path) float64 { return p.sum(0, span[0], span[1]) })
			kolmogorovSmirnov(t, "an increment", increments, distuv.Normal{Sigma: math.Sqrt(float64(span[1] - span[0]))}.CDF)
			uncorrelated(t, "two motions", increments, sample(paths, func(p path) float64 { return p.sum(1, span[0], span[1]) }))
			uncorrelated(t, "a motion and an initial draw", increments, initial)
		}
		for step := 1; step < steps; step++ {
			uncorrelated(t, "successive increments", sample(paths, func(p path) float64 { return p[step][0] }), sample(paths, func(p path) float64 { return p[step+1][0] }))
		}
	}
}

func TestJumpsArePoisson(t *testing.T) {
	const steps = 5
	for _, expected := range []float64{0.3, 7, 60} {
		paths := independentPaths(NewPlan(Sources{Jumps: []Jump{{Expected: expected, Draws: 1}}}, evenTimes(steps), 1), true)
		var sizes []float64
		for _, p := range paths {
			sizes = append(sizes, p[2][1:][:int(p[2][0])]...)
		}
		kolmogorovSmirnov(t, "a size's draw", sizes, distuv.UnitUniform.CDF)
		for _, span := range [][2]int{{0, 1}, {4, 5}, {0, steps}} {
			law := distuv.Poisson{Lambda: expected * float64(span[1]-span[0]) / steps}
			// Spreading each count evenly over its own probability makes it uniform.
			var spread []float64
			for i, n := range sample(paths, func(p path) float64 { return p.sum(0, span[0], span[1]) }) {
				spread = append(spread, law.CDF(n)-law.Prob(n)*float64(kernel.Uniform(kernel.Key{}.At(uint32(i), 0)[0])))
			}
			kolmogorovSmirnov(t, "a number of jumps", spread, distuv.UnitUniform.CDF)
		}
		uncorrelated(t, "two steps' counts", sample(paths, func(p path) float64 { return p[1][0] }), sample(paths, func(p path) float64 { return p[2][0] }))
	}
}

func TestASingleJumpFallsInTheStepThatEndsAtOrAfterItsTime(t *testing.T) {
	for at, want := range map[float64]int{0.5: 4, 0.3: 2, 0.30000000000000004: 2, 0.31: 3, 1: 9, 1e-12: 0} {
		p := pathsOf(NewPlan(Sources{Jumps: []Jump{{At: at}}}, evenTimes(10), 1), kernel.Key{}, 0, true)[5]
		if p.sum(0, 0, 10) != 1 || p[1+want][0] != 1 {
			t.Errorf("a jump at %v is not in step %d alone: %v", at, want, p)
		}
	}
}

func TestACoarsePlanSeesTheFinePlansPaths(t *testing.T) {
	sources := Sources{Brownian: 1, Jumps: []Jump{{Expected: 9}}}
	coarse, fine := pathsOf(NewPlan(sources, evenTimes(7), 2), kernel.Key{3}, 1, true), pathsOf(NewPlan(sources, evenTimes(14), 1), kernel.Key{3}, 1, true)
	for lane, p := range coarse {
		for step := range 7 {
			if math.Abs(p[1+step][0]*math.Sqrt2-fine[lane].sum(0, 2*step, 2*step+2)) > 1e-5 || p[1+step][1] != fine[lane].sum(1, 2*step, 2*step+2) {
				t.Fatalf("agent %d differs in step %d", lane, step)
			}
		}
	}
}

func TestBalancingMakesAveragesFarMoreAccurate(t *testing.T) {
	plan := NewPlan(Sources{Initial: 1, Brownian: 1}, evenTimes(16), 1)
	spread := func(balanced bool) float64 {
		var averages []float64
		for population := range uint32(50) {
			var paths []path
			for tile := range 8 {
				paths = append(paths, pathsOf(plan, kernel.Key{population}, tile, balanced)...)
			}
			averages = append(averages, stat.Mean(sample(paths, func(p path) float64 { return math.Pow(p[0][0]+p.sum(0, 0, 16)/4, 2) }), nil))
		}
		return stat.StdDev(averages, nil)
	}
	if balanced, independent := spread(true), spread(false); !(balanced < independent/4) {
		t.Errorf("a population's average varies by %v when balanced, and by %v when not", balanced, independent)
	}
}

func TestDataRowsAreDrawnWholeAndEvenly(t *testing.T) {
	counts := map[float64]int{}
	for _, p := range independentPaths(NewPlan(Sources{Tables: [][][]float32{{{1, 2, 3}, {10, 20, 30}}}}, evenTimes(1), 1), true) {
		if counts[p[0][0]]++; p[0][1] != 10*p[0][0] {
			t.Fatalf("the row %v is not in the table", p[0])
		}
	}
	for _, row := range []float64{1, 2, 3} {
		if math.Abs(float64(counts[row])-1000) > 110 {
			t.Errorf("row %v was drawn %d times of 3000", row, counts[row])
		}
	}
}

func evenTimes(steps int) (times []float64) {
	for step := range steps + 1 {
		times = append(times, float64(step)/float64(steps))
	}
	return times
}

func TestAJumpFallsInItsStepOfAnUnevenGrid(t *testing.T) {
	plan := NewPlan(Sources{}, []float64{0, 9, 9.25, 24}, 1)
	for time, want := range map[float64]int{1: 0, 9: 0, 9.1: 1, 9.25: 1, 9.3: 2, 24: 2} {
		if got := plan.stepOf(time / 24); got != want {
			t.Errorf("t = %v falls in step %d, not %d", time, got, want)
		}
	}
}
