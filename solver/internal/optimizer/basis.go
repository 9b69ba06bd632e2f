package optimizer

import (
	"cmp"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/internal/packed"
)

// A Basis follows the eigenvectors of a running average of symmetric matrices.
// It is empty for a side that is not turned. Its keys are a stored format.
type Basis struct {
	Average packed.Float32s `cbor:"average"`
	// Vectors are orthonormal rows.
	Vectors packed.Float32s `cbor:"vectors"`
}

func newBasis(n int) Basis {
	if n == 1 || n > largestBasis {
		return Basis{}
	}
	b := Basis{make([]float32, n*n), make([]float32, n*n)}
	for i := range n {
		b.Vectors[i*n+i] = 1
	}
	return b
}

func (b *Basis) turns() bool { return len(b.Vectors) > 0 }

func (b *Basis) vectors(n int) matrix { return matrix{n, n, b.Vectors} }

func (b *Basis) observe(latest matrix) {
	for i, x := range latest.data {
		b.Average[i] = flushed(float32(squareDecay*b.Average[i]) + float32((1-squareDecay)*x))
	}
}

// improve takes one step of orthogonal iteration. It returns, for each new vector, which old one it came from.
func (b *Basis) improve(p *products, n int) (order []int) {
	for i := range n {
		order = append(order, i)
	}
	if !b.turns() {
		return order
	}
	old := b.vectors(n)
	images := p.times(old, matrix{n, n, b.Average})
	eigenvalues := make([]float64, n)
	for i := range n {
		for j, x := range old.row(i) {
			eigenvalues[i] += float64(float64(x) * float64(images.row(i)[j]))
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(eigenvalues[j], eigenvalues[i]) })

	// A shift at the level of float32's rounding leaves a direction with no gradient as it was.
	const rounding = 1e-6
	shift := float64(rounding*eigenvalues[order[0]]) + math.SmallestNonzeroFloat32
	next := make([]float64, n*n)
	for i, from := range order {
		vector := next[i*n:][:n]
		for j := range vector {
			vector[j] = float64(images.row(from)[j]) + float64(shift*float64(old.row(from)[j]))
		}
		if !orthonormalise(vector, next[:i*n]) {
			slices.Sort(order)
			return order
		}
	}
	for i, x := range next {
		b.Vectors[i] = flushed(float32(x))
	}
	return order
}

// orthonormalise is a step of the modified Gram-Schmidt process. It reports whether anything was left of the vector.
func orthonormalise(vector, earlier []float64) bool {
	for other := range slices.Chunk(earlier, len(vector)) {
		overlap := dot(vector, other)
		for j, x := range other[:len(vector)] {
			vector[j] -= float64(overlap * x)
		}
	}
	length := math.Sqrt(dot(vector, vector))
	for j := range vector {
		vector[j] /= length
	}
	return length > 0
}

func dot(a, b []float64) float64 {
	var even, odd float64 // two sums, so that the additions overlap
	b = b[:len(a)]
	for j := 1; j < len(a); j += 2 {
		even += float64(a[j-1] * b[j-1])
		odd += float64(a[j] * b[j])
	}
	if len(a)%2 == 1 {
		even += float64(a[len(a)-1] * b[len(a)-1])
	}
	return even + odd
}
