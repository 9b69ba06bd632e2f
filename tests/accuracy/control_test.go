//go:build long

package accuracy_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

// continuous stands for continuous time, as a number of steps.
const continuous = 20_000

func TestLQMatchesRiccati(t *testing.T) {
	t.Parallel()
	checkLQ(t, solve(t, example("lq")), 10)
}

func TestCommonShockMatchesItsClosedForm(t *testing.T) {
	t.Parallel()
	s := solve(t, example("common-shock"))
	noWarnings(t, s)
	within(t, "the cost", s.Result.Cost.Value, 1.76675, 0.005)
	within(t, "progress at T", s.Result.Means["progress"][50][0], 1.0/3, 0.015)
}

// scalar fills in what most of the one-dimensional problems share.
func scalar(p linearQuadratic) func(int) float64 {
	p.n, p.controls = 1, 1
	if p.b == nil {
		p.b = of(1)
	}
	return p.cost
}

func closedForm(cost float64) func(int) float64 { return func(int) float64 { return cost } }

func integral(f func(float64) float64, from, to float64) float64 {
	const pieces = 1000
	total, width := 0.0, (to-from)/pieces
	for i := range pieces {
		total += quad.Fixed(f, from+float64(i)*width, from+float64(i+1)*width, 4, nil, 0)
	}
	return total
}

// Each entry gives the optimal cost of testdata/NAME.toml on a grid of some steps.
var optimalCosts = map[string]func(steps int) float64{
	"mean-in-drift": scalar(linearQuadratic{horizon: 2, a: of(-0.5), aBar: of(1.2), own: of(0.16),
		q: of(1), qm: of(1), qT: of(2), qmT: of(2), r: of(0.5), mean: of(1), covariance: of(0.25)}),
	"matrices": linearQuadratic{horizon: 1.5, n: 3, controls: 2,
		a: of(0, 1, 0, -2, -0.3, 0.5, 0.2, 0, -1), b: of(0, 0, 1, 0, 0.3, 2), own: of(0.09, 0.03, 0, 0.03, 0.05, 0.1, 0, 0.1, 0.25),
		q: of(2, 0.5, 0, 0.5, 1, 0, 0, 0, 3), qm: of(2, 0.5, 0, 0.5, 1, 0, 0, 0, 3), qT: of(1, 0, 0, 0, 1, 0, 0, 0, 1), qmT: of(1, 0, 0, 0, 1, 0, 0, 0, 1),
		r: of(0.5, 0, 0, 2), mean: of(1, -1, 0.5), covariance: of(0.09, 0, 0, 0, 0.04, 0, 0, 0, 0.16)}.cost,
	"controlled-volatility": scalar(linearQuadratic{horizon: 1, a: of(0.2), c: of(0.3), d: of(0.8), s: of(0.2),
		q: of(1), qm: of(1), qT: of(1), qmT: of(1), r: of(0.2), mean: of(1), covariance: of(0.09)}),
	"mean-variance": scalar(linearQuadratic{horizon: 1, a: of(0.03), b: of(0.1), d: of(0.25), qT: of(2), linearT: of(-1), mean: of(1)}),
	"variance":      scalar(linearQuadratic{horizon: 1, own: of(0.25), q: of(2), qT: of(3), qmT: of(0.5), r: of(1), mean: of(1), covariance: of(16.0 / 12)}),
	// Compound Poisson jumps are a drift of rate·E size and a noise of variance rate·E size².
	"poisson": scalar(linearQuadratic{horizon: 1, shift: of(3 * 0.3), own: of(0.04 + 3*0.25),
		q: of(1), qm: of(1), qT: of(2), qmT: of(1), r: of(1), covariance: of(0.09)}),
	"common-poisson": scalar(linearQuadratic{horizon: 1, shift: of(1.5 * 0.5), own: of(0.04), common: of(1.5 * 0.5),
		q: of(1), qm: of(1), qT: of(4), qmT: of(1), r: of(1), covariance: of(0.09)}),
	"common-brownian": scalar(linearQuadratic{horizon: 1, aBar: of(0.5), own: of(0.09), common: of(0.36),
		q: of(3), qm: of(1), qT: of(1), qmT: of(1), r: of(1), mean: of(0.5), covariance: of(0.25)}),
	// The average of (x − x′)² is twice the variance.
	"pairs": scalar(linearQuadratic{horizon: 1, a: of(-0.5), aBar: of(0.5), own: of(0.09),
		q: of(2), qT: of(1), qmT: of(1), r: of(1), mean: of(1), covariance: of(0.36)}),
	"large-units":  scalar(linearQuadratic{horizon: 30, own: of(9e6), q: of(1), qm: of(1), qT: of(10), qmT: of(10), r: of(400), mean: of(1e5), covariance: of(4e8)}),
	"large-offset": scalar(linearQuadratic{horizon: 1, a: of(-1), own: of(9e-4), q: of(1), qm: of(1), qT: of(1), r: of(1), mean: of(0.05), covariance: of(4e-4)}),
	// In units of 10⁻³ for the state, 10³ for the control and 10⁻⁶ for the cost.
	"tiny-cost": func(steps int) float64 {
		return 1e-6 * scalar(linearQuadratic{horizon: 1, own: of(0.04), q: of(1), qm: of(1), qT: of(1), qmT: of(1), r: of(1), mean: of(1), covariance: of(0.09)})(steps)
	},
	// Twice one problem, in two units.
	"mixed-units": func(steps int) float64 {
		return 2 * scalar(linearQuadratic{horizon: 1, own: of(0.04), q: of(1), qm: of(1), r: of(1), mean: of(1), covariance: of(0.09)})(steps)
	},
	"unstable": scalar(linearQuadratic{horizon: 4, a: of(2), own: of(0.25), q: of(1), qm: of(1), qT: of(1), qmT: of(1), r: of(1), mean: of(1), covariance: of(0.09)}),
	"stiff": linearQuadratic{horizon: 1, n: 2, controls: 1, a: of(0, 0, 300, -300), b: of(1, 0), own: of(0.04, 0, 0, 0),
		qT: of(0, 0, 0, 1), qmT: of(0, 0, 0, 1), r: of(1), mean: of(1, 0), covariance: of(0.04, 0, 0, 0)}.cost,
	// Without noise each agent keeps one speed: −x/2, within the bounds.
	"bound": closedForm(integral(func(x float64) float64 {
		v := min(max(-x/2, -1), 0.5)
		return (v*v + (x+v)*(x+v)) / 7
	}, -3, 4)),
	// A unit of control earns the time that is left, and costs 0.4.
	"bang-bang": func(steps int) (cost float64) {
		for k := range steps {
			cost += 2 * min(0, 0.4-float64(steps-1-k)/float64(steps)) / float64(steps)
		}
		return cost
	},
	// Merton's problem with logarithmic utility: the value is −(3 − t)·log(wealth) and
	// more, the share is 0.06/0.3², and the rate of consumption is 1/(3 − t).
	"consumption": closedForm(-3*3 + integral(func(t float64) float64 { return math.Log(3-t) + 1 - (3-t)*(0.02+0.02) }, 0, 2)),
}

