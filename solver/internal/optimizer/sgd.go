package optimizer

import "github.com/meanfield-go/meanfield/solver/internal/network"

// sgd is plain stochastic gradient descent, as in Carmona and Laurière's algorithms.
type sgd struct{}

func (sgd) DefaultRate() float64 { return 0.02 }

func (sgd) Update(_ *Memory, _ []network.Layer, weights, gradient []float32, rate float64) {
	descend(weights, gradient, rate)
}

func descend(weights, direction []float32, rate float64) {
	step := float32(rate)
	for i, d := range direction {
		weights[i] -= float32(step * d)
	}
}
