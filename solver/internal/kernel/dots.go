package kernel

import "unsafe"

// Partials is a sum across agents, kept as partial sums.
type Partials [16]float32

// Total adds the partial sums up.
func (p *Partials) Total() float32 {
	var total float64
	for _, v := range p {
		total += float64(v)
	}
	return float32(total)
}

// Dots adds the dot product of rows[r] and with to acc[r]. For a layer with
// few outputs it gives the weight gradient faster than a padded Product.
func (s *Set) Dots(acc []Partials, rows []Tile, with *Tile) {
	_ = &acc[len(rows)-1]
	s.dots(&acc[0], &rows[0], len(rows), with)
}

func dotsGo(acc *Partials, rows *Tile, n int, with *Tile) {
	sums := unsafe.Slice(acc, n)
	for r := range sums {
		for i, v := range row(rows, uint32(r)) {
			p := &sums[r][i%len(Partials{})]
			*p = fma(v, with[i], *p)
		}
	}
}
