package riccati

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// A sparse matrix is a sum of entries, each a number times a function of time.
type sparse []entry

type entry struct {
	row, column int
	factor      int // the place of that function among a time's factors
	value       float64
}

// transposed returns the transpose, ordered by column.
func (s sparse) transposed() sparse {
	t := slices.Clone(s)
	for i, e := range s {
		t[i].row, t[i].column = e.column, e.row
	}
	return t.byColumn()
}

func (s sparse) byColumn() sparse {
	slices.SortStableFunc(s, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
	return s
}

// addTo adds k·s to m.
func (s sparse) addTo(m *mat.Dense, k float64, factors []float64) {
	for _, e := range s {
		m.RawRowView(e.row)[e.column] += k * e.value * factors[e.factor]
	}
}

// dot returns the sum of the products of corresponding entries.
func (s sparse) dot(m *mat.Dense, factors []float64) (sum float64) {
	for _, e := range s {
		sum += e.value * factors[e.factor] * m.At(e.row, e.column)
	}
	return sum
}

// sandwich adds k·leftᵀ·middle·right to m. Left is ordered by column.
func sandwich(m *mat.Dense, k float64, left sparse, middle *mat.Dense, right sparse, factors []float64) {
	if len(left) == 0 || len(right) == 0 {
		return
	}
	row := make([]float64, middle.RawMatrix().Cols)
	for i, l := range left {
		floats.AddScaled(row, k*l.value*factors[l.factor], middle.RawRowView(l.row))
		if i+1 == len(left) || left[i+1].column != l.column {
			out := m.RawRowView(l.column)
			for _, r := range right {
				out[r.column] += row[r.row] * r.value * factors[r.factor]
			}
			clear(row)
		}
	}
}

func product(a, b mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Mul(a, b)
	return &m
}

// congruent returns a·m·aᵀ for a symmetric m. It keeps a on the left, where BLAS skips zeros.
func congruent(a, m *mat.Dense) *mat.Dense { return product(a, mat.DenseCopyOf(product(a, m).T())) }

func times(a *mat.Dense, x []float64) []float64 {
	y := make([]float64, a.RawMatrix().Rows)
	for i := range y {
		y[i] = floats.Dot(a.RawRowView(i), x)
	}
	return y
}

func block(m *mat.Dense, row, column, rows, columns int) *mat.Dense {
	return m.Slice(row, row+rows, column, column+columns).(*mat.Dense)
}

// addScaled adds k·b to the top left of m.
func addScaled(m *mat.Dense, k float64, b *mat.Dense) {
	rows, columns := b.Dims()
	for i := range rows {
		floats.AddScaled(m.RawRowView(i)[:columns], k, b.RawRowView(i))
	}
}

// symmetrise removes what rounding adds, which an unstable drift would amplify.
func symmetrise(m *mat.Dense) {
	n, data := m.RawMatrix().Stride, m.RawMatrix().Data
	for i := range m.RawMatrix().Rows {
		for j := range i {
			x := (data[i*n+j] + data[j*n+i]) / 2
			data[i*n+j], data[j*n+i] = x, x
		}
	}
}

// What can be wrong with a linear system.
var (
	errConcave   = errors.New("a negative eigenvalue")
	errSingular  = errors.New("a singular matrix")
	errNotFinite = errors.New("a number that is not finite")
)

// solveLinear returns a⁻¹b. If convex is set, a is symmetric and must be positive
// definite. It first scales a to a unit diagonal, so that units do not matter.
func solveLinear(a, b *mat.Dense, convex bool) (*mat.Dense, error) {
	const worstCondition = 1e13
	n, _ := a.Dims()
	a, b, scales := mat.DenseCopyOf(a), mat.DenseCopyOf(b), make([]float64, n)
	for i := range scales {
		scales[i] = either(a.At(i, i) == 0, 1, 1/math.Sqrt(math.Abs(a.At(i, i))))
	}
	scaleRows := func(m *mat.Dense) {
		for i, k := range scales {
			floats.Scale(k, m.RawRowView(i))
		}
	}
	scaleRows(a)
	scaleRows(b)
	for i := range scales {
		floats.Mul(a.RawRowView(i), scales)
	}
	if !graph.AllFinite(a.RawMatrix().Data) || !graph.AllFinite(b.RawMatrix().Data) {
		return nil, errNotFinite
	}

	var x mat.Dense
	if convex {
		var cholesky mat.Cholesky
		symmetric := mat.NewSymDense(n, a.RawMatrix().Data)
		if !cholesky.Factorize(symmetric) || cholesky.Cond() > worstCondition || cholesky.SolveTo(&x, b) != nil {
			if eigen := (mat.EigenSym{}); eigen.Factorize(symmetric, false) && eigen.Values(nil)[0] < -1e-9 {
				return nil, errConcave
			}
			return nil, errSingular
		}
	} else {
		var lu mat.LU
		if lu.Factorize(a); lu.Cond() > worstCondition || lu.SolveTo(&x, false, b) != nil {
			return nil, errSingular
		}
	}
	scaleRows(&x)
	return &x, nil
}
