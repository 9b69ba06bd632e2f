// Package share reads a fraction as people write it: 0.003, 0.3% or 0,3 %.
package share

import (
	"math"
	"strconv"
	"strings"
)

// Parse returns the fraction that a text stands for, and false unless that is a finite number.
// A percentage gives the very bits of its decimal fraction, so the spelling never changes a run.
func Parse(text string) (float64, bool) {
	number, isPercentage := strings.CutSuffix(strings.TrimSpace(text), "%")
	number = strings.Replace(strings.TrimSpace(number), ",", ".", 1)
	x, err := strconv.ParseFloat(number, 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, false
	}
	if !isPercentage {
		return x, true
	}
	// Dividing by 100 would round a second time.
	x, err = strconv.ParseFloat(strconv.FormatFloat(x, 'f', -1, 64)+"e-2", 64)
	return x, err == nil
}
