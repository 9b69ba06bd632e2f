package solver_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

// The best control is 0.3·sin(400t) plus a smooth part. A network of t does not find the ripple, which costs little.
func TestAPlannerWhoseControlMissesAFineFeatureSaysSo(t *testing.T) {
	t.Parallel()
	ripple := []string{"cost.running=(v - 0.3*sin(400*t))^2 + x^2", "train.time_steps=40"}
	blind := solved(t, append(ripple, "train.iterations=400")...).Result
	if got := strings.Join(blind.Warnings, " "); !strings.Contains(got, "This is not the optimum yet") || !strings.Contains(got, "network.inputs") {
		t.Errorf("the warnings are %q", got)
	}
	told := solved(t, append(ripple, "train.iterations=400", `network.inputs=["t", "x", "sin(400*t)"]`)...).Result
	if gain := blind.Cost.Value - told.Cost.Value; math.Abs(gain/(0.3*0.3/2)-1) > 0.1 || len(told.Warnings) > 0 {
		t.Errorf("following the advice gains %v, with the warnings %q", gain, told.Warnings)
	}
	if stationary := solved(t, append(ripple, "train.iterations=400", `network.inputs=["x"]`)...).Result; strings.Contains(strings.Join(stationary.Warnings, " "), "first-order") {
		t.Errorf("a control that may not see the time has the warnings %q", stationary.Warnings)
	}
}

// The cost soon rests without the ripple, so it alone would end training after 1,000 iterations.
func TestTrainingGoesOnWhileTheFirstOrderConditionFails(t *testing.T) {
	t.Parallel()
	for ripple, want := range map[string]error{"0": nil, "0.1": errStopped} {
		p := untuned(t, "state.x.initial=normal(1, 0.1)", "state.x.noise=0.1*dW", "cost.running=(v - "+ripple+"*cos(50*pi*t))^2 + x^2",
			"train.time_steps=50", "train.particles=16", "train.populations=2", "network.hidden=[16, 16]")
		_, err := drive(t, p, func(p *solver.Problem, trainer *solver.Trainer) *solver.Trainer {
			if trainer.Progress().Iteration > 1000 {
				return nil
			}
			return resuming(t)(p, trainer)
		})
		if !errors.Is(err, want) {
			t.Errorf("with a ripple of %s the run ends with %v, want %v", ripple, err, want)
		}
	}
}

// In Merton's problem with logarithmic utility, the best share is the excess return over 0.3², within the bounds.
// Along one path its gradient is nearly all noise.
func TestTheFirstOrderResidualTellsNoiseAndBoundsFromAnError(t *testing.T) {
	t.Parallel()
	merton := func(excess string) []string {
		return []string{"state.x.initial=lognormal(0, 0.2)", "state.x.drift=x*v*" + excess, "state.x.noise=0.3*v*x*dW",
			"cost.running=0", "cost.terminal=-log(x)", "control.v.bounds=[0, 1]", "train.iterations=600", "train.time_steps=20"}
	}
	for name, c := range map[string]struct {
		overrides []string
		off       bool
	}{
		"inside":              {merton("0.06"), false},
		"at the upper bound":  {merton("0.12"), false},
		"stuck at the bound":  {append(merton("where(t < 0.7, 0.5, -0.2)"), `network.inputs=["x"]`), true},
		"stuck at the bottom": {[]string{"cost.running=(v - where(t < 0.7, -4, 1))^2", "control.v.bounds=[-1, 2]", `network.inputs=["x"]`}, true},
	} {
		found := verified(t, solved(t, c.overrides...)).FirstOrder
		if found.ControlError > 0.05 != c.off {
			t.Errorf("%s: the control is said to be off by %v", name, found.ControlError)
		}
	}
}
