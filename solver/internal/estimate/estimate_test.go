package estimate_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
)

// A wrongAnswer is 1 at every point, and off by a wave whose root mean square is known.
type wrongAnswer struct {
	// wave is the error that changes sign, and level the one that all points share.
	wave, level float64
	// noise is that of one bundle's residual. reaction is the share of a level error that the residual shows.
	noise, reaction float64
	high            float64
}

func (w wrongAnswer) measure(random *rand.Rand) estimate.Squared {
	const times, points, shift, curvature = 16, 64, 1.0 / 64, 3
	var v estimate.Variable
	for range times {
		ones := slices.Repeat([]float64{1}, points)
		r := estimate.Residuals{Curvature: slices.Repeat([]float64{curvature}, points), Answer: ones, Response: ones, Low: math.Inf(-1), High: w.high, Shift: shift}
		for range points {
			residual := w.wave*math.Sqrt2*math.Sin(200*random.Float64()) + w.reaction*w.level
			for bundle := range r.Gradient {
				gradient := curvature * (residual + w.noise*random.NormFloat64())
				r.Gradient[bundle] = append(r.Gradient[bundle], gradient)
				r.Shifted[bundle] = append(r.Shifted[bundle], gradient+curvature*shift*w.reaction)
			}
		}
		r.Base, r.Finer = r.Gradient, r.Gradient
		var p estimate.Products
		p.Add(&r)
		v = append(v, p)
	}
	return v.Squared(estimate.Mix{Training: 1}, v.Size())
}

func TestAnErrorIsEstimatedWithoutBiasUnderMoreNoiseAndItsBoundCoversIt(t *testing.T) {
	const trials = 200
	random := rand.New(rand.NewPCG(1, 2))
	for _, actual := range []float64{0, 0.01, 0.03} {
		var squares []float64
		covered := 0
		for range trials {
			found := wrongAnswer{wave: actual, noise: 0.05, reaction: 1, high: math.Inf(1)}.measure(random)
			if squares = append(squares, found.Value); found.Upper() >= actual {
				covered++
			}
		}
		if mean := estimate.MeanOf(squares); math.Abs(mean.Value-actual*actual) > 3*mean.Stderr || covered < 0.92*trials {
			t.Errorf("an error of %v has the square %+v, and is covered %d times in %d", actual, mean, covered, trials)
		}
	}
}

func TestAResidualThatTheCouplingShrinksOrSwellsStandsForTheSameError(t *testing.T) {
	for reaction, noise := range map[float64]float64{0.01: 0.0001, 0.25: 0.001, 1: 0.001, 4: 0.001} {
		found := wrongAnswer{level: 0.02, noise: noise, reaction: reaction, high: math.Inf(1)}.measure(rand.New(rand.NewPCG(3, 4)))
		if math.Abs(found.Error()/0.02-1) > 0.06 {
			t.Errorf("with a reaction of %v, the error is said to be %v", reaction, found.Error())
		}
	}
}

func TestAnAnswerThatPressesAgainstItsBoundHasNoError(t *testing.T) {
	if found := (wrongAnswer{level: -0.5, noise: 0.05, reaction: 1, high: 1}).measure(rand.New(rand.NewPCG(5, 6))); found.Upper() > 0 {
		t.Errorf("the error is said to be %+v", found)
	}
}

func TestABiasAndItsOrderFollowFromThreeGrids(t *testing.T) {
	for _, order := range []float64{0.5, 1, 2} {
		bias := func(steps float64) float64 { return 3 * math.Pow(steps, -order) }
		first, second := slices.Repeat([]float64{bias(10) - bias(20)}, 4), slices.Repeat([]float64{bias(20) - bias(40)}, 4)
		found, known := estimate.Order(first, second)
		if !known || math.Abs(found-order) > 1e-6 || math.Abs(estimate.TimeStepBias(first, found).Value/bias(10)-1) > 1e-6 {
			t.Errorf("the order %v is found as %v, and the bias %v as %v", order, found, bias(10), estimate.TimeStepBias(first, found))
		}
		if factor := estimate.Refinement(5, order); math.Abs(bias(10)/bias(10*factor)-5) > 1e-5 {
			t.Errorf("at order %v, %v times the steps do not divide the bias by 5", order, factor)
		}
	}
	if _, known := estimate.Order([]float64{1, -1, 2}, []float64{1, 1, 1}); known {
		t.Error("an order is read from noise")
	}
}

func TestAPopulationsBiasFollowsFromALargerOne(t *testing.T) {
	// The variance of N independent agents is short by 1/N.
	if got := estimate.PopulationBias([]float64{-1.0/8 + 1.0/(8*estimate.Enlargement)}).Value; math.Abs(got+1.0/8) > 1e-12 {
		t.Errorf("the bias is %v", got)
	}
}

func TestStudentsQuantileMatchesItsLaw(t *testing.T) {
	for _, samples := range []int{4, 6, 16, 1000} {
		want := distuv.StudentsT{Sigma: 1, Nu: float64(samples - 1)}.Quantile(0.975)
		if got := estimate.Student(samples); math.Abs(got/want-1) > 0.03 {
			t.Errorf("for %d samples it is %v, want %v", samples, got, want)
		}
	}
}
