package formula

// An Activation is a kernel.Activation.
type Activation[V any] struct {
	Name string // of the constant in package kernel
	// Emit emits the activation's value, and returns what emits its slope.
	Emit func(z V) (h V, slope func() V)
}

// Activations lists every activation.
func (m Math[V]) Activations() []Activation[V] {
	zero, one := m.number(0), m.number(1)
	sigmoid := func(z V) V { return m.Div(one, m.expPlusOne(m.Xor(z, m.Word(1<<31)))) }
	return []Activation[V]{
		{"SiLU", func(z V) (V, func() V) {
			s := sigmoid(z)
			h := m.Mul(z, s)
			return h, func() V { return m.FMA(h, m.Sub(one, s), s) }
		}},
		{"TanhActivation", func(z V) (V, func() V) {
			h := m.tanh(z)
			return h, func() V { return m.Sub(one, m.Mul(h, h)) }
		}},
		{"Sigmoid", func(z V) (V, func() V) {
			s := sigmoid(z)
			return s, func() V { return m.Mul(s, m.Sub(one, s)) }
		}},
		{"ReLU", func(z V) (V, func() V) {
			return m.Greater(zero, z), func() V { return m.Choose(z, More, zero, one, zero) }
		}},
		{"SinActivation", func(z V) (V, func() V) {
			return m.sin(z), func() V { return m.cos(z) }
		}},
	}
}
