package x86

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The layout of kernel.block.
const (
	blockC, blockA, blockB                   = 0, 8, 16
	blockCStride, blockAStride, blockBStride = 24, 32, 40
	blockInner, blockCount, blockAdd         = 48, 56, 64
	blockAhead, blockAheadStep               = 72, 80
	blockFactors                             = 88
)

func (t *target) products() {
	// Six rows by four vectors take 24 of 32 registers; by two, 12 of 16.
	// One vector needs more rows than that, or each sum waits for its own last step.
	var table strings.Builder
	for vectors := 1; vectors <= t.width/4; vectors++ {
		var names []string
		for rows := 1; rows <= max(6, 12/vectors); rows++ {
			names = append(names, t.block(rows, vectors))
		}
		fmt.Fprintf(&table, "{%s},\n", strings.Join(names, ", "))
	}
	t.provide("cut", fmt.Sprintf("blockedProduct(%d, [][]func(*block){\n%s})", t.width, &table))
	t.transpose()
	t.dots()
}

func field(args reg.Register, offset int) reg.Register {
	r := build.GP64()
	build.MOVQ(at(args, offset), r)
	return r
}

func copyOf(r reg.Register) reg.Register {
	c := build.GP64()
	build.MOVQ(r, c)
	return c
}

// block keeps rows × vectors of C in registers while it sums over the inner
// index: it broadcasts a number of A against the vectors of a row of B.
func (t *target) block(rows, vectors int) string {
	name := t.function(fmt.Sprintf("block%dx%d", rows, vectors), "args *block", "args *byte")
	args := pointer("args")
	c, a := field(args, blockC), field(args, blockA)
	aStride, bStride := field(args, blockAStride), field(args, blockBStride)
	ahead := field(args, blockAhead)
	sums := make([]reg.VecVirtual, rows*vectors)
	for i := range sums {
		sums[i] = t.register()
	}
	// overC visits the block's vectors in memory, and leaves p on the next block.
	overC := func(p reg.Register, visit func(sum reg.VecVirtual, in operand.Mem)) {
		for r := range rows {
			for v := range vectors {
				visit(sums[r*vectors+v], at(p, v*t.vectorBytes()))
			}
			build.ADDQ(at(args, blockCStride), p)
		}
	}

	repeat("block", field(args, blockCount), func() {
		build.CMPB(at(args, blockAdd), operand.U8(0))
		build.JEQ(operand.LabelRef("fresh"))
		overC(copyOf(c), func(sum reg.VecVirtual, in operand.Mem) { build.VMOVUPS(in, sum) })
		build.JMP(operand.LabelRef("begin"))
		build.Label("fresh")
		for _, sum := range sums {
			build.VXORPS(sum, sum, sum)
		}
		build.Label("begin")

		// One pointer reaches three rows of A.
		bases := []reg.Register{copyOf(a)}
		for 3*len(bases) < rows {
			next := build.GP64()
			build.LEAQ(operand.Mem{Base: bases[len(bases)-1], Index: aStride, Scale: 2}, next)
			build.ADDQ(aStride, next)
			bases = append(bases, next)
		}
		b := field(args, blockB)
		repeat("inner", field(args, blockInner), func() {
			right := make([]reg.VecVirtual, vectors)
			for v := range right {
				right[v] = t.clone(at(b, v*t.vectorBytes()))
			}
			for r := range rows {
				entry := at(bases[r/3], 0)
				if r%3 > 0 {
					entry.Index, entry.Scale = aStride, uint8(r%3)
				}
				left := t.splat(entry)
				for v := range right {
					build.VFMADD231PS(right[v], left, sums[r*vectors+v])
				}
			}
			build.PREFETCHT1(at(ahead, 0))
			build.ADDQ(at(args, blockAheadStep), ahead)
			advance(4, bases...)
			build.ADDQ(bStride, b)
		})

		factors := field(args, blockFactors)
		build.TESTQ(factors, factors)
		build.JEQ(operand.LabelRef("store"))
		build.SUBQ(at(args, blockC), factors)
		build.ADDQ(c, factors)
		overC(factors, func(sum reg.VecVirtual, in operand.Mem) { build.VMULPS(in, sum, sum) })
		build.Label("store")
		overC(c, func(sum reg.VecVirtual, in operand.Mem) { t.store(sum, in) })
		step := build.GP64()
		build.IMUL3Q(operand.U32(rows), aStride, step)
		build.ADDQ(step, a)
	})
	build.MOVQ(ahead, at(args, blockAhead))
	t.end()
	return name
}

// transpose turns 16 rows four agents at a time. Loading gathers the 128-bit
// pieces of every fourth row, which leaves a 4×4 transposition within each piece.
func (t *target) transpose() {
	t.provide("transpose", t.function("transpose", "dst *float32, stride int, src *Tile", "dst *byte, stride int, src *byte"))
	dst, stride, src, count := pointer("dst"), pointer("stride"), pointer("src"), build.GP64()
	build.MOVQ(operand.U32(lanes/4), count)
	repeat("agents", count, func() {
		for first := 0; first < 16; first += t.width {
			var in [4]value
			for r := range in {
				v := t.register()
				build.VMOVUPS(at(src, (first+r)*tileBytes), v.AsX())
				for piece := 1; piece < t.width/4; piece++ {
					from := at(src, (first+r+4*piece)*tileBytes)
					if t.wide() {
						build.VINSERTF32X4(operand.U8(piece), from, v, v)
					} else {
						build.VINSERTF128(operand.U8(piece), from, v, v)
					}
				}
				in[r] = v
			}
			out := copyOf(dst)
			for _, interleave := range []instruction{build.VUNPCKLPS, build.VUNPCKHPS} {
				upper, lower := t.apply(interleave, in[0], in[1]), t.apply(interleave, in[2], in[3])
				for _, pair := range []instruction{build.VUNPCKLPD, build.VUNPCKHPD} {
					t.store(t.apply(pair, upper, lower), at(out, 4*first))
					build.ADDQ(stride, out)
				}
			}
		}
		build.LEAQ(operand.Mem{Base: dst, Index: stride, Scale: 4}, dst)
		advance(16, src)
	})
	t.end()
}

func (t *target) dots() {
	const partialBytes = 64
	t.provide("dots", t.function("dots", "acc *Partials, rows *Tile, n int, with *Tile", "acc, rows *byte, n int, with *byte"))
	acc, rows, with := pointer("acc"), pointer("rows"), pointer("with")
	factor := map[int]value{}
	t.eachVector(func(offset int) { factor[offset] = t.clone(at(with, offset)) })
	repeat("row", pointer("n"), func() {
		for part := 0; part < partialBytes; part += t.vectorBytes() {
			sum := t.clone(at(acc, part))
			for offset := part; offset < tileBytes; offset += partialBytes {
				build.VFMADD231PS(at(rows, offset), factor[offset], sum)
			}
			t.store(sum, at(acc, part))
		}
		advance(partialBytes, acc)
		advance(tileBytes, rows)
	})
	t.end()
}
