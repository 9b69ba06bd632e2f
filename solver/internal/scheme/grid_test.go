package scheme_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/scheme"
)

const horizon = 10

func firstGrid(t *testing.T, overrides ...string) scheme.Grid {
	t.Helper()
	const text = `kind = "control"
horizon = 10
state.x = { initial = 0, drift = "v" }
control.v = {}
cost.running = "v^2"
`
	m, err := problem.Load("test.toml", []byte(text), overrides, nil)
	if err != nil {
		t.Fatal(err)
	}
	return scheme.NewClock(m).Grid(16)
}

func TestAGridHasATimeWhereverAFormulaSwitches(t *testing.T) {
	for formula, switches := range map[string][]float64{
		"v + (t > 1.234)":             {1.234},
		"v + (abs(t - 7) < 0.0001)":   {6.9999, 7.0001},
		"v*max(t - pi, 0)":            {math.Pi},
		"v + where(sin(t) > 0, x, 0)": {math.Pi, 2 * math.Pi, 3 * math.Pi},
	} {
		times := firstGrid(t, "state.x.drift="+formula).Times(horizon)
		for _, want := range switches {
			if got := times[scheme.Nearest(times, want)]; math.Abs(got-want) > 1e-9 {
				t.Errorf("%s switches at %v, and the nearest grid time is %v", formula, want, got)
			}
		}
	}
}

func TestAGridResolvesThePeriodsOfTheModelAndNotThoseItObserves(t *testing.T) {
	const periods = 50
	if steps := firstGrid(t, "state.x.drift=v + sin(10*pi*t)").Steps; steps < 6*periods || steps > 12*periods {
		t.Errorf("%d periods get %d steps", periods, steps)
	}
	if steps := firstGrid(t, "observe.wave=x*sin(10*pi*t) + (t > 1.234)").Steps; steps != 16 {
		t.Errorf("observing makes %d steps", steps)
	}
}

func TestAResizedGridKeepsItsSwitchesAndASplitOneAllItsTimes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var g scheme.Grid
		counts := rapid.SliceOfN(rapid.IntRange(1, 40), 2, 6).Draw(t, "counts")
		for i, steps := range counts {
			g.Steps += steps
			g.Pieces = append(g.Pieces, scheme.Piece{End: horizon * float64(i+1) / float64(len(counts)), Steps: steps})
		}
		steps := rapid.IntRange(len(counts), 500).Draw(t, "steps")
		resized := g.Resized(steps)
		if resized.Steps != steps || !resized.Fits(horizon, steps) {
			t.Fatalf("%d steps give %+v", steps, resized)
		}
		for _, piece := range g.Pieces {
			if !slices.Contains(resized.Times(horizon), piece.End) {
				t.Fatalf("%+v has lost the time %v", resized, piece.End)
			}
		}
		split := g.Split(4).Times(horizon)
		for step, time := range g.Times(horizon) {
			if math.Abs(split[4*step]-time) > 1e-12 {
				t.Fatalf("the time %v has moved to %v", time, split[4*step])
			}
		}
	})
}
