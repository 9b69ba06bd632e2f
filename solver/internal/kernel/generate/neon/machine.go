package neon

import (
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/kernel/generate/formula"
)

// A value is a vector in each of the chains that go through a loop together.
type value = *node

type node struct {
	shared   bool   // the same in every chain, so that one register holds it
	constant string // the Go expression of a constant's bits
	ordinary bool   // a constant that is neither zero nor NaN

	// A value in memory is loaded when it is needed.
	from   *address
	loaded value
	usedAt int
}

// A step is a load (from memory to result), a store (from args[0] to memory) or
// an instruction. One that updates a register starts from args[0].
type step struct {
	result value
	args   []value
	ins    instruction
	memory *address
}

// A machine is a formula.Machine that records steps, for compile.
type machine struct {
	steps  []step
	stored bool
}

// reloadAfter is the number of idle steps after which an input gives up its
// registers. Loading it again costs no turn of a vector pipe.
const reloadAfter = 8

func (m *machine) record(s step) value {
	for i, v := range s.args {
		if v.from == nil {
			continue
		}
		// A store may have overwritten the input.
		if v.loaded == nil || len(m.steps)-v.usedAt > reloadAfter && !m.stored {
			v.loaded = m.record(step{result: &node{}, memory: v.from})
		}
		s.args[i], v.usedAt = v.loaded, len(m.steps)
	}
	m.steps = append(m.steps, s)
	return s.result
}

func (m *machine) apply(ins instruction, args ...value) value {
	shared := !slices.ContainsFunc(args, func(v value) bool { return !v.shared })
	return m.record(step{result: &node{shared: shared}, args: args, ins: ins})
}

// input is the vectors at a pointer. Its first use must precede any store to them.
func (m *machine) input(p general) value { return &node{from: &address{p, 0}} }

func (m *machine) store(v value, to address) {
	m.record(step{args: []value{v}, memory: &to})
	m.stored = true
}

// splat has the low 32 bits of r in every lane.
func (m *machine) splat(r general) value { return m.apply(dup(r)) }

func (m *machine) Word(w uint32) value {
	x := math.Float32frombits(w)
	return &node{shared: true, constant: fmt.Sprintf("0x%08x", w), ordinary: x < 0 || x > 0}
}

func (m *machine) Coefficient(array string, i int) value {
	return &node{shared: true, constant: fmt.Sprintf("bits(%s[%d])", array, i)}
}

func (m *machine) Add(a, b value) value    { return m.apply(fadd, a, b) }
func (m *machine) Sub(a, b value) value    { return m.apply(fsub, a, b) }
func (m *machine) Mul(a, b value) value    { return m.apply(fmul, a, b) }
func (m *machine) Div(a, b value) value    { return m.apply(fdiv, a, b) }
func (m *machine) And(a, b value) value    { return m.apply(and, a, b) }
func (m *machine) Or(a, b value) value     { return m.apply(or, a, b) }
func (m *machine) Xor(a, b value) value    { return m.apply(xor, a, b) }
func (m *machine) AddInt(a, b value) value { return m.apply(addInt, a, b) }
func (m *machine) SubInt(a, b value) value { return m.apply(subInt, a, b) }
func (m *machine) Sqrt(a value) value      { return m.apply(fsqrt, a) }
func (m *machine) Abs(a value) value       { return m.apply(fabs, a) }
func (m *machine) ToFloat(a value) value   { return m.apply(scvtf, a) }

func (m *machine) FMA(a, b, c value) value          { return m.apply(fmla, c, a, b) }
func (m *machine) HornerStep(sum, x, c value) value { return m.FMA(sum, x, c) }

func (m *machine) ShiftLeft(a value, n int) value   { return m.apply(shl(n), a) }
func (m *machine) ShiftRight(a value, n int) value  { return m.apply(ushr(n), a) }
func (m *machine) ShiftSigned(a value, n int) value { return m.apply(sshr(n), a) }

func (m *machine) RotateLeft(a value, n int) value {
	if n == 16 {
		return m.apply(swapHalves, a)
	}
	return m.apply(sri(32-n), m.ShiftLeft(a, n), a)
}

// Lesser can be fmin only for an ordinary a: fmin would return a NaN in a, and
// it puts −0 below +0. So it is with Greater and fmax.
func (m *machine) Lesser(a, b value) value {
	if a.ordinary {
		return m.apply(fmin, a, b)
	}
	return m.Choose(a, formula.Less, b, a, b)
}

func (m *machine) Greater(a, b value) value {
	if a.ordinary {
		return m.apply(fmax, a, b)
	}
	return m.Choose(a, formula.More, b, a, b)
}

func (m *machine) Choose(a value, p formula.Predicate, b, yes, no value) value {
	var mask value
	switch p {
	case formula.Equal:
		mask = m.apply(fcmeq, a, b)
	case formula.Less:
		mask = m.apply(fcmgt, b, a)
	case formula.LessEqual:
		mask = m.apply(fcmge, b, a)
	case formula.More:
		mask = m.apply(fcmgt, a, b)
	case formula.Unordered:
		mask, yes, no = m.apply(fcmeq, a, a), no, yes
		if a != b {
			mask = m.And(mask, m.apply(fcmeq, b, b))
		}
	}
	return m.apply(bsl, mask, yes, no)
}
