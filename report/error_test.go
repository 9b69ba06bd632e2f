package report

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/solver"
)

// stored returns a planner's result as it was before runs measured their error.
func stored() solver.Result {
	return solver.Result{
		Name: "p", Kind: "control", Method: "direct", Iterations: 400, Fingerprint: "0123456789abcdef",
		Cost: &solver.Estimate{Value: 1.298722, Stderr: 2.2e-5}, TimeStepBias: new(0.002),
		Settings: solver.Settings{TimeSteps: 2}, Times: []float64{0, 0.1, 1},
		Names: []string{"v"}, Means: map[string][][]float64{"v": {{0.5}, {0.25}}},
	}
}

func addError(r *solver.Result) {
	r.Error = &solver.Error{Value: 0.0042, Upper: 0.00603, Sources: solver.ErrorSources{Training: 0.0039, TimeStep: 0.0012, Population: 0.0003}}
	r.Settings.Scheme, r.Settings.Tolerance = "heun", 0.007
	r.Cost = &solver.Estimate{Value: 1.298722, Stderr: 2.2e-5, Error: 0.0031}
}

func TestAnAnswerShowsItsWholeErrorIfItHasOne(t *testing.T) {
	old, planner, fbsde := stored(), stored(), stored()
	addError(&planner)
	addError(&fbsde)
	fbsde.Kind, fbsde.Cost, fbsde.TimeStepBias, fbsde.Names = "fbsde", nil, nil, []string{"y", "p"}
	fbsde.Means = map[string][][]float64{"y": {{4.59016}, {4}, {3}}, "p": {{1.234, 2.345, 3, 4}, {0, 0, 0, 0}, {1, 1, 1, 1}}}
	fbsde.Y0 = map[string][]solver.Interval{
		"y": {{Value: 4.59016, Error: 0.012}},
		"p": {{Value: 1.234, Error: 0.04}, {Value: 2.345, Error: 0.5}, {Value: 3, Error: 1}, {Value: 4, Error: 1}},
	}
	for r, want := range map[*solver.Result]string{
		&old: `
  cost         1.298722 ± 2.2e-05 (standard error)
  time grid    2 steps; in continuous time the cost would be about 1.2967
  mean v       0.5 at t = 0, 0.25 at t = 0.1
`,
		&planner: `
  cost         1.299 ± 0.004
  error        0.42% in the control, at most 0.61% (training 0.39%, time step 0.12%, population 0.03%)
  time grid    2 steps of the heun scheme
  mean v       0.5 at t = 0, 0.25 at t = 0.1
`,
		&fbsde: `
  mean y(0)    4.590 ± 0.012
  mean p(0)    [1.23 ± 0.04, 2.3 ± 0.5, ...]
  error        0.42% in Y, at most 0.61% (training 0.39%, time step 0.12%, population 0.03%)
  time grid    2 steps of the heun scheme
  mean y       4.590 at t = 0, 3 at t = 1
  mean p       [1.23, 2.3, ...] at t = 0, [1, 1, ...] at t = 1
`,
	} {
		want = "p: solved by the direct method in 400 iterations" + want + "  fingerprint  0123456789abcdef\n  run folder   runs/p\n"
		if got := Answer(r, "runs/p"); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}

func TestABoundIsRoundedUp(t *testing.T) {
	for share, want := range map[float64]string{0: "0.001%", 0.0061: "0.61%", 0.00611: "0.62%", 0.0999: "10%", 0.991: "100%", 12.34: "1300%"} {
		if got := percentUp(share); got != want {
			t.Errorf("%v is spelt %s, want %s", share, got, want)
		}
	}
}

func TestAnOutlinePromisesOnlyTheIterationsThatAreSet(t *testing.T) {
	settings := solver.Settings{TimeSteps: 16, Scheme: "heun", Tolerance: 0.007, Optimizer: "soap", LearningRate: 0.01}
	for extends, descent := range map[bool]string{
		true:  "descent    by soap, at a rate of up to 0.01, until the error is below the tolerance\n",
		false: "descent    500 iterations by soap, at a rate of up to 0.01\n",
	} {
		got := Outline(&solver.Outline{Kind: "game", Settings: settings, Iterations: 500, Extends: extends})
		for _, want := range []string{descent, "tolerance  0.7% in the control\n", "time grid  16 steps of the heun scheme\n"} {
			if !strings.Contains(got, want) {
				t.Errorf("the outline lacks %q:\n%s", want, got)
			}
		}
	}
}

func TestAPageExplainsTheErrorIfThereIsOne(t *testing.T) {
	p, err := solver.Parse("p.toml", []byte(`kind = "control"
horizon = 1
state.x = { initial = "normal(1, 0.5)", drift = "v" }
control.v = {}
cost = { running = "v^2", terminal = "x^2" }
network.hidden = [4]
train = { time_steps = 4, particles = 64, populations = 2, iterations = 4 }
evaluate = { particles = 64, populations = 2 }`))
	if err != nil {
		t.Fatal(err)
	}
	resources := solver.Resources{Threads: 1, Memory: 1 << 30}
	config := local.Config{Resources: resources, Workers: 1, Checkpoints: filepath.Join(t.TempDir(), "log"), Log: zerolog.Nop()}
	s, _, err := local.Solve(t.Context(), p, config, func(solver.Progress) {})
	if err != nil {
		t.Fatal(err)
	}
	draw := func() string {
		page, err := NewPage(t.Context(), s, PageOptions{Resources: resources})
		if err != nil {
			t.Fatal(err)
		}
		return string(page.HTML)
	}

	s.Result.Error, s.Result.Cost = nil, stored().Cost
	if got := draw(); strings.Contains(got, "#error") || !strings.Contains(got, "cost ± standard error</span> <b>1.298722 ± 2.2e-05") {
		t.Error("a run without an error does not show its standard error alone")
	}
	addError(&s.Result)
	got := draw()
	for _, want := range []string{
		"cost</span> <b>1.299 ± 0.004", `href="#error"`, "the control is 0.42% away", "at most 0.61% with",
		">0.39%<", ">0.12%<", ">0.03%<", "The tolerance was 0.7%.", "is 2.2e-05.",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}
