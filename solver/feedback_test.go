package solver_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

func feedbackOf(t *testing.T, s *solver.Solution) *solver.Feedback {
	t.Helper()
	f, err := s.Feedback(t.Context(), oneThread)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// simulated returns a simulation's columns by name.
func simulated(t *testing.T, s *solver.Solution, r solver.Resources, o solver.SimulationOptions) map[string][]float64 {
	t.Helper()
	simulation, err := s.Simulation(o)
	if err != nil {
		t.Fatal(err)
	}
	columns := map[string][]float64{}
	if err := simulation.Rows(t.Context(), r, func(row []float64) error {
		for i, name := range simulation.Columns {
			columns[name] = append(columns[name], row[i])
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	return columns
}

func TestThePolicyIsTheControlThatTheSimulationApplies(t *testing.T) {
	common := []string{"noise.Z.common=true", "state.x.noise=0.3*dW + 0.2*dZ"}
	for name, c := range map[string]struct {
		inputs    string
		overrides []string
	}{
		"bounds":           {"t x", []string{"control.v.bounds=[-0.5, 0.1]"}},
		"an open bound":    {"t x", []string{"control.v.bounds=[0, inf]", "cost.running=v^2 - log(v)"}},
		"far from zero":    {"t x", []string{"state.x.initial=normal(100001, 0.5)", "cost.terminal=(x - 100000)^2"}},
		"common noise":     {"t x mean(x)", common},
		"formulas":         {"x std(x) mean(x)", append([]string{`network.inputs=["sin(x) - mean(x)", "std(x)"]`}, common...)},
		"a minimiser":      {"t x", []string{"train.method=regression", "control.v.bounds=[-0.5, 0.1]"}},
		"a search":         {"t x", []string{"train.method=regression", "cost.running=v^2 + v^4 + x*v"}},
		"a travelling law": {"t x", []string{"train.method=regression", "state.x.drift=v + 9", "cost.terminal=(x - 9)^2"}},
	} {
		s := solved(t, append(c.overrides, "train.iterations=20")...)
		f := feedbackOf(t, s)
		if strings.Join(f.Inputs, " ") != c.inputs || f.FitError != nil {
			t.Fatalf("%s: the inputs are %v, and the fit %v", name, f.Inputs, f.FitError)
		}
		paths := simulated(t, s, oneThread, solver.SimulationOptions{Agents: 70, Populations: 2, Times: s.Result.Times[:8]})
		var points [][]float64
		for _, input := range f.Inputs {
			points = append(points, paths[input])
		}
		outputs, _, err := f.Evaluate(t.Context(), points)
		if err != nil || len(paths["v"]) != 70*2*8 {
			t.Fatalf("%s: %d points (%v)", name, len(paths["v"]), err)
		}
		for i, want := range paths["v"] {
			if !(math.Abs(outputs[0][i]-want) < 1e-5) {
				t.Fatalf("%s: at t = %v, x = %v the policy is %v, and the simulation has %v", name, paths["t"][i], paths["x"][i], outputs[0][i], want)
			}
		}
	}
}

// With dx = (v + mean(v)/2) dt, the mean and the deviation from it are two scalar
// linear-quadratic problems on the grid. The planner's minimiser needs mean(y).
func TestEveryMethodsPolicyIsNearTheRiccatiFeedback(t *testing.T) {
	const steps, dt = 8, 1.0 / 8
	gains := func(q, b float64) (k [steps]float64) {
		for step, p := steps-1, 1.0; step >= 0; step-- {
			k[step] = b * p / (1 + b*b*p*dt)
			p = q*dt + p/(1+b*b*p*dt)
		}
		return k
	}
	own, together := gains(1, 1), gains(0, 1.5)
	var times, states, want []float64
	for step, mean := 0, 1.0; step < steps; step, mean = step+1, mean*(1-1.5*together[step]*dt) {
		for _, deviation := range []float64{-0.4, 0, 0.4} {
			times, states = append(times, float64(step)*dt), append(states, mean+deviation)
			want = append(want, -together[step]*mean-own[step]*deviation)
		}
	}
	for _, method := range []string{"direct", "regression", "shooting"} {
		f := feedbackOf(t, solved(t, "state.x.drift=v + mean(v)/2", "train.iterations=900", "network.hidden=[16,16]", "train.method="+method))
		outputs, warnings, err := f.Evaluate(t.Context(), [][]float64{times, states})
		if err != nil || len(warnings) > 0 {
			t.Fatal(method, warnings, err)
		}
		var miss, size float64
		for i, v := range outputs[0] {
			miss, size = math.Hypot(miss, v-want[i]), math.Hypot(size, want[i])
		}
		if !(miss < 0.03*size) || (f.FitError == nil) != (method == "direct") || f.FitError != nil && *f.FitError > 0.02 {
			t.Errorf("%s is off by %.2g%%, with the fit %v", method, 100*miss/size, f.FitError)
		}
	}
}

// Shooting's Y follows the noise only through Z, so after four iterations it is no function of (t, x).
func TestAPoorFitIsWarnedOf(t *testing.T) {
	f := feedbackOf(t, solved(t, "train.method=shooting", "train.iterations=4", "state.x.noise=2*dW", "cost.running=v^2 + 9*sin(3*x)"))
	if !slices.ContainsFunc(f.Warnings, func(w string) bool { return strings.Contains(w, "had to be fitted") }) {
		t.Errorf("the fit is off by %v, with the warnings %q", *f.FitError, f.Warnings)
	}
}

// No cost depends on w, so its adjoint and its control are 0 throughout. It never leaves 0 either.
func TestAFitLeavesAConstantExact(t *testing.T) {
	f := feedbackOf(t, solved(t, "train.method=shooting", "state.w.initial=0", "state.w.drift=u", "control.u.dim=1", "cost.running=v^2 + u^2"))
	outputs, _, err := f.Evaluate(t.Context(), [][]float64{{0, 0}, {1, 1}, {0, 0.001}})
	if err != nil || *f.FitError > 0.02 || outputs[1][0] != 0 || math.Abs(outputs[0][1]+0.5) > 0.02 {
		t.Errorf("%v are %v, with a fit that is off by %v (%v)", f.Outputs, outputs, *f.FitError, err)
	}
}

func TestPointsFarFromThePopulationAreWarnedOf(t *testing.T) {
	f := feedbackOf(t, solved(t, "train.iterations=20", "state.x.drift=v + 20", "cost.terminal=(x - 20)^2"))
	for point, want := range map[[2]float64]string{
		{0, 1}: "", {1, 20}: "", {0.5, 11}: "",
		{0, 20}: "x is 20, and around t = 0 the population", {1, 1}: "x is 1, and around t = 1", {1.1, 20}: "t is 1.1, and the problem runs between 0 and 1",
	} {
		_, warnings, err := f.Evaluate(t.Context(), [][]float64{point[:1], point[1:]})
		if got := strings.Join(warnings, " "); err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("at %v the warnings are %q, want %q (%v)", point, got, want, err)
		}
	}
}
