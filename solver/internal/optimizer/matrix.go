package optimizer

import "github.com/meanfield-go/meanfield/solver/internal/kernel"

// A matrix is stored by rows, with no gaps.
type matrix struct {
	rows, columns int
	data          []float32
}

func (a matrix) row(i int) []float32 { return a.data[i*a.columns:][:a.columns] }

// products multiplies matrices with the solver's kernels. Its results are valid until release.
type products struct {
	kernels     *kernel.Set
	multipliers map[kernel.Product]*kernel.Multiplier
	room        []float32
	used        int
}

func newProducts() *products {
	kernels, _ := kernel.For("") // there is always a fastest level
	return &products{kernels: kernels, multipliers: map[kernel.Product]*kernel.Multiplier{}}
}

func (p *products) release() { p.used = 0 }

func (p *products) take(size int) []float32 {
	if p.used+size > len(p.room) {
		p.room, p.used = kernel.NewFloats(2*(len(p.room)+size)), 0
	}
	p.used += size
	return p.room[p.used-size : p.used]
}

func (p *products) copied(a matrix) matrix {
	b := matrix{a.rows, a.columns, p.take(len(a.data))}
	copy(b.data, a.data)
	return b
}

func (p *products) transposed(a matrix) matrix {
	b := matrix{a.columns, a.rows, p.take(len(a.data))}
	for i := range a.rows {
		for j, x := range a.row(i) {
			b.data[j*a.rows+i] = x
		}
	}
	return b
}

// times returns a·b. The kernels work on rows that are padded to whole vectors.
func (p *products) times(a, b matrix) matrix {
	stride := kernel.Padded(b.columns)
	shape := kernel.Product{Rows: a.rows, Inner: a.columns, Columns: b.columns, CStride: stride, AStride: a.columns, BStride: stride}
	if p.multipliers[shape] == nil {
		p.multipliers[shape] = p.kernels.NewMultiplier(shape, new(kernel.Prefetch))
	}
	padded := b.data
	if stride > b.columns {
		padded = p.take(b.rows * stride)
		clear(padded)
		for i := range b.rows {
			copy(padded[i*stride:], b.row(i))
		}
	}
	c := p.take(a.rows * stride)
	p.multipliers[shape].Run(c, a.data, padded, nil)
	for i := 1; i < a.rows && stride > b.columns; i++ {
		copy(c[i*b.columns:], c[i*stride:][:b.columns])
	}
	return matrix{a.rows, b.columns, c[:a.rows*b.columns]}
}
