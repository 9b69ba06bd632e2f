package x86

import (
	"iter"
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

// held returns v in a register, loading it if it is in memory.
func (t *target) held(v value) value {
	if s, ok := v.(scalar); ok {
		return t.splat(s.Mem)
	}
	if operand.IsMem(v) {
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
	ins(b, a, r)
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
	r := t.clone(c)
	build.VFMADD231PS(b, t.held(a), r)
	t.pause()
	return r
}

// A scalar is one number in memory, which stands for a vector of it.
type scalar struct{ operand.Mem }

func (t *target) Coefficient(array string, i int) value {
	return scalar{operand.NewDataAddr(operand.Symbol{Name: "·" + array}, 4*i)}
}

func (t *target) HornerStep(sum, x, c value) value {
	sum = t.held(sum)
	switch s, ok := c.(scalar); {
	case !ok:
		build.VFMADD213PS(c, x, sum)
	case t.wide():
		build.VFMADD213PS_BCST(s.Mem, x, sum)
	default:
		build.VFMADD213PS(t.splat(s.Mem), x, sum)
	}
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

// pointer loads a parameter into a general register.
func pointer(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// splatParameter fills a vector with a 32-bit parameter.
func (t *target) splatParameter(name string) reg.VecVirtual {
	parameter, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return t.splat(parameter.Addr)
}

func at(base reg.Register, offset int) operand.Mem { return operand.Mem{Base: base, Disp: offset} }

func advance(bytes int, pointers ...reg.Register) {
	for _, p := range pointers {
		build.ADDQ(operand.U32(bytes), p)
	}
}

// repeat emits a loop that runs body count times, which must be at least once.
func repeat(label string, count reg.Register, body func()) {
	build.Label(label)
	body()
	build.DECQ(count)
	build.JNZ(operand.LabelRef(label))
}

// eachVector emits body once for each vector of a tile, with its byte offset.
func (t *target) eachVector(body func(offset int)) {
	for offset := 0; offset < tileBytes; offset += t.vectorBytes() {
		body(offset)
	}
}

// overVectors is eachVector as a loop over rows tiles, for long bodies. The
// body works at an offset from the pointers, which the loop advances.
//
// A body is one long chain of dependent instructions, and the processor cannot
// look far enough ahead to overlap several. So a few go together, as many as the registers allow.
func (t *target) overVectors(rows operand.Op, together int, pointers []reg.Register, body func(offset int)) {
	count := build.GP64()
	build.MOVQ(rows, count)
	build.IMUL3Q(operand.U32(lanes/t.width/together), count, count)
	repeat("vector", count, func() {
		t.interleave(together, func(i int) { body(i * t.vectorBytes()) })
		advance(together*t.vectorBytes(), pointers...)
	})
}

// interleave runs n bodies as coroutines that take turns at each pause.
func (t *target) interleave(n int, body func(i int)) {
	var turns []func() (struct{}, bool)
	for i := range n {
		next, stop := iter.Pull(func(yield func(struct{}) bool) {
			var pause func()
			pause = func() {
				yield(struct{}{})
				t.pause = pause
			}
			t.pause = pause
			body(i)
		})
		defer stop()
		turns = append(turns, next)
	}
	for more := true; more; {
		for _, next := range turns {
			_, more = next()
		}
	}
	t.pause = func() {}
}
