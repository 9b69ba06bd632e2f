package neon

import "fmt"

// uniforms emits Threefry-2x32 with one counter to a lane.
func (t *target) uniforms() {
	t.source.WriteString("var laneNumbersNEON = [...]uint32{")
	for lane := range lanes / 2 {
		fmt.Fprintf(&t.source, "%d, ", lane)
	}
	t.source.WriteString("}\n\n")

	t.kernel("uniforms", "uniforms", "dst *Tile, rows int, key0, key1, firstLane, firstRow uint32", func() {
		dst, key0, key1 := t.parameter("dst"), t.parameter("key0"), t.parameter("key1")
		firstX, firstY, laneNumbers := t.parameter("firstLane"), t.parameter("firstRow"), t.general()
		t.line("ADDW %v, %v", key0, firstX)
		t.line("ADDW %v, %v", key1, firstY)
		l := t.compile(func() {
			x, y := []value{t.AddInt(t.splat(firstX), t.input(laneNumbers))}, []value{t.splat(firstY)}
			t.math.Threefry(t.math.Schedule(t.splat(key0), t.splat(key1)), x, y)
			t.store(t.math.Uniform(x[0]), address{dst, 0})
			t.store(t.math.Uniform(y[0]), address{dst, tileBytes / 2})
		})
		t.repeat(t.parameter("rows"), func() {
			t.line("MOVD $·laneNumbersNEON(SB), %v", laneNumbers)
			t.run(l, tileVectors/2)
			t.advance(tileBytes/2, dst)
			t.line("ADDW $1, %v", firstY)
		})
	})
}
