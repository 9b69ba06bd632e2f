package pde

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/meanfield-go/meanfield/solver/internal/reference/riccati"
)

func TestLinearQuadraticProblemsAgreeWithRiccati(t *testing.T) {
	t.Parallel()
	for name, words := range map[string]string{
		"a planner with mean(v)":  "steer kind=control cost.running=v^2/2+(v-2*mean(v))^2+x*mean(v) state.x.drift=v+0.5*mean(v)",
		"a controlled volatility": "steer kind=control state.x.initial=1 state.x.noise=2*v*dW cost.running=0 cost.terminal=2*var(x)-x",
		"two points and no noise": "steer state.x.noise=0*dW state.x.initial=choice([-1,2]) cost.terminal=(x-mean(x)/2)^2",
		"data and no noise":       "data",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			want, err := riccati.Solve(t.Context(), equations(t, words), 0)
			if err != nil {
				t.Fatal(err)
			}
			got := solved(t, words)
			near(t, "the cost", *got.Cost, *want.Cost, 1e-4)
			for _, series := range want.Series {
				for _, k := range []int{0, 50, -1} {
					near(t, series.Name, mean(got, series.Name, k), mean(want, series.Name, k), 2e-4)
				}
			}
		})
	}
}

// bond is the price of a bond of maturity 1 in the model of Cox, Ingersoll and Ross, whose rate starts at its level.
func bond(speed, level, sigma float64) float64 {
	g := math.Sqrt(speed*speed + 2*sigma*sigma)
	d := (g+speed)*math.Expm1(g) + 2*g
	return math.Pow(2*g*math.Exp((speed+g)/2)/d, 2*speed*level/(sigma*sigma)) * math.Exp(-2*math.Expm1(g)/d*level)
}

func TestClosedFormsAreMet(t *testing.T) {
	t.Parallel()
	cdf := distuv.UnitNormal.CDF
	for name, c := range map[string]struct {
		words string
		want  float64 // the cost, or else Y(0)
	}{
		// With Cole and Hopf, the cost is −σ²·log E exp(−terminal/σ²).
		"a kink": {"steer state.x.initial=0 cost.terminal=abs(x)", -math.Log(2*math.Exp(2)*cdf(-2)) / 4},
		"a jump": {"steer state.x.initial=0 cost.terminal=0.02*(x>0)", -math.Log((1+math.Exp(-0.08))/2) / 4},
		// Each agent keeps the speed −x/2, or −1 from x = 2 on.
		"a bound":               {"steer state.x.noise=0*dW state.x.initial=uniform(0,3) control.v.bounds=[-1,1]", (2.0/3 + 1.0/2 + 7.0/6) / 3},
		"a logarithm":           {"expect state.x.initial=1 state.x.noise=x*dW backward.y.terminal=log(x)", -0.5},
		"a rate that reaches 0": {"expect state.x.initial=0.5 state.x.drift=0.1*(0.5-x) state.x.noise=sqrt(x)*dW backward.y.drift=x*y backward.y.terminal=1", bond(0.1, 0.5, 1)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if s := solved(t, c.words); s.Cost != nil {
				near(t, "the cost", *s.Cost, c.want, 2e-5)
			} else {
				near(t, "Y(0)", mean(s, "y", 0), c.want, 2e-5)
			}
		})
	}
}

// Under a congestion of log(density)/2 the law stays Gaussian, with a variance S, and the control is −1/2 − P·(x − mean):
//
//	P′ = P² + 1/(2(S + h²)),  P(1) = 1,  S′ = σ² − 2PS,  S(0) = 1/4.
func TestACongestedGaussianFollowsItsDifferentialEquations(t *testing.T) {
	t.Parallel()
	shoot := func(p float64) (last, cost float64) {
		const dt = 1e-5
		s := 0.25
		for range int(1 / dt) {
			wide := s + 0.3*0.3
			cost += dt * ((0.25+p*p*s)/2 - (s/wide+math.Log(2*math.Pi*wide))/4)
			p, s = p+dt*(p*p+0.5/wide), s+dt*(0.25-2*p*s)
		}
		return p, cost + (0.25+s)/2
	}
	gain := boundary(-2, 1, func(p float64) bool { last, _ := shoot(p); return last < 1 })
	_, cost := shoot(gain)
	s := solved(t, "steer cost.running=v^2/2+log(density(x,0.3))/2")
	near(t, "the cost", *s.Cost, cost, 1e-4)
	controls, _ := s.Feedback(0, [][]float64{{1.5}})
	near(t, "the control", controls[0][0], -0.5-gain/2, allowed)
}

func TestSlowConvergenceIsCoveredByTheErrorEstimate(t *testing.T) {
	t.Parallel()
	for _, order := range []float64{0.25, 0.5, 0.75} {
		var r ladder
		for rung := range 4 {
			r = append(r, []float64{1 + math.Exp2(-order*float64(rung))})
		}
		values, errors := r.limit()
		near(t, "the limit", values[0], 1, errors[0])
	}
}

func TestATroubledProblemSaysWhy(t *testing.T) {
	t.Parallel()
	for words, reason := range map[string]string{
		"expect backward.y.terminal=exp(x^2)":                                "Rare agents",
		"expect state.x.initial=1 state.x.noise=1.5*x*dW":                    "Rare agents",
		"expect state.x.initial=1 backward.y.terminal=log(x)":                "are held there",
		"steer kind=control state.x.initial=0 cost.terminal=(mean(x)^2-1)^2": "more than one solution",
		"expect backward.y.drift=-y^2 backward.y.terminal=2":                 "no finite solution",
		"steer cost.running=0":                                               "no minimum",
	} {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			var said string
			if s, err := Solve(t.Context(), equations(t, words)); err != nil {
				said = err.Error()
			} else {
				said = strings.Join(s.Doubts, " ")
			}
			if !strings.Contains(said, reason) {
				t.Errorf("it says %q, without %q", said, reason)
			}
		})
	}
}

// The state costs nothing, so its adjoint is 0, and v + 5·mean(v) = t.
func TestAnAdjointOfZeroRaisesNoDoubt(t *testing.T) {
	t.Parallel()
	s := solved(t, "steer kind=game cost.terminal=0 cost.running=v^2/2+5*v*mean(v)-t*v")
	near(t, "the mean of v at t = 0.5", mean(s, "v", 50), 0.5/6, 2e-5)
}
