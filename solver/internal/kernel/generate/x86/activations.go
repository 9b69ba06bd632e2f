package x86

import "github.com/mmcloughlin/avo/reg"

func (t *target) activations() {
	for _, a := range t.math.Activations() {
		t.activation(a.Name, a.Emit)
	}
}

func (t *target) activation(name string, f func(z value) (h value, slope func() value)) {
	t.provide("activate["+name+"]", t.function("activate"+name, "h, z *Tile, rows int", "h, z *byte, rows int"))
	h, z := pointer("h"), pointer("z")
	t.overVectors(pointer("rows"), t.width/4, []reg.Register{h, z}, func(offset int) {
		v, _ := f(t.clone(at(z, offset)))
		t.store(v, at(h, offset))
	})
	t.end()

	t.provide("deactivate["+name+"]", t.function("deactivate"+name, "h, delta, z *Tile, rows int", "h, delta, z *byte, rows int"))
	h, delta, z := pointer("h"), pointer("delta"), pointer("z")
	t.overVectors(pointer("rows"), t.width/4, []reg.Register{h, delta, z}, func(offset int) {
		v, slope := f(t.clone(at(z, offset)))
		t.store(t.Mul(slope(), at(delta, offset)), at(delta, offset))
		t.store(v, at(h, offset))
	})
	t.end()
}
