package neon

func (t *target) activations() {
	for _, a := range t.math.Activations() {
		t.kernel("activate["+a.Name+"]", "activate"+a.Name, "h *Tile, rows int", func() {
			h := t.parameter("h")
			t.overRows(func() {
				v, _ := a.Emit(t.input(h))
				t.store(v, address{h, 0})
			})
		})
		t.kernel("activateSloped["+a.Name+"]", "activateSloped"+a.Name, "h, slopes *Tile, rows int", func() {
			h, slopes := t.parameter("h"), t.parameter("slopes")
			t.overRows(func() {
				v, slope := a.Emit(t.input(h))
				t.store(slope(), address{slopes, 0})
				t.store(v, address{h, 0})
			})
		})
	}
}
