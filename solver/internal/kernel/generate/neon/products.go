package neon

import (
	"fmt"
	"strings"
)

func (t *target) products() {
	emitted := map[[2]int]string{}
	// family returns the cutting of products into blocks up to a size, whose widths are multiples of a unit.
	family := func(maxRows, maxVectors, unit int) string {
		var table strings.Builder
		for vectors := unit; vectors <= maxVectors; vectors += unit {
			var names []string
			for rows := 1; rows <= maxRows; rows++ {
				size := [2]int{rows, vectors}
				if emitted[size] == "" {
					emitted[size] = t.function(fmt.Sprintf("block%dx%d", rows, vectors), "args *block", func() { t.block(rows, vectors) })
				}
				names = append(names, emitted[size])
			}
			fmt.Fprintf(&table, "{%s},\n", strings.Join(names, ", "))
		}
		return fmt.Sprintf("blockedProduct(%d, [][]func(*block){\n%s})", 4*unit, &table)
	}
	// Six rows of four vectors leave six registers for A and two for B.
	t.provide("cut", fmt.Sprintf("cutByHeight(%s, %s, %s)", family(1, 16, 4), family(3, 8, 4), family(6, 4, 1)))
	t.kernel("transpose", "transpose", "dst *float32, stride int, src *Tile", t.transpose)
	t.kernel("dots", "dots", "acc *Partials, rows *Tile, n int, with *Tile", t.dots)
}

// A block is the registers of rows × vectors of C, and of what is added to them.
type block struct {
	sums  [][]register
	left  []register // four numbers of each row of A
	spare []register // for pairs of vectors from memory, in turn

	a, aStride, b, bStride, inner general
	ahead, aheadStep              general
}

// block emits the strip of a product that a kernel.block describes. The
// compiler's go_asm.h has the places of its fields.
func (t *target) block(rows, vectors int) {
	args := t.parameter("args")
	field := func(name string) general { return t.set("MOVD block_%s(%v)", name, args) }
	used := rows*vectors + rows
	k := block{
		left: span(register(rows*vectors), rows), spare: span(register(used), (registers-used)/2*2),
		a: field("a"), aStride: field("aStride"), bStride: field("bStride"), inner: field("inner"),
		ahead: field("ahead"), aheadStep: field("aheadStep"),
	}
	for r := range rows {
		k.sums = append(k.sums, span(register(r*vectors), vectors))
	}
	c, cStride, factors, add := field("c"), field("cStride"), field("factors"), t.set("MOVBU block_add(%v)", args)
	// overC visits the block's rows in memory, and leaves p on the next block.
	overC := func(p general, visit func(address, ...register)) {
		for _, row := range k.sums {
			visit(address{p, 0}, row...)
			t.line("ADD %v, %v", cStride, p)
		}
	}

	t.repeat(field("count"), func() {
		fresh, begin := t.newLabel("fresh"), t.newLabel("begin")
		t.line("CBZ %v, %s", add, fresh)
		overC(t.copyOf(c), t.loadVectors)
		t.line("B %s", begin)
		t.place(fresh)
		for _, sum := range span(0, rows*vectors) {
			t.emit(zero, sum)
		}
		t.place(begin)
		k.b = field("b")
		t.sumOverInner(k)
		t.unlessZero(factors, func() {
			overC(factors, func(from address, row ...register) {
				t.eachLoaded(k, from, func(v int, factor register) { t.emit(fmul, row[v], row[v], factor) })
			})
		})
		overC(c, t.storeVectors)
	})
	t.line("MOVD %v, block_ahead(%v)", k.ahead, args)
}

// sumOverInner adds A·B to a block, four inner indices at a turn and then the
// rest singly, so that it reads nothing beyond a row of A. It leaves k.a on the next block.
func (t *target) sumOverInner(k block) {
	var rowsOfA []general
	for range k.left {
		rowsOfA = append(rowsOfA, t.copyOf(k.a))
		t.line("ADD %v, %v", k.aStride, k.a)
	}
	turns := func(count general, load string, indices int) {
		t.unlessZero(count, func() {
			t.repeat(count, func() {
				for r, p := range rowsOfA {
					t.line("%s.P %d(%v), F%d", load, 4*indices, p, k.left[r])
				}
				for lane := range indices {
					t.outerProduct(k, lane)
				}
			})
		})
	}
	turns(t.set("LSR $2, %v", k.inner), "FMOVQ", 4)
	turns(t.set("AND $3, %v", k.inner), "FMOVS", 1)
}

// outerProduct adds one lane of each register of A, times the next row of B.
func (t *target) outerProduct(k block, lane int) {
	t.eachLoaded(k, address{k.b, 0}, func(v int, right register) {
		for r, row := range k.sums {
			t.emit(fmlaByLane(lane), row[v], right, k.left[r])
		}
	})
	t.line("ADD %v, %v", k.bStride, k.b)
	t.line("PRFM (%v), PLDL2KEEP", k.ahead)
	t.line("ADD %v, %v", k.aheadStep, k.ahead)
}

// eachLoaded takes a row as wide as the block through the spare registers.
func (t *target) eachLoaded(k block, from address, visit func(v int, r register)) {
	vectors := len(k.sums[0])
	for v := 0; v < vectors; v += 2 {
		pair := k.spare[v%len(k.spare):][:min(2, vectors-v)]
		t.loadVectors(address{from.base, from.offset + v*vectorBytes}, pair...)
		for i, r := range pair {
			visit(v+i, r)
		}
	}
}
