package x86

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// uniforms emits Threefry-2x32 with one counter to a lane. Two vectors go
// through the rounds together, because each alone is one chain of dependencies.
func (t *target) uniforms() {
	const together = 2
	laneNumbers := build.GLOBL("laneNumbers"+t.name, build.RODATA|build.NOPTR)
	for lane := range lanes / 2 {
		build.DATA(4*lane, operand.U32(lane))
	}

	const words = "rows int, key0, key1, firstLane, firstRow uint32"
	t.provide("uniforms", t.function("uniforms", "dst *Tile, "+words, "dst *byte, "+words))
	dst := pointer("dst")
	key0, key1 := t.splatParameter("key0"), t.splatParameter("key1")
	schedule := t.math.Schedule(key0, key1)
	firstX := t.AddInt(t.splatParameter("firstLane"), key0)
	firstY := t.AddInt(t.splatParameter("firstRow"), key1)

	repeat("row", pointer("rows"), func() {
		for offset := 0; offset < tileBytes/2; offset += together * t.vectorBytes() {
			var x, y [together]value
			for i := range together {
				x[i], y[i] = t.AddInt(firstX, laneNumbers.Offset(offset+i*t.vectorBytes())), firstY
			}
			t.math.Threefry(schedule, x[:], y[:])
			for i := range together {
				t.store(t.math.Uniform(x[i]), at(dst, offset+i*t.vectorBytes()))
				t.store(t.math.Uniform(y[i]), at(dst, offset+i*t.vectorBytes()+tileBytes/2))
			}
		}
		build.VPADDD(t.Word(1), firstY, firstY)
		advance(tileBytes, dst)
	})
	t.end()
}
