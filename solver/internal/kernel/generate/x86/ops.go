package x86

import (
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/meanfield-go/meanfield/solver/internal/kernel/generate/formula"
)

func (t *target) ops() {
	for _, o := range t.math.Ops() {
		t.shortOp(o)
	}
	for _, f := range t.math.Functions() {
		t.longOp(f.Name, f.Emit)
	}
	t.broadcast()
}

// eachInstr emits a function that loops over instructions.
func (t *target) eachInstr(field, name, srcType string, body func(code, out, src reg.Register)) {
	t.provide(field, t.function(name, "dst *Tile, src *"+srcType+", code *Instr, n int", "dst, src, code *byte, n int"))
	dst, src, code := pointer("dst"), pointer("src"), pointer("code")
	repeat("instruction", pointer("n"), func() {
		body(code, rowAt(dst, at(code, formula.InstrDst)), src)
		advance(formula.InstrBytes, code)
	})
	t.end()
}

// rowAt returns the address of the tile whose number is stored at index.
func rowAt(base reg.Register, index operand.Mem) reg.Register {
	r := build.GP64()
	build.MOVL(index, r.As32())
	build.SHLQ(operand.U8(8), r)
	build.ADDQ(base, r)
	return r
}

// shortOp unrolls an operation of a few instructions over the tile.
func (t *target) shortOp(o formula.Op[value]) {
	t.eachInstr("ops["+o.Name+"]", "op"+o.Name, "Tile", func(code, out, src reg.Register) {
		var in formula.Operands[value]
		if strings.Contains(o.Reads, "k") {
			in.K = t.splat(at(code, formula.InstrK))
		}
		var rows []reg.Register
		for i := range len(strings.TrimSuffix(o.Reads, "k")) {
			rows = append(rows, rowAt(src, at(code, formula.InstrA+4*i)))
		}
		t.eachVector(func(offset int) {
			for i, field := range []*value{&in.A, &in.B, &in.C}[:len(rows)] {
				*field = t.clone(at(rows[i], offset))
			}
			t.store(o.Emit(in), at(out, offset))
		})
	})
}

func (t *target) longOp(name string, f func(value) value) {
	t.eachInstr("ops["+name+"]", "op"+name, "Tile", func(code, out, src reg.Register) {
		a := rowAt(src, at(code, formula.InstrA))
		t.overVectors(operand.U32(1), 2, []reg.Register{a, out}, func(offset int) {
			t.store(f(t.clone(at(a, offset))), at(out, offset))
		})
	})
}

func (t *target) broadcast() {
	t.eachInstr("broadcast", "broadcast", "float32", func(code, out, src reg.Register) {
		index := build.GP64()
		build.MOVL(at(code, formula.InstrA), index.As32())
		v := t.splat(operand.Mem{Base: src, Index: index, Scale: 4})
		t.eachVector(func(offset int) { t.store(v, at(out, offset)) })
	})
}
