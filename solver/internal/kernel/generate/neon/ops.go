package neon

import (
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/kernel/generate/formula"
)

func (t *target) ops() {
	for _, o := range t.math.Ops() {
		t.op(o)
	}
	for _, f := range t.math.Functions() {
		t.op(formula.Op[value]{Name: f.Name, Reads: "a", Emit: func(o formula.Operands[value]) value { return f.Emit(o.A) }})
	}
	t.broadcast()
}

func (t *target) op(o formula.Op[value]) {
	t.kernel("ops["+o.Name+"]", "op"+o.Name, "dst, src *Tile, code *Instr, n int", func() {
		dst, src, code := t.parameter("dst"), t.parameter("src"), t.parameter("code")
		out, k, rows := t.general(), t.general(), []general{t.general(), t.general(), t.general()}
		names, readsK := strings.CutSuffix(o.Reads, "k")
		l := t.compile(func() {
			in := formula.Operands[value]{A: t.input(rows[0]), B: t.input(rows[1]), C: t.input(rows[2])}
			if readsK {
				in.K = t.splat(k)
			}
			t.store(o.Emit(in), address{out, 0})
		})
		t.repeat(t.parameter("n"), func() {
			t.rowAt(out, dst, address{code, formula.InstrDst})
			for i := range len(names) {
				t.rowAt(rows[i], src, address{code, formula.InstrA + 4*i})
			}
			if readsK {
				t.line("MOVWU %v, %v", address{code, formula.InstrK}, k)
			}
			t.run(l, tileVectors)
			t.advance(formula.InstrBytes, code)
		})
	})
}

// rowAt sets r to the address of the tile whose number is stored at index.
func (t *target) rowAt(r, base general, index address) {
	t.line("MOVWU %v, %v", index, r)
	t.line("ADD %v<<8, %v, %[1]v", r, base)
}

func (t *target) broadcast() {
	t.kernel("broadcast", "broadcast", "dst *Tile, src *float32, code *Instr, n int", func() {
		dst, src, code := t.parameter("dst"), t.parameter("src"), t.parameter("code")
		out, number := t.general(), t.general()
		l := t.compile(func() { t.store(t.splat(number), address{out, 0}) })
		t.repeat(t.parameter("n"), func() {
			t.rowAt(out, dst, address{code, formula.InstrDst})
			t.line("MOVWU %v, %v", address{code, formula.InstrA}, number)
			t.line("MOVWU (%v)(%v<<2), %[2]v", src, number)
			t.run(l, tileVectors)
			t.advance(formula.InstrBytes, code)
		})
	})
}
