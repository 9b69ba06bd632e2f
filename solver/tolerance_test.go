package solver_test

import (
	"bytes"
	"fmt"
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

func trained(t *testing.T, p *solver.Problem) *solver.Solution {
	t.Helper()
	s, err := drive(t, p, nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// observedError is that of a problem on equal steps, which observes the error's square as miss and the answer's as size.
func observedError(r solver.Result) float64 {
	var miss, size float64
	for step := range r.Settings.TimeSteps {
		miss, size = miss+r.Means["miss"][step][0], size+r.Means["size"][step][0]
	}
	return math.Sqrt(miss / size)
}

func TestAnEasyProblemEndsAfterOneCycle(t *testing.T) {
	t.Parallel()
	p := untuned(t, "state.x.initial=normal(1, 0.1)", "state.x.noise=0.1*dW", "cost.running=v^2")
	s := trained(t, p)
	// The value is x²/(2 − t) and a constant, on any grid.
	onGrid, continuous := 1.01/2, 1.01/2+0.01*math.Ln2
	for step := 1; step <= 8; step++ {
		onGrid += 0.01 / 8 / (2 - float64(step)/8)
	}
	r := s.Result
	if r.Iterations != 300 || math.Abs(r.Cost.Value/onGrid-1) > 1e-3 || len(r.Warnings) > 0 {
		t.Errorf("after %d iterations the cost is %v, want %v; warnings: %q", r.Iterations, r.Cost, onGrid, r.Warnings)
	}
	if math.Abs(r.Cost.Value-continuous) > r.Cost.Error || r.Cost.Error > 0.002*continuous {
		t.Errorf("the cost is %v, and %v in continuous time", r.Cost, continuous)
	}
	if resumed, err := drive(t, p, resuming(t)); err != nil || !bytes.Equal(resumed.Checkpoint(), s.Checkpoint()) {
		t.Errorf("resuming after every round changes the solution (%v)", err)
	}
}

// The best control is written in the cost, and the state does not feel it.
func TestATighterToleranceTrainsOnUntilTheTrueErrorIsWithinIt(t *testing.T) {
	t.Parallel()
	iterations := 0
	for _, tolerance := range []float64{0.05, 0.0005} {
		r := trained(t, untuned(t, fmt.Sprint("train.tolerance=", tolerance), "network.hidden=[16, 16]", "state.x.drift=0", "define.best=tanh(2*x - t)*x",
			"cost.running=1 + (v - best)^2", "observe.miss=(v - best)^2", "observe.size=best^2")).Result
		actual := observedError(r)
		if actual > tolerance || actual > r.Error.Upper || r.Error.Upper > 3*actual || r.Iterations <= iterations {
			t.Errorf("to %v, the error is %v after %d iterations, and is said to be %+v", tolerance, actual, r.Iterations, r.Error)
		}
		iterations = r.Iterations
	}
}

func TestWhatOnlyObserveUsesNeverInfluencesTraining(t *testing.T) {
	t.Parallel()
	text := []byte(strings.Replace(small, "time_steps = 8", "", 1))
	observed := []string{"define.wave=sin(40*t)*cos(x) + (t > 0.37)", "observe.odd=wave*mean(exp(x)) + interact(abs(x - x'))"}
	var results []solver.Result
	for _, overrides := range [][]string{nil, observed} {
		p, err := solver.Parse("small.toml", text, append(overrides, "train.iterations=20", "evaluate.particles=64")...)
		if err != nil {
			t.Fatal(err)
		}
		results = append(results, trained(t, p).Result)
	}
	if a, b := results[0], results[1]; a.Fingerprint != b.Fingerprint || *a.Error != *b.Error || len(b.Means["odd"]) == 0 {
		t.Errorf("observing changes %s with the error %v into %s with %v", a.Fingerprint, a.Error, b.Fingerprint, b.Error)
	}
}

// Among infinitely many agents the mean of a normal(0, 1) is 0. Among N independent ones its square is 1/N.
func TestUnderCommonNoiseThePopulationsSizeStaysBelowTheToleranceInAReportedMean(t *testing.T) {
	t.Parallel()
	const text = `
kind = "control"
horizon = 1
noise.B.common = true
state.x = {initial = "normal(0, 1)", drift = "v", noise = "0.1*dB"}
control.v = {}
cost = {running = "v^2", terminal = "x^2"}
observe.square = "mean(x)^2"
network.hidden = [8]
train = {iterations = 4, time_steps = 2}
evaluate = {sampling = "independent", populations = 256}
`
	for _, tolerance := range []float64{0.01, 0.003} {
		p, err := solver.Parse("common.toml", []byte(text), fmt.Sprint("train.tolerance=", tolerance))
		if err != nil {
			t.Fatal(err)
		}
		if square := trained(t, p).Result.Means["square"][0][0]; square > tolerance/2 {
			t.Errorf("to %v, the mean's square is %v", tolerance, square)
		}
	}
}
