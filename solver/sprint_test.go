package solver_test

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

// untuned leaves the sample and the iterations of the small problem to the defaults.
func untuned(t *testing.T, overrides ...string) *solver.Problem {
	t.Helper()
	p, err := solver.Parse("small.toml", []byte(strings.Replace(small, "particles = 64\npopulations = 2\niterations = 200\n", "", 1)), overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestAnEasyProblemEndsAfterTheSprint(t *testing.T) {
	p := untuned(t, "state.x.initial=normal(1, 0.1)", "state.x.noise=0.1*dW", "cost.running=v^2")
	s, err := drive(t, p, nil)
	if err != nil {
		t.Fatal(err)
	}
	// The value is x²/(2 − t) and a constant, on any grid.
	want := 1.01 / 2
	for step := 1; step <= 8; step++ {
		want += 0.01 / 8 / (2 - float64(step)/8)
	}
	if r := s.Result; r.Iterations != 400 || math.Abs(r.Cost.Value/want-1) > 1e-3 || len(r.Warnings) > 0 {
		t.Errorf("after %d iterations the cost is %v, want %v; warnings: %q", r.Iterations, r.Cost, want, r.Warnings)
	}
	if resumed, err := drive(t, p, resuming(t)); err != nil || !bytes.Equal(resumed.Checkpoint(), s.Checkpoint()) {
		t.Errorf("resuming after every round changes the solution (%v)", err)
	}
}

func TestAHardProblemGoesOnAfterTheSprint(t *testing.T) {
	s, err := drive(t, untuned(t, "train.time_steps=4", "cost.terminal=4*abs(x - 1)"), nil)
	if err != nil {
		t.Fatal(err)
	}
	if r := s.Result; r.Iterations < 1400 || r.Settings.Train.Particles*r.Settings.Train.Populations <= 256 {
		t.Errorf("it ended after %d iterations, with %+v", r.Iterations, r.Settings)
	}
}
