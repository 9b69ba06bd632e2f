package solver_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

func from(t *testing.T, origin *solver.Solution, overrides ...string) (*solver.Problem, error) {
	t.Helper()
	p, err := solver.Parse("small.toml", []byte(small), overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return p.From(origin)
}

func solvedFrom(t *testing.T, origin *solver.Solution, overrides ...string) *solver.Solution {
	t.Helper()
	p, err := from(t, origin, overrides...)
	if err != nil {
		t.Fatal(err)
	}
	s, err := drive(t, p, nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestAWarmStartIsNearerToTheMovedOptimumThanAColdOne(t *testing.T) {
	for _, method := range []string{"direct", "regression", "shooting"} {
		origin := solved(t, "train.method="+method)
		moved := []string{"cost.terminal=1.1*x^2", "train.iterations=20"}
		warm, cold := solvedFrom(t, origin, moved...), solved(t, append(moved, "train.method="+method)...)
		reference, err := cold.Problem().Reference(t.Context(), solver.ReferenceOptions{TimeSteps: 8})
		if err != nil {
			t.Fatal(err)
		}
		miss := func(s *solver.Solution) float64 {
			d, err := s.Distance(t.Context(), oneThread, reference, solver.PathOptions{})
			if err != nil {
				t.Fatal(err)
			}
			return *d.Control
		}
		if !(miss(warm) < miss(cold)/2) || warm.Result.Method != method || warm.Result.From != origin.Result.Fingerprint {
			t.Errorf("%s is off by %v when cold, and %s by %v from %s", method, miss(cold), warm.Result.Method, miss(warm), warm.Result.From)
		}
	}
}

func TestAWarmStartTravelsAndResumesWithTheSameBits(t *testing.T) {
	origin := solved(t, "train.iterations=20")
	want := solvedFrom(t, origin, "train.iterations=20")
	sent, err := solver.Decode(want.Problem().Encode())
	if err != nil {
		t.Fatal(err)
	}
	if got, err := drive(t, sent, resuming(t)); err != nil || !bytes.Equal(got.Checkpoint(), want.Checkpoint()) {
		t.Errorf("the solutions differ (%v)", err)
	}
	if other, err := from(t, want, "train.iterations=20"); err != nil || sent.ID() != want.Problem().ID() || sent.ID() == origin.Problem().ID() || sent.ID() == other.ID() {
		t.Errorf("the ID does not tell where a run starts (%v)", err)
	}
}

func TestAWarmStartInOtherUnitsFindsTheSameCost(t *testing.T) {
	origin := solved(t)
	scaled := solvedFrom(t, origin, "state.x.initial=normal(1000, 500)", "state.x.noise=300*dW", "train.iterations=60")
	if got, want := scaled.Result.Cost.Value/1e6, origin.Result.Cost.Value; math.Abs(got/want-1) > 0.005 {
		t.Errorf("the cost is %v million, want %v", got, want)
	}
}

// The first run learns v = −x, where the second one's cost is not defined. Its own optimum is v = x, at no cost.
func TestWeightsThatLeaveTheFiniteNumbersAreDropped(t *testing.T) {
	still := []string{"state.x.initial=uniform(-1, 1)", "state.x.drift=0", "state.x.noise=0.001*dW", "cost.terminal=0"}
	origin := solved(t, append(still, "cost.running=(v + x)^2")...)
	if cost := solvedFrom(t, origin, append(still, "cost.running=(v - x)^2 + 1e-9*log(0.7 + v*x)")...).Result.Cost; cost.Value > 1e-3 {
		t.Errorf("the cost is %v", cost)
	}
}

func TestWeightsOfAnotherShapeAreRefusedWithTheFix(t *testing.T) {
	origin := solved(t, "train.iterations=4")
	for override, want := range map[string]string{
		"network.hidden=[8,8]":    "--set 'network.hidden=[8]'",
		"network.activation=tanh": "--set network.activation=silu",
		"train.method=shooting":   "--set train.method=direct",
		`network.inputs=["x"]`:    "network inputs (t, x), and this problem (x)",
		"control.u.dim=5":         "controls (v), and this problem (v, u[0] to u[4])",
	} {
		if _, err := from(t, origin, override); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: the error is %v, want %q", override, err, want)
		}
	}
}

func TestAProblemThatNamesNoLayersTakesThoseOfItsStart(t *testing.T) {
	p, err := solver.Parse("small.toml", []byte(strings.Replace(small, "hidden = [8]", "", 1)))
	if err == nil {
		p, err = p.From(solved(t, "train.iterations=4", "network.hidden=[5,3]"))
	}
	if err != nil || !slices.Equal(p.Outline().Settings.Hidden, []int{5, 3}) {
		t.Errorf("it has other layers (%v)", err)
	}
}
