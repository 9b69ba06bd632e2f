package riccati_test

import (
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/solver/internal/reference"
)

// A market has every kind of term. Its numbers are k[0], k[1], ... in the file and in the simulation alike.
type market struct {
	kind string
	k    []float64
}

func drawMarket(t *rapid.T) market {
	return market{rapid.SampledFrom([]string{"control", "game"}).Draw(t, "kind"), rapid.SliceOfN(rapid.Float64Range(-0.4, 0.4), 14, 14).Draw(t, "k")}
}

func (m market) text() string {
	list := ""
	for _, k := range m.k {
		list += fmt.Sprintf("%.17f, ", k+0.1)
	}
	return fmt.Sprintf(`kind = %q
horizon = 1
parameters.k = [%s]
noise = { W = {}, B = { common = true }, J = { at = 0.5, size = "choice([0, 1])" } }
control.v = {}
[state.x]
initial = "c + choice([0, 1])"
drift = "k[0]*x + k[1]*mean(x) + (1 + t)*v + k[2]*mean(v) + k[3]*c + 0.2"
noise = "(0.3 + k[4]*x + k[5]*v + k[6]*mean(v))*dW + (k[7]*x + k[8]*v + k[9]*mean(x))*dB + (0.3 + k[10]*x)*dJ"
[state.c]
common = true
initial = "choice([0.5, 1.5])"
drift = "k[11]*mean(v) - c"
noise = "0.4*dB"
[cost]
running = "2*v^2 + k[12]*v*mean(v) + k[13]*x*v + (x - t*c)^2 + var(v) - v"
terminal = "(x - mean(x)/2 - 1)^2 + var(x)"
`, m.kind, list)
}

const treeSteps = 3

// A group is all the outcomes of an agent's own luck, equally likely.
type group struct{ x, v []float64 }

func moments(x []float64) (mean, variance float64) {
	for _, a := range x {
		mean += a / float64(len(x))
	}
	for _, a := range x {
		variance += (a - mean) * (a - mean) / float64(len(x))
	}
	return mean, variance
}

// cost is exact, because coins for noises have the same first two moments as Brownian increments. It
// plays the feedback, to which a planner's whole population, or one player beside it, adds a change.
func (m market) cost(s *reference.Solution, change func(step int, x, mean, c float64) float64) float64 {
	k := make([]float64, len(m.k))
	for i := range k {
		k[i] = m.k[i] + 0.1
	}
	const dt = 1.0 / treeSteps
	var from func(step int, crowd, player group, c float64) float64
	from = func(step int, crowd, player group, c float64) (cost float64) {
		t, n := float64(step)*dt, len(crowd.x)
		if m.kind == "control" {
			crowd = player
		}
		mx, varX := moments(crowd.x)
		if step == treeSteps {
			for _, x := range player.x {
				cost += ((x-mx/2-1)*(x-mx/2-1) + varX) / float64(n)
			}
			return cost
		}
		// The player's mirror images keep the mean that the feedback sees.
		states := [][]float64{append(append([]float64{}, crowd.x...), player.x...), nil}
		for _, x := range player.x {
			states[0], states[1] = append(states[0], 2*mx-x), append(states[1], c, c, c)
		}
		controls, _ := s.Feedback(t, states)
		crowd.v, player.v = controls[0][:n], controls[0][n:2*n]
		for i, x := range player.x {
			player.v[i] += change(step, x, mx, c)
		}
		if m.kind == "control" {
			crowd = player
		}
		mv, varV := moments(crowd.v)
		for i, x := range player.x {
			v := player.v[i]
			cost += dt * (2*v*v + k[12]*v*mv + k[13]*x*v + (x-t*c)*(x-t*c) + varV - v) / float64(n)
		}
		coin, jumps := []float64{-math.Sqrt(dt), math.Sqrt(dt)}, [treeSteps][]float64{{0}, {0, 1}, {0}}[step]
		for _, b := range coin {
			move := func(g group) (next group) {
				for i, x := range g.x {
					v := g.v[i]
					drifted := x + dt*(k[0]*x+k[1]*mx+(1+t)*v+k[2]*mv+k[3]*c+0.2) + (k[7]*x+k[8]*v+k[9]*mx)*b
					for _, jump := range jumps {
						for _, w := range coin {
							next.x = append(next.x, drifted+(0.3+k[4]*x+k[5]*v+k[6]*mv)*w+(0.3+k[10]*x)*jump)
						}
					}
				}
				return next
			}
			cost += from(step+1, move(crowd), move(player), c+dt*(k[11]*mv-c)+0.4*b) / 2
		}
		return cost
	}
	start := func(c float64) float64 {
		return from(0, group{x: []float64{c, c + 1}}, group{x: []float64{c, c + 1}}, c)
	}
	return (start(0.5) + start(1.5)) / 2
}

func TestFeedbackCostsWhatIsClaimedAndNoChangeGains(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMarket(t)
		s := solve(t, m.text(), treeSteps)
		changed := func(size float64, at int, w []float64) float64 {
			return m.cost(s, func(step int, x, mean, c float64) float64 {
				if step != at {
					return 0
				}
				return size * (1 + w[0]*x + w[1]*mean + w[2]*c + w[3]*math.Sin(5*x))
			})
		}
		at, w := rapid.IntRange(0, treeSteps-1).Draw(t, "step"), rapid.SliceOfN(rapid.Float64Range(-2, 2), 4, 4).Draw(t, "change")
		cost, more, less := changed(0, at, w), changed(1e-4, at, w), changed(-1e-4, at, w)
		if math.Abs(cost-*s.Cost) > 1e-11 || math.Abs(more-less) > 1e-10 || min(more, less) < cost-1e-13 {
			t.Fatalf("the claim is %v; the feedback costs %v, and changes add %g and %g", *s.Cost, cost, more-cost, less-cost)
		}
	})
}

func TestEulerGridsConvergeToContinuousTime(t *testing.T) {
	for _, kind := range []string{"control", "game"} {
		text := market{kind, []float64{0.2, -0.3, 0.1, 0.4, 0.2, 0.3, -0.2, 0.1, 0.2, -0.4, 0.3, 0.2, 0.3, -0.3}}.text()
		limit, coarse, middle, fine := solve(t, text, 0), solve(t, text, 200), solve(t, text, 400), solve(t, text, 800)
		for name, figure := range map[string]func(*reference.Solution) float64{
			"cost":             func(s *reference.Solution) float64 { return *s.Cost },
			"mean at the jump": func(s *reference.Solution) float64 { return mean(s, "x", len(s.Times)/2) },
			"first adjoint":    func(s *reference.Solution) float64 { return mean(s, "y_x", 0) },
			"feedback": func(s *reference.Solution) float64 {
				controls, _ := s.Feedback(0.335, [][]float64{{3, 1}, {1, 1}})
				return controls[0][0]
			},
		} {
			near(t, kind+": the "+name, figure(limit), (8*figure(fine)-6*figure(middle)+figure(coarse))/3, 1e-6)
		}
		if limit.Error.Cost == 0 || limit.Error.Cost > 1e-6 {
			t.Errorf("%s: the estimated error is %g", kind, limit.Error.Cost)
		}
	}
}
