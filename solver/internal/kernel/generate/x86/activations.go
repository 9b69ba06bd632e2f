package x86

import "github.com/mmcloughlin/avo/reg"

func (t *target) activations() {
	for _, a := range t.math.Activations() {
		t.activation(a.Name, a.Emit)
	}
}

func (t *target) activation(name string, f func(z value) (h value, slope func() value)) {
	// The logistic function keeps three values alive, and the others about six.
	together := t.width / 4
	if name == "SiLU" || name == "Sigmoid" {
		together *= 2
	}
	t.provide("activate["+name+"]", t.function("activate"+name, "h *Tile, rows int", "h *byte, rows int"))
	h := pointer("h")
	t.overVectors(pointer("rows"), together, []reg.Register{h}, func(offset int) {
		v, _ := f(at(h, offset))
		t.store(v, at(h, offset))
	})
	t.end()

	t.provide("activateSloped["+name+"]", t.function("activateSloped"+name, "h, slopes *Tile, rows int", "h, slopes *byte, rows int"))
	h, slopes := pointer("h"), pointer("slopes")
	t.overVectors(pointer("rows"), together, []reg.Register{h, slopes}, func(offset int) {
		v, slope := f(at(h, offset))
		t.store(slope(), at(slopes, offset))
		t.store(v, at(h, offset))
	})
	t.end()
}
