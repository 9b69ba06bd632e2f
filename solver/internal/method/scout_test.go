package method_test

import (
	"fmt"
	"testing"
)

func TestOnlyACostThatRisesAndFallsMayHaveWells(t *testing.T) {
	for cost, want := range map[string]bool{
		"min((x[0] - 1)^2, (x[0] + 2)^2)":        true,
		"(x[1]^2 - 1e-4)^2":                      true,
		"sum(x^2)/100 + exp(-sum((x - 0.5)^2))":  true,
		"1 - cos(x[0])*mean(cos(x[0]))":          true,
		"mean(sin(x[0]))^2":                      true,
		"sum((x - mean(x))^2) + sum(x^4)":        false,
		"(T - t)*abs(x[0]) + v[0]*x[1]":          false,
		"exp(-x[0]) - log(x[1]) + max(x[0], 0)":  false,
		"sum(x^2)*(1 + sin(9*t)/2) + cos(v[0])":  false,
		"interact(exp(-sum((x - x')^2))) + x[0]": false,
	} {
		q, err := prepare(fmt.Sprintf(`kind = "game"
horizon = 2
state.x = { dim = 2, initial = "normal(0, 1)", drift = "v" }
control.v.dim = 2
cost.running = %q`, "sum(v^2) + "+cost))
		if err != nil {
			t.Fatal(err)
		}
		if got := q.MayHaveWells(q.Unscaled()); got != want {
			t.Errorf("%s: got %v", cost, got)
		}
	}
}
