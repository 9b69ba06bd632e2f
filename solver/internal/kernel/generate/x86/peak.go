package x86

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/reg"
)

// peak keeps more chains going than any processor's pipes times their latency.
func (t *target) peak() {
	const chains = 12
	name := t.function("peak", "turns int", "turns int")
	t.provide("peak, s.peakWidth", fmt.Sprint(name, ", ", chains*t.width))
	a, b, sums := t.clone(t.number(0.3)), t.clone(t.number(1.1)), make([]reg.VecVirtual, chains)
	for i := range sums {
		sums[i] = t.clone(b)
	}
	repeat("turn", pointer("turns"), func() {
		for _, sum := range sums {
			build.VFMADD213PS(b, a, sum)
		}
	})
	t.end()
}
