package neon

func (t *target) rows() {
	t.kernel("combine", "combine", "dst, x, y *Tile, rows int, a, b float32", t.combine)
	t.kernel("sums", "sums", "dst *float64, src *Tile, rows int", t.sums)
	t.kernel("accumulate", "accumulate", "dst *[Lanes]float64, src *Tile", t.accumulate)
}

// overRows emits body as a loop over as many tiles as the parameter rows says.
func (t *target) overRows(body func()) {
	l := t.compile(body)
	t.repeat(t.parameter("rows"), func() { t.run(l, tileVectors) })
}

func (t *target) combine() {
	dst, x, y := t.parameter("dst"), t.parameter("x"), t.parameter("y")
	a, b := t.parameter("a"), t.parameter("b")
	t.overRows(func() {
		t.store(t.FMA(t.splat(a), t.input(x), t.Mul(t.splat(b), t.input(y))), address{dst, 0})
	})
}

// addWidened adds eight float32 numbers in memory to four registers of float64.
// It overwrites the last four registers.
func (t *target) addWidened(sums []register, from address) {
	wide := span(registers-4, 4)
	t.loadVectors(from, wide[1], wide[3])
	for i := 0; i < len(wide); i += 2 {
		t.emit(widenLow, wide[i], wide[i+1])
		t.emit(widenHigh, wide[i+1], wide[i+1])
	}
	for i, sum := range sums {
		t.emit(faddDouble, sum, sum, wide[i])
	}
}

func (t *target) sums() {
	dst, src, partial := t.parameter("dst"), t.parameter("src"), span(0, 4)
	t.repeat(t.parameter("rows"), func() {
		for _, p := range partial {
			t.emit(zero, p)
		}
		for offset := 0; offset < tileBytes; offset += 2 * vectorBytes {
			t.addWidened(partial, address{src, offset})
		}
		t.emit(faddDouble, partial[0], partial[0], partial[2])
		t.emit(faddDouble, partial[1], partial[1], partial[3])
		t.emit(faddDouble, partial[0], partial[0], partial[1])
		t.emit(faddAcross, partial[0], partial[0])
		t.line("FMOVD.P F%d, 8(%v)", partial[0], dst)
		t.advance(tileBytes, src)
	})
}

func (t *target) accumulate() {
	dst, src, totals := t.parameter("dst"), t.parameter("src"), span(0, 4)
	for offset := 0; offset < tileBytes; offset += 2 * vectorBytes {
		t.loadVectors(address{dst, 2 * offset}, totals...)
		t.addWidened(totals, address{src, offset})
		t.storeVectors(address{dst, 2 * offset}, totals...)
	}
}
