package formula

// The layout of kernel.Instr. B and C follow A.
const (
	InstrDst   = 0
	InstrA     = 4
	InstrK     = 16
	InstrBytes = 20
)

// Operands are one vector of each row that an instruction reads, and its constant.
type Operands[V any] struct{ A, B, C, K V }

// An Op is a kernel.Op of a few instructions.
type Op[V any] struct {
	Name  string // of the constant in package kernel
	Reads string // which of a, b, c and k
	Emit  func(Operands[V]) V
}

// A Function is a kernel.Op that is a long chain of instructions on one operand.
type Function[V any] struct {
	Name string // of the constant in package kernel
	Emit func(V) V
}

// Ops lists the short operations.
func (m Math[V]) Ops() []Op[V] {
	zero, one := m.number(0), m.number(1)
	return []Op[V]{
		{"Copy", "a", func(o Operands[V]) V { return o.A }},
		{"Fill", "k", func(o Operands[V]) V { return o.K }},
		{"Add", "ab", func(o Operands[V]) V { return m.Add(o.A, o.B) }},
		{"Sub", "ab", func(o Operands[V]) V { return m.Sub(o.A, o.B) }},
		{"Mul", "ab", func(o Operands[V]) V { return m.Mul(o.A, o.B) }},
		{"Div", "ab", func(o Operands[V]) V { return m.Div(o.A, o.B) }},
		{"MulAdd", "abc", func(o Operands[V]) V { return m.FMA(o.A, o.B, o.C) }},
		{"AddConst", "ak", func(o Operands[V]) V { return m.Add(o.A, o.K) }},
		{"MulConst", "ak", func(o Operands[V]) V { return m.Mul(o.A, o.K) }},
		{"MulConstAdd", "abk", func(o Operands[V]) V { return m.FMA(o.A, o.K, o.B) }},
		{"Scale", "ab", func(o Operands[V]) V { return m.Choose(o.A, Equal, zero, zero, m.Mul(o.A, o.B)) }},
		{"Min", "ab", func(o Operands[V]) V { return m.Choose(o.A, Unordered, o.A, o.A, m.Lesser(o.A, o.B)) }},
		{"Max", "ab", func(o Operands[V]) V { return m.Choose(o.A, Unordered, o.A, o.A, m.Greater(o.A, o.B)) }},
		{"Less", "ab", func(o Operands[V]) V { return m.Choose(o.A, Less, o.B, one, zero) }},
		{"LessEqual", "ab", func(o Operands[V]) V { return m.Choose(o.A, LessEqual, o.B, one, zero) }},
		{"Where", "abc", func(o Operands[V]) V { return m.Choose(o.A, Equal, zero, o.C, o.B) }},
		{"Abs", "a", func(o Operands[V]) V { return m.Abs(o.A) }},
		{"Sign", "a", func(o Operands[V]) V {
			return m.Choose(o.A, Less, zero, m.number(-1), m.Choose(o.A, More, zero, one, o.A))
		}},
		{"Sqrt", "a", func(o Operands[V]) V { return m.Sqrt(o.A) }},
	}
}

// Functions lists the long operations.
func (m Math[V]) Functions() []Function[V] {
	return []Function[V]{
		{"Exp", m.exp}, {"Log", m.log}, {"Sin", m.sin}, {"Cos", m.cos},
		{"Tanh", m.tanh}, {"Atan", m.atan}, {"Probit", m.probit},
	}
}
