package method_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/scheme"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

const steered = `kind = "control"
horizon = 1
noise.W = {}
state.x = { initial = 1, drift = "v", noise = "0.5*dW" }
control.v = {}
cost = { running = "v^2", terminal = "x^2" }
network.inputs = ["x"]
`

func compiled(t *testing.T, setup method.Setup, overrides ...string) (*method.Equations, *method.Simulation) {
	t.Helper()
	q, err := prepare(steered, overrides...)
	if err != nil {
		t.Fatal(err)
	}
	setup.Method, setup.Scaling = method.Direct, q.Unscaled()
	return q, q.Compile(setup)
}

// Under v = −x, each cost has a closed form. All grids have the same noise, so their differences show the order.
func TestEachSchemeHasTheOrderThatItStates(t *testing.T) {
	const finest = 32
	// E x² solves m′ = growth·m + source, and the cost is its integral plus its last value.
	moments := func(growth, source float64) float64 {
		rest := -source / growth
		return 2*rest + (1-rest)*((math.Exp(growth)-1)/growth+math.Exp(growth))
	}
	for name, c := range map[string]struct {
		overrides []string
		exact     float64
	}{
		"additive noise":             {nil, moments(-2, 0.25)},
		"noise that grows with x":    {[]string{"state.x.noise=0.5*x*dW"}, moments(-1.75, 0)},
		"a forced population's mean": {[]string{"state.x.drift=v - mean(x) - t", "cost.running=0", "cost.terminal=x"}, 0.75*math.Exp(-2) - 0.25},
	} {
		for _, stepping := range []scheme.Name{scheme.Euler, scheme.Heun} {
			var costs []float64
			var stated float64
			for steps := finest / 4; steps <= finest; steps *= 2 {
				q, s := compiled(t, method.Setup{Scheme: stepping, Grid: scheme.Grid{Steps: steps}, Refine: finest / steps}, c.overrides...)
				o := run(t, s, &simulate.Batch{Weights: []float32{-1, 0}, Particles: 1 << 16, Balanced: true})
				costs, stated = append(costs, o.Mean(method.CostTotal)+s.CostConstant), stepping.Scheme().Order(q.Model)
			}
			order := math.Log2((costs[0] - costs[1]) / (costs[1] - costs[2]))
			limit := costs[2] + (costs[2]-costs[1])/(math.Exp2(stated)-1)
			if !(math.Abs(order-stated) < 0.25 && math.Abs(limit/c.exact-1) < 0.003) {
				t.Errorf("%s, %s: the order is %.2f, stated as %v; the costs %v tend to %v, want %v", name, stepping, order, stated, costs, limit, c.exact)
			}
		}
	}
}

// Where the control reveals the adjoint, a martingale is taken off it. That must leave the gradient's mean as it was.
func TestTheGradientUnderHeunsSchemeMatchesFiniteDifferences(t *testing.T) {
	const agents, h = 1 << 15, 1.0 / 64
	for _, overrides := range [][]string{
		nil,
		{"state.x.drift=tanh(v) + sin(3*t)*mean(x)", "cost.running=v^2 + var(x)"},
		{"state.x.drift=v - x*mean(x)", "state.x.noise=0.3*sqrt(1 + x^2)*dW", "cost.terminal=cos(2*x)"},
	} {
		setup := method.Setup{Scheme: scheme.Heun, Grid: scheme.Grid{Steps: 5}, Hidden: []int{3}}
		_, totals := compiled(t, setup, overrides...)
		setup.Purpose = method.Learn
		_, learning := compiled(t, setup, overrides...)
		batch := randomBatch(learning, agents, rand.New(rand.NewPCG(3, 4)))
		batch.Key = kernel.Key{7}
		costWith := func(i int, by float32) float64 {
			moved := *batch
			moved.Weights = slices.Clone(batch.Weights)
			moved.Weights[i] += by
			return run(t, totals, &moved).Mean(method.CostTotal)
		}
		for i, g := range run(t, learning, batch).Gradient {
			if want := (costWith(i, h) - costWith(i, -h)) / (2 * h); !(math.Abs(float64(g)/agents-want) < 0.004) {
				t.Errorf("%v: weight %d has the slope %v, and finite differences give %v", overrides, i, g/agents, want)
			}
		}
	}
}
