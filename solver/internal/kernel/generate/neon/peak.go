package neon

import "fmt"

// peak keeps more chains going than any processor's pipes times their latency.
func (t *target) peak() {
	const chains = 30
	t.provide("peakWidth", fmt.Sprint(4*chains))
	t.kernel("peak", "peak", "turns int", func() {
		half := t.integer(0x3f000000)
		for _, r := range span(0, chains+2) {
			t.emit(dup(half), r)
		}
		t.repeat(t.parameter("turns"), func() {
			for _, sum := range span(0, chains) {
				t.emit(fmla, sum, chains, chains+1)
			}
		})
	})
}
