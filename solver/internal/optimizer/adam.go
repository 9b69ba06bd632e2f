package optimizer

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/network"
)

const (
	// The averages remember about ten and a hundred steps.
	meanDecay, squareDecay = 0.9, 0.99
	// epsilon keeps a weight with no gradient still.
	epsilon = 1e-8
	// largestGradient is how many times the recent norm a gradient may count for, so that one wild path does no harm.
	largestGradient = 10
)

// adam is Kingma and Ba's (2015), on the gradient divided by the recent average
// of its norm. While an unstable system is being tamed that norm falls by orders
// of magnitude, and plain Adam would stall on its memory of them.
type adam struct{}

func (adam) DefaultRate() float64 { return 0.01 }

func (adam) Update(m *Memory, _ []network.Layer, weights, gradient []float32, rate float64) {
	if len(m.Mean) == 0 {
		m.Mean, m.Square = make([]float64, len(weights)), make([]float64, len(weights))
	}
	factor := m.count(gradient)
	step := rate * math.Sqrt(m.SquareWeight) / m.MeanWeight
	means, squares := m.Mean[:len(gradient)], m.Square[:len(gradient)]
	for i, raw := range gradient {
		g := factor * float64(raw)
		mean := float64(meanDecay*means[i]) + float64((1-meanDecay)*g)
		square := float64(squareDecay*squares[i]) + float64((1-squareDecay)*g*g)
		means[i], squares[i] = mean, square
		weights[i] = float32(float64(weights[i]) - step*mean/(math.Sqrt(square)+epsilon))
	}
}

// count notes a further gradient, and returns the factor that brings it to about unit length.
func (m *Memory) count(gradient []float32) (factor float64) {
	norm := Norm(gradient)
	if m.RecentNorm == 0 {
		m.RecentNorm = norm
	}
	if norm > 0 {
		counted := min(norm, largestGradient*m.RecentNorm)
		factor = counted / norm / m.RecentNorm
		m.RecentNorm = float64(meanDecay*m.RecentNorm) + float64((1-meanDecay)*counted)
	}
	m.Steps++
	m.MeanWeight = float64(meanDecay*m.MeanWeight) + (1 - meanDecay)
	m.SquareWeight = float64(squareDecay*m.SquareWeight) + (1 - squareDecay)
	return factor
}
