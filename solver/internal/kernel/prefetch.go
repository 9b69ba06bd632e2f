package kernel

import "unsafe"

// A Prefetch draws memory into the cache a little with each turn of the
// products' inner loops, where the wait costs nothing. It spreads the memory
// over as many turns as passed between the last two calls of Begin.
type Prefetch struct {
	next, step, turns uintptr
}

// Begin starts on the tiles that will be needed after the coming products.
func (p *Prefetch) Begin(tiles []Tile) {
	p.next, p.step = uintptr(unsafe.Pointer(unsafe.SliceData(tiles))), 0
	if p.turns > 0 {
		p.step = min((uintptr(len(tiles))*unsafe.Sizeof(Tile{})+p.turns-1)/p.turns, cacheLine)
	}
	p.turns = 0
}
