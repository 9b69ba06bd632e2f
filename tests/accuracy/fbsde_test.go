//go:build long

package accuracy_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/meanfield-go/meanfield/solver"
)

// near fails unless got is within a distance of want.
func near(t *testing.T, what string, got, want, distance float64) {
	t.Helper()
	report := t.Logf
	if !(math.Abs(got-want) <= distance) {
		report = t.Errorf
	}
	report("%s is %.6g against %.6g: %+.4f, where %g is allowed", what, got, want, got-want, distance)
}

func TestCosineIsRightWhereShootingIsNot(t *testing.T) {
	t.Parallel()
	near(t, "Y(0)", first(solve(t, example("cosine"), "rho=10", "horizon=2"), "y"), 0.0818633, 0.03)
	forced := solve(t, example("cosine"), "rho=10", "horizon=2", "train.method=shooting", "train.iterations=800")
	if y := forced.Result.Y0["y"][0]; math.Abs(y.Value-0.0818633) > 0.03 && !strings.Contains(strings.Join(forced.Result.Warnings, " "), "train.method=regression") {
		t.Errorf("shooting gives %v, with the warnings %q", y, forced.Result.Warnings)
	}
}

func TestArctanMatchesFiniteDifferences(t *testing.T) {
	t.Parallel()
	s := solve(t, example("arctan"), "rho=6")
	noWarnings(t, s)
	near(t, "Y(0)", first(s, "y"), -0.397081, 0.01)
}

