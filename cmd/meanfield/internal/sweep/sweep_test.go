package sweep

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/solver"
)

func TestValuesAreReadAsTyped(t *testing.T) {
	for text, want := range map[string][]string{
		"a=1, 2,x":                       {"1", "2", "x"},
		"a=[8,8],[32, 32]":               {"[8,8]", "[32, 32]"},
		"a=max(x,0),interact(x*x'),x^2":  {"max(x,0)", "interact(x*x')", "x^2"},
		`a="p,q:r",'s,t'`:                {`"p,q:r"`, `'s,t'`},
		"a=-0.1:0.3:5,7":                 {"-0.1", "0", "0.1", "0.2", "0.3", "7"},
		"train.particles=16:1024:4:log":  {"16", "64", "256", "1024"},
		"train.iterations=2e6:1000000:2": {"2000000", "1000000"},
	} {
		if d, err := parseDimension(text); err != nil || !slices.Equal(d.values, want) {
			t.Errorf("%s gives %q (%v)", text, d.values, err)
		}
	}
	for _, text := range []string{"a", "=1", "a=", "a=1,,2", "a=1:2", "a=0:1:0.1", "a=0:1:1e9", "a=0:1:3:log", "a=0:inf:3", "a=nan:1:3"} {
		if d, err := parseDimension(text); err == nil {
			t.Errorf("%s gives %q", text, d.values)
		}
	}
}

func TestHalvingARangesStepKeepsItsValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ends := fmt.Sprintf("%de-2:%de-2:", rapid.IntRange(-500, 500).Draw(t, "from"), rapid.IntRange(-500, 500).Draw(t, "to"))
		count := rapid.IntRange(2, 40).Draw(t, "count")
		coarse, _ := expand(fmt.Sprint(ends, count))
		fine, _ := expand(fmt.Sprint(ends, 2*count-1))
		for i := range count {
			if coarse[i] != fine[2*i] {
				t.Fatalf("%s became %s", coarse[i], fine[2*i])
			}
		}
	})
}

func TestAQuantityIsReadFromTheMeans(t *testing.T) {
	p, err := solver.Parse("p.toml", []byte(`kind = "control"
horizon = 2
state.x = { dim = 2, initial = 1, drift = "v" }
control.v = {}
cost.running = "v^2"`))
	if err != nil {
		t.Fatal(err)
	}
	means := map[string][][]float64{"x": {{0, 10}, {1, 20}, {2, 40}}, "v": {{5}, {6}}}
	for text, want := range map[string]float64{"": 7, "cost": 7, "x[1]": 40, "x[0]@0": 0, "x[1]@1.25": 25, "v": 5, "v@T": 6, "v@1.5": 6} {
		q, err := parseQuantity(text, p)
		if got := known(q.of(&solver.Estimate{Value: 7}, []float64{0, 1, 2}, means)); err != nil || got != want {
			t.Errorf("%q is %v (%v), want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"z", "x", "x[2]", "v@3", "v@-1", "v@soon", "@"} {
		if _, err := parseQuantity(text, p); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestSeedsAreAveragedWithoutTheFailedRuns(t *testing.T) {
	m := average([]Run{{Measures: []Measure{{Value: new(1.0)}}}, {Measures: []Measure{{}}}, {Measures: []Measure{{Value: new(4.0)}}}}, 0)
	if *m.Value != 2.5 || math.Abs(*m.Stderr-1.5) > 1e-12 {
		t.Errorf("the average is %v ± %v", *m.Value, *m.Stderr)
	}
}
