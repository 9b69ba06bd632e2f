// Package timegrid finds places on a result's times, which rise from 0 and need not be evenly spaced.
package timegrid

import "slices"

// Nearest returns the index of the time that is nearest to a share of the last. The earlier of two wins a tie.
func Nearest(times []float64, share float64) int {
	horizon := times[len(times)-1]
	t := share * horizon
	after, _ := slices.BinarySearch(times[:len(times)-1], t)
	const rounding = 1e-12
	if after > 0 && t-times[after-1] <= times[after]-t+rounding*horizon {
		return after - 1
	}
	return after
}

// StepLength returns that of the step that starts at an index or, at the horizon, of the step that ends there.
func StepLength(times []float64, index int) float64 {
	index = min(index, len(times)-2)
	return times[index+1] - times[index]
}
