// Package network is a dense feed-forward network, evaluated and
// differentiated one tile of agents at a time.
//
// Weights are one flat vector. Layer after layer, it holds a matrix with one
// row per input and one column per output, and then a row of biases. The bias
// is thus the weight of an extra input that is always 1.
//
// The last layer sees the network's own inputs too, after the last hidden layer.
// Most solutions are largely linear, and in many dimensions a linear map is
// learnt far sooner this way than through the hidden layers.
package network

import (
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/kernel"
)

// A Shape describes a network. Every layer but the last applies the activation.
type Shape struct {
	Inputs     int
	Hidden     []int
	Outputs    int
	Activation kernel.Activation
}

// A Layer is the place of one layer in the weights.
type Layer struct{ Inputs, Outputs, Offset int }

// Index returns where the weight from an input to an output is. Input number
// l.Inputs is the bias.
func (l Layer) Index(input, output int) int { return l.Offset + input*l.Outputs + output }

func (l Layer) size() int { return (l.Inputs + 1) * l.Outputs }

// Layers lists the layers, from the inputs to the outputs.
func (s Shape) Layers() []Layer {
	layers := make([]Layer, len(s.Hidden)+1)
	next := Layer{Inputs: s.Inputs}
	for i := range layers {
		next.Outputs = s.Outputs
		if i < len(s.Hidden) {
			next.Outputs = s.Hidden[i]
		} else if i > 0 {
			next.Inputs += s.Inputs
		}
		layers[i] = next
		next = Layer{Inputs: next.Outputs, Offset: next.Offset + next.size()}
	}
	return layers
}

// Last returns the output layer.
func (s Shape) Last() Layer { return s.Layers()[len(s.Hidden)] }

// Size returns the number of weights, biases included.
func (s Shape) Size() int { return s.Last().Offset + s.Last().size() }

// Neurons returns the number of hidden neurons.
func (s Shape) Neurons() int {
	total := 0
	for _, width := range s.Hidden {
		total += width
	}
	return total
}

// Initial returns random weights for inputs of unit size. The outputs start
// near 0, so that training starts from the control that the pilot run chose.
func (s Shape) Initial(key kernel.Key) []float32 {
	weights := make([]float32, s.Size())
	for i, l := range s.Layers() {
		// Uniform on ±√(3/n) has variance 1/n.
		limit, biasLimit := float32(math.Sqrt(3/float64(l.Inputs))), float32(0.5)
		if i == len(s.Hidden) {
			limit, biasLimit = limit/100, 0
		}
		for j := range l.size() {
			if j == l.Inputs*l.Outputs {
				limit = biasLimit
			}
			weights[l.Offset+j] = 2 * limit * (kernel.Uniform(key.At(uint32(i), uint32(j))[0]) - 0.5)
		}
	}
	return weights
}

// Widened returns weights for a shape with more neurons in each layer, or with layers
// where s has none, that compute the same function: the new neurons feed no old one yet.
func (s Shape) Widened(weights []float32, wider Shape, key kernel.Key) []float32 {
	grown, layers := wider.Initial(key), wider.Layers()
	for i, old := range s.Layers() {
		l, skipped := layers[i], 0 // the inputs that come after the hidden ones
		if i == len(s.Hidden) {
			l, skipped = wider.Last(), s.Inputs
		}
		for output := range old.Outputs {
			for input := range l.Inputs {
				grown[l.Index(input, output)] = 0
			}
			for input := range old.Inputs + 1 {
				to := input
				if input >= old.Inputs-skipped {
					to += l.Inputs - old.Inputs
				}
				grown[l.Index(to, output)] = weights[old.Index(input, output)]
			}
		}
	}
	return grown
}

// A Network is a Shape with weights. It is safe for concurrent use between calls of Load.
type Network struct {
	Shape
	layers     []Layer
	weights    []float32
	transposed []float32 // each layer with one row per output, for the forward pass
}

// New returns a network whose weights are all 0.
func New(s Shape) *Network {
	return &Network{Shape: s, layers: s.Layers(), weights: make([]float32, s.Size()), transposed: make([]float32, s.Size())}
}

// Load copies weights into the network.
func (n *Network) Load(weights []float32) {
	copy(n.weights, weights)
	for _, l := range n.layers {
		for output := range l.Outputs {
			row := n.transposed[l.Offset+output*(l.Inputs+1):][:l.Inputs+1]
			for input := range row {
				row[input] = weights[l.Index(input, output)]
			}
		}
	}
}