func TestMadeUpProblemsAreSolvedOnDefaultSettings(t *testing.T) {
	t.Parallel()
	for name, optimal := range optimalCosts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := solve(t, madeUp(name))
			noWarnings(t, s)
			within(t, "the cost", s.Result.Cost.Value, optimal(continuous), 0.005)
			// The limit of Euler's grids, by Richardson's extrapolation.
			near(t, "the cost, by its own interval,", s.Result.Cost.Value, 2*optimal(2*continuous)-optimal(continuous), s.Result.Cost.Error)
		})
	}
}

// Euler's scheme feeds an oscillation, and diverges on a grid that suits any other of these problems.
func TestALightlyDampedOscillatorIsSolvedOverTwentyPeriods(t *testing.T) {
	t.Parallel()
	const w, steps = 2 * math.Pi, 10 * continuous
	spring := linearQuadratic{horizon: 20, n: 2, controls: 1, a: of(0, 1, -w*w, -0.02*w), b: of(0, 1), own: of(0, 0, 0, 0.09),
		q: of(1, 0, 0, 0), qm: of(1, 0, 0, 0), r: of(1), mean: of(1, 0), covariance: of(0.04, 0, 0, 0)}
	s, want := solve(t, madeUp("oscillator")), 2*spring.cost(steps)-spring.cost(steps/2)
	noWarnings(t, s)
	within(t, "the cost", s.Result.Cost.Value, want, 0.005)
	near(t, "the cost, by its own interval,", s.Result.Cost.Value, want, s.Result.Cost.Error)
}
