package x86

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/meanfield-go/meanfield/solver/internal/kernel/generate/formula"
)

// A value is a vector in a register, or in memory where an instruction allows it.
type value = operand.Op

// constantPool holds each constant as a whole vector, so that any instruction
// of either width can take it from memory.
type constantPool struct {
	offsets map[uint32]int
	words   []uint32
}

func (p *constantPool) emit() {
	build.GLOBL("constants", build.RODATA|build.NOPTR)
	for i, word := range p.words {
		for j := range 8 {
			build.DATA(64*i+8*j, operand.U64(uint64(word)<<32|uint64(word)))
		}
	}
}

func (t *target) Word(w uint32) value {
	p := t.constants
	if _, ok := p.offsets[w]; !ok {
		p.offsets[w] = 64 * len(p.words)
		p.words = append(p.words, w)
	}
	return operand.NewDataAddr(operand.NewStaticSymbol("constants"), p.offsets[w])
}

func (t *target) number(x float32) value { return t.Word(math.Float32bits(x)) }

func (t *target) wide() bool       { return t.width == 16 }
func (t *target) vectorBytes() int { return 4 * t.width }

func (t *target) register() reg.VecVirtual {
	if t.wide() {
		return build.ZMM()
	}
	return build.YMM()
}

// clone returns v in a new register.
func (t *target) clone(v value) reg.VecVirtual {
	r := t.register()
	build.VMOVUPS(v, r)
	return r
}

// load returns v in a new register, even if it is a scalar.
func (t *target) load(v value) value {
	if s, ok := v.(scalar); ok {
		return t.splat(s.Mem)
	}
	return t.clone(v)
}

// source returns v as an instruction's last operand, which may be in memory.
func (t *target) source(v value) value {
	_, single := v.(scalar)
	switch in, _ := v.(operand.Mem); {
	case t.share != nil && (single || in.Symbol.Name != ""):
		return t.share(v)
	case single:
		return t.load(v)
	}
	return v
}

// held returns v in a register that must not be written.
func (t *target) held(v value) value {
	if v = t.source(v); operand.IsMem(v) {
		return t.clone(v)
	}
	return v
}

func (t *target) store(v value, at operand.Mem) { build.VMOVUPS(t.held(v), at) }

func (t *target) splat(at operand.Mem) reg.VecVirtual {
	r := t.register()
	build.VBROADCASTSS(at, r)
	return r
}

type instruction func(...operand.Op)

func (t *target) apply(ins instruction, a, b value) value {
	a, r := t.held(a), t.register()
	ins(t.source(b), a, r)
	t.pause()
	return r
}

func (t *target) Add(a, b value) value    { return t.apply(build.VADDPS, a, b) }
func (t *target) Sub(a, b value) value    { return t.apply(build.VSUBPS, a, b) }
func (t *target) Mul(a, b value) value    { return t.apply(build.VMULPS, a, b) }
func (t *target) Div(a, b value) value    { return t.apply(build.VDIVPS, a, b) }
func (t *target) And(a, b value) value    { return t.apply(build.VANDPS, a, b) }
func (t *target) Or(a, b value) value     { return t.apply(build.VORPS, a, b) }
func (t *target) Xor(a, b value) value    { return t.apply(build.VXORPS, a, b) }
func (t *target) AddInt(a, b value) value { return t.apply(build.VPADDD, a, b) }
func (t *target) SubInt(a, b value) value { return t.apply(build.VPSUBD, a, b) }

func (t *target) Lesser(a, b value) value  { return t.apply(build.VMINPS, a, b) }
func (t *target) Greater(a, b value) value { return t.apply(build.VMAXPS, a, b) }

func (t *target) ShiftLeft(a value, n int) value   { return t.apply(build.VPSLLD, a, operand.U8(n)) }
func (t *target) ShiftRight(a value, n int) value  { return t.apply(build.VPSRLD, a, operand.U8(n)) }
func (t *target) ShiftSigned(a value, n int) value { return t.apply(build.VPSRAD, a, operand.U8(n)) }

func (t *target) RotateLeft(a value, n int) value {
	if t.wide() {
		return t.apply(build.VPROLD, a, operand.U8(n))
	}
	return t.Or(t.ShiftLeft(a, n), t.ShiftRight(a, 32-n))
}

func (t *target) convert(ins instruction, a value) value {
	r := t.register()
	ins(a, r)
	return r
}

func (t *target) Sqrt(a value) value    { return t.convert(build.VSQRTPS, a) }
func (t *target) ToFloat(a value) value { return t.convert(build.VCVTDQ2PS, a) }
func (t *target) Abs(a value) value     { return t.And(a, t.Word(1<<31-1)) }

func (t *target) FMA(a, b, c value) value {
	r := t.clone(t.source(c))
	build.VFMADD231PS(t.source(b), t.held(a), r)
	t.pause()
	return r
}

// A scalar is one number in memory, which stands for a vector of it.
type scalar struct{ operand.Mem }

func (t *target) Coefficient(array string, i int) value {
	return scalar{operand.NewDataAddr(operand.Symbol{Name: "·" + array}, 4*i)}
}

func (t *target) HornerStep(sum, x, c value) value {
	if !operand.IsRegister(sum) {
		sum = t.clone(t.source(sum))
	}
	build.VFMADD213PS(t.source(c), x, sum)
	t.pause()
	return sum
}

// predicates are the immediate operands of VCMPPS.
var predicates = [...]operand.U8{
	formula.Equal: 0x00, formula.Unordered: 0x03, formula.Less: 0x11, formula.LessEqual: 0x12, formula.More: 0x1e,
}

func (t *target) Choose(a value, p formula.Predicate, b, yes, no value) value {
	a, no, r := t.held(a), t.held(no), t.register()
	if t.wide() {
		mask := build.K()
		build.VCMPPS(predicates[p], b, a, mask)
		build.VBLENDMPS(yes, no, mask, r)
		return r
	}
	mask := t.register()
	build.VCMPPS(predicates[p], b, a, mask)
	build.VBLENDVPS(mask, yes, no, r)
	return r
}