// distanceToReference returns the control's relative L² error along the paths, against a classical solver.
func distanceToReference(t *testing.T, s *solver.Solution) float64 {
	t.Helper()
	reference, err := s.Problem().Reference(t.Context(), solver.ReferenceOptions{})
	if err != nil {
		t.Fatal(err)
	}
	distance, err := s.Distance(t.Context(), solver.Resources{Threads: 1, Memory: 1 << 30}, reference, solver.PathOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return *distance.Control
}

func TestTwoTargetsMatchesFiniteDifferences(t *testing.T) {
	t.Parallel()
	s := solve(t, example("two-targets"))
	// The control jumps at the horizon, which a network follows only roughly. The run must know by how much.
	actual, stated := distanceToReference(t, s), s.Result.Error
	t.Logf("the control's error is %.2f%%, and is said to be %.2f%%", 100*actual, 100*stated.Value)
	if actual > 0.03 || actual > stated.Upper || (len(s.Result.Warnings) > 0) != (actual > 0.02) {
		t.Errorf("the bound is %.2f%%, and the warnings are %q", 100*stated.Upper, s.Result.Warnings)
	}
	within(t, "the cost", s.Result.Cost.Value, 0.107477, 0.01)
	// The network gives the control, which is −Y.
	for offset, y := range map[float64]float64{0: 0, 0.05: -0.182375, 0.1: -0.256445, 0.2: -0.101427, 0.3: 0.206805, 0.4: 0.523618} {
		for _, side := range []float64{1, -1} {
			near(t, fmt.Sprint("Y(0) at ", 1+side*offset), -firstNetwork(s, 0, 1+side*offset)[0], side*y, 0.04)
		}
	}
}

// systemicRiskError is the relative L² error of the control along the paths, against the Riccati feedback in continuous time.
func systemicRiskError(t *testing.T, overrides ...string) float64 {
	t.Helper()
	// With alpha = (q + eta)·gap, eta′ = eta² + 3·eta − 0.5 and eta(T) = 1. The right side has these two roots.
	high, low := (-3+math.Sqrt(11))/2, (-3-math.Sqrt(11))/2
	ratio := fmt.Sprintf("define.ratio=%v*exp(%v*(t - T))", (1-high)/(1-low), high-low)
	optimal := fmt.Sprintf("define.optimal=(q + (%v - (%v)*ratio)/(1 - ratio))*gap", high, low)
	s := solve(t, example("systemic-risk"), append(overrides, ratio, optimal, "observe.miss=(alpha - optimal)^2", "observe.size=optimal^2")...)
	noWarnings(t, s)
	return observedError(s)
}

func TestSystemicRiskMatchesRiccati(t *testing.T) {
	t.Parallel()
	near(t, "shooting's error in the control", systemicRiskError(t), 0, 0.005)
	near(t, "direct's error in the control", systemicRiskError(t, "train.method=direct"), 0, 0.015)
}

func TestPriceImpactMatchesRiccatiWherePlainShootingFails(t *testing.T) {
	t.Parallel()
	s := solve(t, example("price-impact"), "horizon=1.5")
	noWarnings(t, s)
	near(t, "the final inventory", final(s, "inventory"), 0.0124803, 0.01)
	within(t, "Y(0)", first(s, "y_inventory"), 2.51904, 0.03)
	within(t, "the first rate", first(s, "rate"), -1.5*2.51904, 0.03)
	s = solve(t, example("price-impact"), "horizon=1.5", "train.method=direct", "train.time_steps=100")
	within(t, "the first rate on 100 steps", first(s, "rate"), -3.60677, 0.01)
}

func TestBatteryMatchesFiniteDifferences(t *testing.T) {
	t.Parallel()
	s := solve(t, example("battery"))
	noWarnings(t, s)
	within(t, "the cost", s.Result.Cost.Value, 643.332, 0.002)
	within(t, "the first power", first(s, "power"), 0.9378, 0.01)
	near(t, "the final charge", final(s, "charge"), 44.06, 0.05)
}

func TestBenchmarksInManyDimensionsHaveThePublishedAccuracy(t *testing.T) {
	t.Parallel()
	within(t, "hjb", first(solve(t, example("hjb")), "y"), 4.59016, 0.0017)
	within(t, "allen-cahn", first(solve(t, example("allen-cahn")), "y"), 0.052802, 0.003)
	near(t, "kernel-sine", first(solve(t, example("kernel-sine")), "y"), 0, 0.03)
}

func TestAStrongHJBIsRightOrSaysSo(t *testing.T) {
	t.Parallel()
	if s := solve(t, example("hjb"), "strength=20"); len(s.Result.Warnings) == 0 {
		within(t, "Y(0)", first(s, "y"), 4.36714, 0.01)
	} else {
		t.Logf("Y(0) is %.6g, with the warnings %q", first(s, "y"), s.Result.Warnings)
	}
}

// A trap is a made-up problem. Its answer is the mean of one quantity at time 0, or NaN if there is none.
type trap struct {
	name, file, overrides, quantity string
	want                            float64
	ordinary                        bool
}

// linearStart is Y(0)/X(0) in testdata/linear.toml, from the Riccati equation of the means.
func linearStart(horizon, a, b, c, e, g float64) float64 {
	for range continuous * 50 {
		g -= horizon / (continuous * 50) * (c + (e-a)*g - b*g*g)
	}
	return g
}

func flockWith(change func(*flock)) float64 {
	f := usualFlock
	change(&f)
	return f.solve(continuous, false).firstControl
}

func traps() []trap {
	normal := distuv.UnitNormal
	burgers := func(sigma float64) float64 {
		return decouplingField(func(y float64) float64 { return -y }, func(x float64) float64 { return math.Tanh(3 * x) }, sigma, 1, 0.3)
	}
	return []trap{
		{"a game", "flocking-game", "", "v", flockWith(func(*flock) {}), true},
		{"a game of controls", "cournot", "", "v", 5.0 / 6, true},
		{"a game with a quartic cost and a bound", "quartic", "", "v", quarticRate(), true},
		{"a long game", "flocking-game", "horizon=15", "v", flockWith(func(f *flock) { f.horizon = 15 }), false},
		{"a game with cheap control", "flocking-game", "r=0.002", "v", flockWith(func(f *flock) { f.r = 0.002 }), false},
		{"a game of strong aversion", "flocking-game", "s=-15 sT=-10", "v", flockWith(func(f *flock) { f.s, f.sT = -15, -10 }), false},
		// The mean solves m″ = −(π/2)²·m with m′(1) = 0, which m(0) = 1 cannot.
		{"a game with no equilibrium", "flocking-game", "a=0 abar=0 q=1 s=1+pi^2/4 qT=0", "v", math.NaN(), false},
		{"a linear FBSDE", "linear", "cbar=-1", "y", linearStart(1, 0, -1, -2, 0, 0.5), true},
		{"a linear FBSDE in large units", "linear", "x0=1e5 sigma=2e4 b=-1e9 c=-1e-9 g=5e-10", "y", 1e-4 * linearStart(1, 0, -1, -1, 0, 0.5), true},
		{"a long FBSDE", "linear", "horizon=12", "y", 1, false},
		{"a stiff backward equation", "linear", "e=60 c=-30", "y", linearStart(1, 0, -1, -30, 60, 0.5), false},
		{"a strongly coupled FBSDE", "linear", "b=-40 c=-10", "y", 0.5, false},
		{"an FBSDE near a blow-up", "linear", "b=1 g=0 horizon=1.4", "y", math.Tan(1.4), false},
		{"an FBSDE with no solution", "linear", "b=1 g=0 horizon=pi/2", "y", math.NaN(), false},
		{"a backward equation that explodes", "explosive", "", "y", math.NaN(), false},
		{"Black and Scholes", "call-option", "", "y", 100*normal.CDF(0.35) - 100*math.Exp(-0.05)*normal.CDF(0.15), true},
		// u = m² + 0.16·(1 − t) + x has mean 2.16, and integrands 0.5 and 0.4·(2m + 1).
		{"two backward variables under common noise", "two-backward", "", "y", 2.16 + 0.5 + 1.2, true},
		{"an FBSDE with jumps", "jump-backward", "", "y", math.Exp(-0.3) * (1 + 2*0.5), true},
		// The mean of y is constant: m = 1 + 0.2 + m/2.
		{"a volatility that depends on the law of y", "own-volatility", "", "y", 2.4, true},
		{"Burgers' equation", "burgers", "", "y", burgers(0.5), true},
	}
}

func TestNoMadeUpProblemIsWrongWithoutAWarning(t *testing.T) {
	t.Parallel()
	for _, c := range traps() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			s, err := try(t, madeUp(c.file), strings.Fields(c.overrides)...)
			switch {
			case err != nil && !c.ordinary && strings.Contains(err.Error(), "diverged"):
				t.Log(err)
			case err != nil:
				t.Fatal(err)
			case c.ordinary || len(s.Result.Warnings) == 0:
				noWarnings(t, s)
				within(t, "the answer", first(s, c.quantity), c.want, 0.03)
			default:
				t.Logf("the warnings are %q", s.Result.Warnings)
				if !math.IsNaN(c.want) { // a warning excuses no more than the error that the run states
					within(t, "the answer", first(s, c.quantity), c.want, max(s.Result.Error.Upper, 0.03))
				}
			}
		})
	}
}
