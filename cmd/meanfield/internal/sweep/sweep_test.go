package sweep

import (
	"fmt"
	"math"
	"slices"
	"strings"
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

func TestAQuantityIsInterpolatedOnAnUnevenGrid(t *testing.T) {
	r := &solver.Result{Times: []float64{0, 0.25, 2.25}, Means: map[string][][]float64{"x": {{0}, {10}, {18}}}}
	if m := (quantity{mean: "x", time: 0.75}).measure(r); *m.Value != 12 || m.Error != nil {
		t.Errorf("x is %v ± %v, want 12 with no error", *m.Value, known(m.Error))
	}
}

func TestOnlyTheCostAndY0HaveAWholeError(t *testing.T) {
	r := &solver.Result{
		Cost: &solver.Estimate{Value: 7, Stderr: 0.01, Error: 0.5}, Y0: map[string][]solver.Interval{"y": {{}, {Value: 2, Error: 0.25}}},
		Times: []float64{0, 1}, Means: map[string][][]float64{"y": {{0, 2}, {0, 3}}},
	}
	for q, want := range map[quantity]string{{}: "7.0 ± 0.5", {mean: "y", component: 1}: "2.00 ± 0.25", {mean: "y", component: 1, time: 1}: "3"} {
		if got := q.measure(r).valueCell(); got != want {
			t.Errorf("%+v is %q, want %q", q, got, want)
		}
	}
}

func TestAveragingSeedsDoesNotShrinkTheWholeError(t *testing.T) {
	seed := func(value float64, halfWidth *float64) Run {
		return Run{Measures: []Measure{{Value: &value, Error: halfWidth}}}
	}
	for want, runs := range map[string][]Run{
		"1.1 ± 0.5": {seed(1, new(0.25)), seed(1.2, new(0.75))},
		"3 ± 4":     {seed(1, new(0.25)), seed(5, new(0.75))},
		"1.1":       {seed(1, new(0.25)), seed(1.2, nil)},
	} {
		if got := average(runs, 0).valueCell(); got != want {
			t.Errorf("the average is %q, want %q", got, want)
		}
	}
}

func TestTheTableTheCSVAndTheFigureShowTheWholeErrorIfThereIsOne(t *testing.T) {
	for _, c := range []struct {
		halfWidth *float64
		relative  *solver.Error
		text, csv string
		bar       float64
	}{
		{new(0.0031), &solver.Error{Value: 0.004, Upper: 0.006}, "a cost 1 1.299 ± 0.004", "0.0031,0.004,0.006", 0.0031},
		{nil, nil, "a cost stderr 1 1.29872 2e-05", ",,", 2e-5},
	} {
		measures := []Measure{{Value: new(1.298722), Stderr: new(2e-5), Error: c.halfWidth}}
		run := Run{Method: "direct", Folder: "f", Measures: measures, RelativeError: c.relative}
		r := &Result{Keys: []string{"a"}, Quantities: []string{"cost"}, Points: []Point{{Values: []string{"1"}, Measures: measures, Runs: []Run{run}}}}
		if got := strings.Join(strings.Fields(r.Text()), " "); got != c.text {
			t.Errorf("the table is %q, want %q", got, c.text)
		}
		want := "a,seed,cost,cost stderr,cost reference,method,warnings,error,folder,cost error,relative error,relative error upper\n" +
			"1,0,1.298722,2e-05,,direct,,,f," + c.csv + "\n"
		if got := string(r.CSV()); got != want {
			t.Errorf("the CSV is\n%swant\n%s", got, want)
		}
		if got := r.Figure().Panels[0].Series[0].Error[0]; got != c.bar {
			t.Errorf("the bar is %v, want %v", got, c.bar)
		}
	}
}
