//go:build long

package accuracy_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// The price in testdata/ordinary/borrowing-rates.toml is the most that the payoff is worth, if the interest
// rate α may be chosen at each moment between 4% and 6%. Let u be the price at the rate r = 5%, which is an
// integral, and h = Σ s·∂u/∂s − u what its hedge borrows. By Ito's formula, a choice of α is worth
//
//	u(0) + E ∫ exp(−∫α)·(α − r)·h dt.
//
// Any one choice bounds the price from below. A choice can only multiply all stocks by a
// factor within exp(±0.01·t), so the largest |h| over those factors bounds it from above.
const (
	stocks, spreadHorizon, volatility = 100, 0.5, 0.2
	middleRate, rateMargin            = 0.05, 0.01
)

// bestExceeds returns the chance that the best stock ends above a level, given the logarithms of all now.
func bestExceeds(level float64, logs []float64, left float64) float64 {
	below, bar := 1.0, math.Log(level)-(middleRate-volatility*volatility/2)*left
	for _, x := range logs {
		below *= distuv.UnitNormal.CDF((bar - x) / (volatility * math.Sqrt(left)))
	}
	return 1 - below
}

// borrowed returns h, with all stocks multiplied by exp(shift). Only the payoff's two kinks count.
func borrowed(logs []float64, shift, left float64) float64 {
	low, high := 120*math.Exp(-shift), 150*math.Exp(-shift)
	return math.Exp(-middleRate*left) * (120*bestExceeds(low, logs, left) - 2*150*bestExceeds(high, logs, left))
}

// boundsAlongAPath returns one sample of what the choice adds to u(0): by the rate that h suggests, and at most.
func boundsAlongAPath(random *rand.Rand) (lower, upper float64) {
	const steps = 50
	logs := slices.Repeat([]float64{math.Log(100)}, stocks)
	now, shift, choice := 0.0, 0.0, rateMargin
	for k := range steps {
		step := (float64(k)+0.5)*spreadHorizon/steps - now
		now, shift = now+step, shift+choice*step
		for i := range logs {
			logs[i] += (middleRate-volatility*volatility/2)*step + volatility*math.Sqrt(step)*random.NormFloat64()
		}
		left, reach, weight := spreadHorizon-now, rateMargin*now, rateMargin*spreadHorizon/steps
		h := borrowed(logs, shift, left)
		choice = math.Copysign(rateMargin, h)
		lower += weight * math.Exp(-middleRate*now-shift) * math.Abs(h)
		largest := max(math.Abs(h), math.Abs(borrowed(logs, reach, left)), math.Abs(borrowed(logs, -reach, left)))
		upper += weight * math.Exp(reach-middleRate*now) * largest
	}
	return lower, upper
}

func TestThePriceWithTwoInterestRatesLiesBetweenItsBounds(t *testing.T) {
	t.Parallel()
	const paths = 2000
	start := slices.Repeat([]float64{math.Log(100)}, stocks)
	exceeds := func(level float64) float64 { return bestExceeds(level, start, spreadHorizon) }
	price := math.Exp(-middleRate*spreadHorizon) * (integral(exceeds, 120, 150) - integral(exceeds, 150, 450))

	random := rand.New(rand.NewPCG(1, 2))
	lowers, uppers := make([]float64, paths), make([]float64, paths)
	for i := range paths {
		lowers[i], uppers[i] = boundsAlongAPath(random)
	}
	lower, upper := price+stat.Mean(lowers, nil), price+stat.Mean(uppers, nil)
	noise := 3 * stat.StdDev(uppers, nil) / math.Sqrt(paths)
	t.Logf("the price is between %.4f and %.4f, each within %.4f", lower, upper, noise)
	if lower-noise < 21.16 || upper+noise > 21.21 {
		t.Error("that is not between 21.16 and 21.21")
	}
}
