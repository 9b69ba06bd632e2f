package x86

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func (t *target) rows() {
	t.combine()
	t.sums()
	t.accumulate()
}

func (t *target) combine() {
	t.provide("combine", t.function("combine", "dst, x, y *Tile, rows int, a, b float32", "dst, x, y *byte, rows int, a, b float32"))
	dst, x, y := pointer("dst"), pointer("x"), pointer("y")
	a, b := t.splatParameter("a"), t.splatParameter("b")
	repeat("row", pointer("rows"), func() {
		t.eachVector(func(offset int) {
			t.store(t.FMA(a, at(x, offset), t.Mul(b, at(y, offset))), at(dst, offset))
		})
		advance(tileBytes, dst, x, y)
	})
	t.end()
}

func (t *target) zeroed() reg.VecVirtual { return t.clone(t.number(0)) }

// widen loads half a vector of float32 numbers as float64.
func (t *target) widen(from operand.Mem) value { return t.convert(build.VCVTPS2PD, from) }

func (t *target) sums() {
	t.provide("sums", t.function("sums", "dst *float64, src *Tile, rows int", "dst, src *byte, rows int"))
	dst, src := pointer("dst"), pointer("src")
	repeat("row", pointer("rows"), func() {
		// The eight partial sums fill one wide register or two narrow ones.
		partial := []reg.VecVirtual{t.zeroed()}
		if !t.wide() {
			partial = append(partial, t.zeroed())
		}
		for i := range 2 * lanes / t.width {
			p := partial[i%len(partial)]
			build.VADDPD(t.widen(at(src, i*t.vectorBytes()/2)), p, p)
		}
		upper := partial[len(partial)-1]
		if t.wide() {
			upper = build.YMM()
			build.VEXTRACTF64X4(operand.U8(1), partial[0], upper)
		}
		four, two := build.YMM(), build.XMM()
		build.VADDPD(upper, partial[0].AsY(), four)
		build.VEXTRACTF128(operand.U8(1), four, two)
		build.VADDPD(four.AsX(), two, two)
		build.VHADDPD(two, two, two)
		build.VMOVSD(two, at(dst, 0))
		advance(8, dst)
		advance(tileBytes, src)
	})
	t.end()
}

func (t *target) accumulate() {
	t.provide("accumulate", t.function("accumulate", "dst *[Lanes]float64, src *Tile", "dst, src *byte"))
	dst, src := pointer("dst"), pointer("src")
	for offset := 0; offset < tileBytes; offset += t.vectorBytes() / 2 {
		t.store(t.apply(build.VADDPD, t.widen(at(src, offset)), at(dst, 2*offset)), at(dst, 2*offset))
	}
	t.end()
}
