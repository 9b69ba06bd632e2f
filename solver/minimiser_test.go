package solver_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

// Nothing depends on the state, so each answer follows from the first-order condition alone.
func TestAControlFoundByIterationIsRightOrWarnedOf(t *testing.T) {
	for _, c := range []struct {
		kind, running string
		want          float64
		settles       bool
	}{
		{"game", "sum(v^2)/2 + v[0]*mean(v[0]) - t*v[0]", 0.75 / 2, true},
		{"game", "sum(v^2)/2 + 2*v[0]*mean(v[0]) - t*v[0]", 0.75 / 3, true},
		{"game", "sum(v^2)/2 + 4*v[0]*mean(v[0]) - t*v[0]", 0.75 / 5, false},
		{"game", "sum(v^2)/2 + 8*t*v[0]*mean(v[0]) - t*v[0]", 0.75 / 7, false},
		{"game", "sum(v^2)/2 + 5*v[0]*interact(v'[0]*exp(-(x - x')^2/1000)) - t*v[0]", 0.75 / 6, false},
		{"control", "sum(v^2)/2 + interact(v[0]*v'[0])/2 - t*v[0]", 0.75 / 2, true},
		{"control", "sum(v^2)/2 + 20*var(v[0]) - t*v[0]", 0.75, false},
		{"control", "sum(v^2)/2 + (v[0] - v[1])^2/2 - t*sum(v)", 0.75, true},
		{"control", "sum(v^2)/2 + 50*(v[0] - v[1])^2 - t*sum(v)", 0.75, false},
	} {
		t.Run(c.running, func(t *testing.T) {
			p, err := solver.Parse("coupled.toml", fmt.Appendf(nil, `
				kind = %q
				horizon = 1
				state.x = { initial = "normal(0, 1)", drift = "sum(v)" }
				control.v = { dim = 2, bounds = [-1, 1] }
				cost.running = %q
				network.hidden = [4]
				train = { method = "regression", iterations = 8, time_steps = 4, particles = 64, populations = 2 }
				evaluate = { particles = 64, populations = 2 }`, c.kind, c.running))
			if err != nil {
				t.Fatal(err)
			}
			s, err := drive(t, p, nil)
			if err != nil {
				t.Fatal(err)
			}
			got := s.Result.Means["v"][3][0]
			warned := slices.ContainsFunc(s.Result.Warnings, func(w string) bool { return strings.HasPrefix(w, "The control may be far off") })
			if right := math.Abs(got/c.want-1) < 0.03; warned == c.settles || !right && !warned {
				t.Errorf("v is %.4g at t = 0.75, where the answer is %.4g; warned: %v", got, c.want, warned)
			}
		})
	}
}
