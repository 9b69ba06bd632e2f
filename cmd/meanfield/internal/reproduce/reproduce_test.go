package reproduce

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/examples"
	"github.com/meanfield-go/meanfield/internal/figure"
	"github.com/meanfield-go/meanfield/solver"
)

func TestFullHasThePapersSizes(t *testing.T) {
	for name, want := range map[string]struct{ layers, width, steps, agents int }{
		"lq": {2, 100, 100, 1024}, "two-targets": {3, 100, 200, 2048}, "cosine": {5, 100, 1000, 2048}, "arctan": {3, 200, 200, 4096}, "common-shock": {3, 100, 50, 1024},
	} {
		p, err := New(Options{Case: name, Full: true})
		if err != nil {
			t.Fatal(err)
		}
		s := p.jobs[len(p.jobs)-1].Problem.Outline().Settings
		if !slices.Equal(s.Hidden, slices.Repeat([]int{want.width}, want.layers)) || s.TimeSteps != want.steps || s.Train.Particles != want.agents {
			t.Errorf("%s has the settings %+v", name, s)
		}
	}
}

func TestEveryRunHasThePapersSchemeUnlessSetNamesAnother(t *testing.T) {
	for want, overrides := range map[string][]string{"euler": nil, "heun": {"train.scheme=heun"}} {
		p, err := New(Options{Overrides: overrides})
		if err != nil {
			t.Fatal(err)
		}
		for _, job := range p.jobs {
			text, _ := job.Problem.Standalone()
			named := strings.Contains(string(text), `scheme = "`+want+`"`)
			implied := want == "euler" && job.Problem.TimeSteps() > 0 && !strings.Contains(string(text), "scheme")
			if !named && !implied {
				t.Errorf("%s does not use %s:\n%s", job.Label, want, text)
			}
		}
	}
}

func TestSetPicksOnePoint(t *testing.T) {
	p, err := New(Options{Case: "4", Full: true, Overrides: []string{"parameters.rho=2.5"}})
	if err != nil || len(p.jobs) != 1 {
		t.Fatalf("the plan is %+v (%v)", p, err)
	}
	if rho, _ := p.jobs[0].Problem.Parameter("rho"); rho != 2.5 || p.cases[0].runs[0].x != 2.5 {
		t.Errorf("rho is %v, and is drawn at %v", rho, p.cases[0].runs[0].x)
	}
}

func TestTheAgentsDrawnSpanThePopulationInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		states := rapid.Permutation(floats.Span(make([]float64, 16), 0, 15)).Draw(t, "states")
		var drawn []float64
		for _, i := range everyFourth(states) {
			drawn = append(drawn, states[i])
		}
		if !slices.Equal(drawn, []float64{2, 6, 10, 14}) {
			t.Fatalf("the agents drawn are at %v", drawn)
		}
	})
}

func TestWassersteinOfAShiftIsTheShift(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		points, shift := rapid.SliceOfN(rapid.Float64Range(-5, 5), 1, 30).Draw(t, "points"), rapid.Float64Range(-3, 3).Draw(t, "shift")
		sample := slices.Repeat(points, 3)
		floats.AddConst(shift, sample)
		if got := wasserstein(sample, points, slices.Repeat([]float64{1 / float64(len(points))}, len(points))); math.Abs(got-math.Abs(shift)) > 1e-9 {
			t.Fatalf("the distance is %v", got)
		}
	})
	if got := wasserstein([]float64{0}, []float64{-1, 2}, []float64{0.75, 0.25}); got != 1.25 {
		t.Errorf("the distance from a point is %v, want 1.25", got)
	}
}

func TestARateIsMetOnlyIfTheErrorFallsFastEnoughAtEveryStep(t *testing.T) {
	var runs []run
	for _, x := range []float64{10, 40, 160} {
		runs = append(runs, run{series: bySteps, x: x, Solution: &solver.Solution{}})
	}
	for _, c := range []struct {
		errors []float64
		rate   float64
		met    bool
	}{{[]float64{16, 4, 1}, 1, true}, {[]float64{2, 1.5, 1}, 0.25, false}, {[]float64{16, 17, 1}, 1, false}} {
		row := newStudy(runs).rows("error", figure.Series{X: []float64{10, 40, 160}, Y: c.errors})[1]
		if math.Abs(*row.Measured-c.rate) > 1e-12 || *row.Met != c.met {
			t.Errorf("the errors %v give the rate %v, and %v", c.errors, *row.Measured, *row.Met)
		}
	}
}

// With no noise and m = 0, X(t) = X(0)·exp(−∫(a + q + η)). For eps = q² and c = 0, η is 0.
func TestTwinsFollowTheClosedForm(t *testing.T) {
	text, _ := examples.Text("systemic-risk")
	p, err := solver.Parse("p.toml", text, "eps=q^2", "c=0")
	if err != nil {
		t.Fatal(err)
	}
	reference, err := (&lab{}).reference(t.Context(), run{Problem: p})
	if err != nil {
		t.Fatal(err)
	}
	w := twins{reference: reference, a: 1, sigma: 0.5, rho: 0.6, pieces: 2000, x: []float64{1, 3}}
	w.advance(0, 0.5, []float64{0, 1}, 2) // the common noise moves everyone by 0.6; the second's own is a drift of 0.8
	decay := math.Exp(-0.75)
	if want := []float64{0.6 + decay, 0.6 + 3*decay + 0.8*(1-decay)/1.5}; !floats.EqualApprox(w.x, want, 1e-3) {
		t.Errorf("the twins are at %v, want %v", w.x, want)
	}
}

func TestThePageSaysWhatFallsShort(t *testing.T) {
	p, err := New(Options{Case: "4"})
	if err != nil {
		t.Fatal(err)
	}
	page := func(measured float64, runs ...Run) string {
		c := Case{Number: 4, Name: "arctan", Rows: []Row{newRow("error", measured).atMost(0.01)}, Runs: runs}
		return string(p.page(&Result{Cases: []Case{c}}, [][]run{nil}))
	}
	for want, got := range map[string]string{
		"Every target in the table is met":                 page(0.01),
		"would give y's drift the opposite sign":           page(0),
		"- Case 4, error: 0.02, for a target of ≤ 0.01.":   page(0.02),
		"| 4 | error | undefined | ≤ 0.01 | NO |":          page(math.NaN()),
		`leaves out the run r, which failed: \<diverged\>`: page(0, Run{Label: "r", Error: "<diverged>"}),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("the page lacks %q:\n%s", want, got)
		}
	}
}
