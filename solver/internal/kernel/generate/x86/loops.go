package x86

import (
	"fmt"
	"iter"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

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
	perRow, left := lanes/t.width, build.GP64()
	build.MOVQ(rows, left)
	build.IMUL3Q(operand.U32(perRow), left, left)
	for ; ; together /= 2 {
		loop, done := fmt.Sprint("by", together), fmt.Sprint("after", together)
		build.Label(loop)
		build.CMPQ(left, operand.U8(together))
		build.JLT(operand.LabelRef(done))
		t.interleave(together, func(i int) { body(i * t.vectorBytes()) })
		advance(together*t.vectorBytes(), pointers...)
		build.SUBQ(operand.U8(together), left)
		build.JMP(operand.LabelRef(loop))
		if build.Label(done); together <= perRow {
			return
		}
	}
}

// interleave runs n bodies as coroutines that take turns at each pause.
// Whichever comes to a constant first loads it for all.
func (t *target) interleave(n int, body func(i int)) {
	var turns []func() (struct{}, bool)
	var loaded []value
	for i := range n {
		next, stop := iter.Pull(func(yield func(struct{}) bool) {
			used := 0
			share := func(constant value) value {
				if used++; used > len(loaded) {
					loaded = append(loaded, t.load(constant))
				}
				return loaded[used-1]
			}
			var pause func()
			pause = func() {
				yield(struct{}{})
				t.pause, t.share = pause, share
			}
			t.pause, t.share = pause, share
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
	t.pause, t.share = func() {}, nil
}
