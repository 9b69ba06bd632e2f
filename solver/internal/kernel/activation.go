package kernel

import "unsafe"

// An Activation is the nonlinearity of a network's hidden layers.
type Activation uint8

// The activations.
const (
	SiLU Activation = iota
	TanhActivation
	Sigmoid
	ReLU
	SinActivation
	activationCount
)

type activationFunction func(z float32) (value, slope float32)

var activations = [activationCount]struct {
	name     string
	function activationFunction
}{
	SiLU: {"silu", func(z float32) (float32, float32) {
		s := 1 / expPlusOne(-z)
		h := float32(z * s)
		return h, fma(h, 1-s, s)
	}},
	TanhActivation: {"tanh", func(z float32) (float32, float32) {
		h := tanh(z)
		return h, 1 - float32(h*h)
	}},
	Sigmoid: {"sigmoid", func(z float32) (float32, float32) {
		s := 1 / expPlusOne(-z)
		return s, s * (1 - s)
	}},
	ReLU: {"relu", func(z float32) (float32, float32) {
		return choose(z < 0, 0, z), choose(z > 0, 1, 0)
	}},
	SinActivation: {"sin", func(z float32) (float32, float32) { return sin(z), cos(z) }},
}

func (a Activation) String() string { return activations[a].name }

// ActivationNamed returns the activation that a problem file calls name.
func ActivationNamed(name string) (Activation, bool) {
	for a, row := range activations {
		if row.name == name {
			return Activation(a), true
		}
	}
	return 0, false
}

// ActivationNames lists the activations as a problem file spells them.
func ActivationNames() []string {
	var names []string
	for _, row := range activations {
		names = append(names, row.name)
	}
	return names
}

// Activate replaces each z in h by f(z). Unless slopes is nil, it sets those to f′(z).
func (s *Set) Activate(f Activation, h, slopes []Tile) {
	if slopes == nil {
		s.activate[f](&h[0], len(h))
		return
	}
	_ = &slopes[len(h)-1]
	s.activateSloped[f](&h[0], &slopes[0], len(h))
}

func lanesOf(first *Tile, rows int) []float32 { return Floats(unsafe.Slice(first, rows)) }

func activateGo(f activationFunction) func(h *Tile, rows int) {
	return func(h *Tile, rows int) {
		values := lanesOf(h, rows)
		for i, z := range values {
			values[i], _ = f(z)
		}
	}
}

func activateSlopedGo(f activationFunction) func(h, slopes *Tile, rows int) {
	return func(h, slopes *Tile, rows int) {
		values, out := lanesOf(h, rows), lanesOf(slopes, rows)
		for i, z := range values {
			values[i], out[i] = f(z)
		}
	}
}
