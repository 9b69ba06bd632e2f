package neon

// transpose turns 16 rows four agents at a time, as four squares of 4×4.
// Two rounds of interleaving transpose a square.
func (t *target) transpose() {
	dst, stride, src := t.parameter("dst"), t.parameter("stride"), t.parameter("src")
	squares, between := span(0, 16), span(16, 4)
	interleave := func(to, from []register) {
		for i := range 2 {
			t.emit(zipLow, to[2*i], from[i], from[i+2])
			t.emit(zipHigh, to[2*i+1], from[i], from[i+2])
		}
	}
	t.repeat(t.integer(tileVectors), func() {
		for r, v := range squares {
			t.loadVectors(address{src, r * tileBytes}, v)
		}
		for first := 0; first < len(squares); first += 4 {
			interleave(between, squares[first:])
			interleave(squares[first:], between)
		}
		for agent := range 4 {
			t.storeVectors(address{dst, 0}, squares[agent], squares[4+agent], squares[8+agent], squares[12+agent])
			t.line("ADD %v, %v", stride, dst)
		}
		t.advance(vectorBytes, src)
	})
}

// dots keeps the common factor in registers. A row has only four sums, but
// rows do not wait for each other.
func (t *target) dots() {
	acc, rows := t.parameter("acc"), t.parameter("rows")
	factor, partials, row := span(0, tileVectors), span(tileVectors, 4), span(tileVectors+4, 4)
	t.loadVectors(address{t.parameter("with"), 0}, factor...)
	t.repeat(t.parameter("n"), func() {
		t.loadVectors(address{acc, 0}, partials...)
		for first := 0; first < tileVectors; first += len(partials) {
			t.loadVectors(address{rows, first * vectorBytes}, row...)
			for i, sum := range partials {
				t.emit(fmla, sum, row[i], factor[first+i])
			}
		}
		t.storeVectors(address{acc, 0}, partials...)
		t.advance(len(partials)*vectorBytes, acc)
		t.advance(tileBytes, rows)
	})
}
