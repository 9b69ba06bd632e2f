package sheet

import (
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestNoDigitBeyondTheErrorIsPrinted(t *testing.T) {
	for want, given := range map[string][2]float64{
		"1.299 ± 0.004":       {1.298722, 0.0031},
		"1.2987 ± 0.0013":     {1.298722, 0.00121},
		"1.299 ± 0.003":       {1.298722, 0.003},
		"42.87 ± 0.12":        {42.87039, 0.12},
		"42.87 ± 0.10":        {42.87039, 0.096},
		"-0.50 ± 0.25":        {-0.5, 0.25},
		"0.00 ± 0.04":         {-0.001, 0.04},
		"12300 ± 400":         {12345.6, 321},
		"1.23e-09 ± 0.04e-09": {1.2345e-9, 3.5e-11},
		"5.68e+12 ± 0.21e+12": {5.678e12, 2.01e11},
		"0.333333 ± 0":        {1.0 / 3, 0},
	} {
		if got := Interval(given[0], given[1]); got != want {
			t.Errorf("%v is spelt %q, want %q", given, got, want)
		}
	}
}

func TestAPrintedErrorIsNeverSmaller(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		halfWidth := math.Pow(10, rapid.Float64Range(-30, 30).Draw(t, "exponent"))
		value := halfWidth * rapid.Float64Range(-1e8, 1e8).Draw(t, "ratio")
		v, e := Rounded(value, halfWidth)
		shownValue, _ := strconv.ParseFloat(v, 64)
		shownError, _ := strconv.ParseFloat(e, 64)
		if shownError < halfWidth*(1-1e-8) || shownError > halfWidth*1.34 || math.Abs(shownValue-value) > halfWidth/5 {
			t.Fatalf("%v ± %v is spelt %s ± %s", value, halfWidth, v, e)
		}
	})
}
