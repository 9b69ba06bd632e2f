package kernel

import "unsafe"

// Pad is the multiple to which a transposition and a product round their columns up.
const Pad = 16

// Padded rounds n up to a multiple of Pad.
func Padded(n int) int { return (n + Pad - 1) / Pad * Pad }

// A Product describes C = A·B, or C += A·B if Add is set. C has Rows rows and
// Columns columns, and Inner is the dimension summed over. Each matrix is
// stored by rows, a stride apart.
//
// All three passes through a layer are such products. Each entry of C is one
// chain of fused multiply-adds in the order of the inner index, so blocking
// cannot change its bits.
type Product struct {
	Rows, Inner, Columns      int
	CStride, AStride, BStride int
	Add                       bool
}

// A Multiplier is a product that has been cut into register blocks. It is not safe for concurrent use.
type Multiplier struct {
	strips              []strip
	lastC, lastA, lastB int
	ahead               *Prefetch
	turns               uintptr
}

// A strip is a part of a product that one call computes. It starts at these entries of the matrices.
type strip struct {
	block
	compute                func(*block)
	firstC, firstA, firstB int
}

// A block is the assembly's arguments: count groups of rows, a few vectors wide.
// Strides are in bytes. The generator mirrors this layout.
type block struct {
	c, a, b                   *float32
	cStride, aStride, bStride int
	inner, count              int
	add                       bool
	ahead, aheadStep          uintptr
	factors                   *float32
}

// NewMultiplier prepares a product, which advances a prefetch whenever it runs.
func (s *Set) NewMultiplier(p Product, ahead *Prefetch) *Multiplier {
	last := func(rows, stride, columns int) int { return (rows-1)*stride + columns - 1 }
	m := &Multiplier{
		strips: s.cut(p), ahead: ahead,
		lastC: last(p.Rows, p.CStride, Padded(p.Columns)), lastA: last(p.Rows, p.AStride, p.Inner), lastB: last(p.Inner, p.BStride, Padded(p.Columns)),
	}
	for i := range m.strips {
		b := &m.strips[i].block
		b.cStride, b.aStride, b.bStride, b.inner, b.add = 4*p.CStride, 4*p.AStride, 4*p.BStride, p.Inner, p.Add
		m.turns += uintptr(b.count * p.Inner)
	}
	return m
}

// Run computes the product. Unless factors is nil, each entry of C is then multiplied by the
// same entry of factors. Columns of C up to the next multiple of Pad must exist, and are left undefined.
func (m *Multiplier) Run(c, a, b, factors []float32) {
	if _, _, _ = c[m.lastC], a[m.lastA], b[m.lastB]; factors != nil {
		_ = factors[m.lastC]
	}
	next, step := m.ahead.next, m.ahead.step
	for i := range m.strips {
		s := &m.strips[i]
		s.c, s.a, s.b, s.factors, s.ahead, s.aheadStep = &c[s.firstC], &a[s.firstA], &b[s.firstB], nil, next, step
		if factors != nil {
			s.factors = &factors[s.firstC]
		}
		if step == 0 { // an address that is in the cache already
			s.ahead = uintptr(unsafe.Pointer(s))
		}
		s.compute(&s.block)
		next = s.ahead
	}
	m.ahead.next, m.ahead.turns = next, m.ahead.turns+m.turns
}

func wholeProduct(p Product) []strip {
	return []strip{{compute: func(at *block) {
		row := func(first *float32, i, stride, n int) []float32 { return unsafe.Slice(first, i*stride+n)[i*stride:] }
		for i := range p.Rows {
			c := row(at.c, i, p.CStride, p.Columns)
			if !p.Add {
				clear(c)
			}
			for k, a := range row(at.a, i, p.AStride, p.Inner) {
				for j, b := range row(at.b, k, p.BStride, len(c)) {
					c[j] = fma(a, b, c[j])
				}
			}
			if at.factors != nil {
				for j, factor := range row(at.factors, i, p.CStride, len(c)) {
					c[j] *= factor
				}
			}
		}
	}}}
}

// blockedProduct cuts a product into register blocks. kernels[v-1][r-1] computes r rows by v vectors of width numbers.
//
// A small block has too few sums to keep the pipes full, so the cuts are even:
// five vectors are three and two, not four and one, and the rows likewise.
func blockedProduct(width int, kernels [][]func(*block)) func(Product) []strip {
	divideUp := func(a, b int) int { return (a + b - 1) / b }
	return func(p Product) (strips []strip) {
		for column, left := 0, divideUp(p.Columns, width); left > 0; {
			vectors := divideUp(left, divideUp(left, len(kernels)))
			byRows := kernels[vectors-1]
			groups := divideUp(p.Rows, len(byRows))
			low, taller := p.Rows/groups, p.Rows%groups
			add := func(row, height, count int) {
				strips = append(strips, strip{block{count: count}, byRows[height-1], row*p.CStride + column, row * p.AStride, column})
			}
			if taller > 0 {
				add(0, low+1, taller)
			}
			add(taller*(low+1), low, groups-taller)
			column, left = column+vectors*width, left-vectors
		}
		return strips
	}
}
