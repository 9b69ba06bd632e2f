//go:build long

package accuracy_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

func TestRiccatiReferenceMatchesTheIndependentRecursion(t *testing.T) {
	t.Parallel()
	for name, optimal := range optimalCosts {
		p, err := solver.Load("testdata/" + name + ".toml")
		if err != nil {
			t.Fatal(err)
		}
		for _, steps := range []int{0, 400} {
			r, err := p.Reference(t.Context(), solver.ReferenceOptions{Method: solver.Riccati, TimeSteps: steps})
			switch bounded := slices.Contains([]string{"bound", "bang-bang", "consumption"}, name); {
			case bounded && errors.Is(err, solver.ErrNoReference):
			case bounded || err != nil:
				t.Errorf("%s: the error is %v", name, err)
			case steps > 0:
				within(t, name+": the cost on a grid", r.Cost.Value, optimal(steps), 1e-8)
			default:
				within(t, name+": the cost", r.Cost.Value, 2*optimal(8000)-optimal(4000), 1e-6)
			}
		}
	}
}
