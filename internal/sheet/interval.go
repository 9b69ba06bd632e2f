package sheet

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Interval returns "value ± error", as Rounded spells the two.
func Interval(value, halfWidth float64) string {
	v, e := Rounded(value, halfWidth)
	return v + " ± " + e
}

// Rounded spells a value and its error with no digit beyond that error. The error is rounded up:
// to two significant digits if it starts with 1 or 2, and otherwise to one. The value is rounded to that place.
func Rounded(value, halfWidth float64) (v, e string) {
	if !(halfWidth > 0) || math.IsInf(halfWidth, 0) {
		return Number(value, 6), Number(halfWidth, 1)
	}
	halfWidth = max(halfWidth, 1e-14*math.Abs(value), 1e-300) // float64 has no more digits
	mantissa, place := scientific(halfWidth)
	if mantissa < 3 {
		mantissa, place = 10*mantissa, place-1
	}
	const slack = 1e-9 // keeps 0.12 from becoming 0.13
	errorUnits := math.Ceil(mantissa - slack)
	valueUnits := math.Round(value / math.Pow10(place))
	if valueUnits == 0 { // which may be −0
		valueUnits = 0
	}

	// Very large and very small numbers share a power of ten.
	_, power := scientific(max(math.Abs(value), halfWidth))
	suffix := ""
	if power < -4 || power >= 9 {
		place, suffix = place-power, fmt.Sprintf("e%+03d", power)
	}
	spell := func(units float64) string {
		return strconv.FormatFloat(units*math.Pow10(place), 'f', max(-place, 0), 64) + suffix
	}
	return spell(valueUnits), spell(errorUnits)
}

// scientific splits a positive number into a mantissa from 1 to 10 and a power of ten.
func scientific(x float64) (mantissa float64, power int) {
	digits, exponent, _ := strings.Cut(strconv.FormatFloat(x, 'e', 12, 64), "e")
	mantissa, _ = strconv.ParseFloat(digits, 64) // both were just written
	power, _ = strconv.Atoi(exponent)
	return mantissa, power
}
