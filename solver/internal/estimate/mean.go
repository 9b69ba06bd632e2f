// Package estimate turns samples into errors, each with its own uncertainty.
//
// Every function is pure. None knows a network, a threshold or a sentence.
package estimate

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// A Mean is an average and its standard error. Its keys are a stored format.
type Mean struct {
	Value  float64 `cbor:"value"`
	Stderr float64 `cbor:"stderr"`
}

// MeanOf returns that of some independent samples. The standard error of one is 0.
func MeanOf(samples []float64) Mean {
	var mean, variance float64
	for _, x := range samples {
		mean += x / float64(len(samples))
	}
	for _, x := range samples {
		variance += Square(x-mean) / float64(len(samples)*max(len(samples)-1, 1))
	}
	return Mean{mean, math.Sqrt(variance)}
}

// Times returns the mean of the samples times a positive factor.
func (m Mean) Times(factor float64) Mean {
	return Mean{float64(factor * m.Value), float64(factor * m.Stderr)}
}

// Sure returns the size of the mean that two standard errors do not explain.
func (m Mean) Sure() float64 { return max(0, math.Abs(m.Value)-float64(2*m.Stderr)) }

// Student returns the two-sided 95% quantile of Student's law for a mean of so many samples, by Fisher's expansion.
func Student(samples int) float64 {
	const normal = 1.96
	freedom := float64(max(samples-1, 1))
	return normal + 2.37/freedom + 2.82/Square(freedom) + 5.6/(freedom*Square(freedom))
}

// Square returns x², rounded before any further use.
func Square(x float64) float64 { return float64(x * x) }

// Norm returns the root of a sum of squares.
func Norm(parts ...float64) float64 {
	sum := 0.0
	for _, x := range parts {
		sum += Square(x)
	}
	return math.Sqrt(sum)
}

// Share returns part/whole, where nothing of nothing is 0 and what is not a number is too much.
func Share(part, whole float64) float64 {
	const tooMuch = 1e9
	if part == 0 {
		return 0
	}
	if ratio := part / whole; graph.Finite(ratio) {
		return ratio
	}
	return tooMuch
}
