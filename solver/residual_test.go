package solver_test

import (
	"math"
	"strings"
	"testing"
)

// The best control is 0.3·sin(400t) plus a smooth part. A network of t and x alone does not find the ripple, which costs little.
func TestARippleInTimeIsSeenByDefaultAndItsLackIsMeasured(t *testing.T) {
	t.Parallel()
	ripple := []string{"cost.running=(v - 0.3*sin(400*t))^2 + x^2", "train.time_steps=40", "train.iterations=400"}
	blind, seeing := solved(t, append(ripple, `network.inputs=["t", "x"]`)...).Result, solved(t, ripple...).Result
	if got := strings.Join(blind.Warnings, " "); !strings.Contains(got, "The error in the control is about") {
		t.Errorf("the warnings are %q", got)
	}
	if gain := blind.Cost.Value - seeing.Cost.Value; math.Abs(gain/(0.3*0.3/2)-1) > 0.1 || len(seeing.Warnings) > 0 {
		t.Errorf("seeing the ripple gains %v, with the warnings %q", gain, seeing.Warnings)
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

// The cost is a hundred times flatter along v[0] = v[1], where the best control lies and an affine network misses it.
func TestAnErrorInWhichControlsOffsetEachOtherIsMeasuredInFull(t *testing.T) {
	t.Parallel()
	r := solved(t, "control.v.dim=2", "state.x.drift=0", "network.hidden=[]", "train.iterations=600", "define.off=v - x^2",
		"cost.running=sum(off^2) + 50*(off[0] - off[1])^2", "observe.miss=sum(off^2)", "observe.size=sum(v^2)").Result
	if actual := observedError(r); math.Abs(r.Error.Value/actual-1) > 0.15 {
		t.Errorf("the error is %v, and is said to be %+v", actual, r.Error)
	}
}
