package formula

import "math"

// The twins of these functions, with the mathematics, are in package kernel's functions.go.

const (
	rounder  = 3 << 22
	ln2High  = 0.693359375
	ln2Low   = math.Ln2 - ln2High
	piHigh   = 3.1415927410125732421875
	piMiddle = -8.74227765734758577309548854827880859375e-8
	piLow    = math.Pi - piHigh - piMiddle
)

// A polynomial is an array of coefficients in package kernel.
type polynomial struct {
	name  string
	terms int
}

func (m Math[V]) horner(p polynomial, x V) V {
	array := p.name + "Polynomial"
	sum := m.Coefficient(array, 0)
	for i := 1; i < p.terms; i++ {
		sum = m.HornerStep(sum, x, m.Coefficient(array, i))
	}
	return sum
}

func (m Math[V]) oddSeries(p polynomial, r V) V {
	square := m.Mul(r, r)
	return m.FMA(m.horner(p, square), m.Mul(square, r), r)
}

func (m Math[V]) clamp(x V, low, high float32) V {
	return m.Lesser(m.number(high), m.Greater(m.number(low), x))
}

// expParts returns the mantissa, and n + bits(rounder) as an integer.
func (m Math[V]) expParts(x V) (mantissa, shifted V) {
	shifted = m.FMA(x, m.number(math.Log2E), m.number(rounder))
	k := m.Sub(shifted, m.number(rounder))
	r := m.FMA(k, m.number(-ln2Low), m.FMA(k, m.number(-ln2High), x))
	mantissa = m.horner(polynomial{"exp", 5}, r)
	for range 2 {
		mantissa = m.HornerStep(mantissa, r, m.number(1))
	}
	return mantissa, shifted
}

// powerOfTwo reads only the low nine bits of n.
func (m Math[V]) powerOfTwo(n V) V { return m.ShiftLeft(m.AddInt(n, m.Word(127)), 23) }

func (m Math[V]) exp(x V) V {
	mantissa, shifted := m.expParts(m.clamp(x, -104, 89))
	n := m.SubInt(shifted, m.number(rounder))
	half := m.ShiftSigned(n, 1)
	return m.Mul(m.Mul(mantissa, m.powerOfTwo(half)), m.powerOfTwo(m.SubInt(n, half)))
}

func (m Math[V]) expPlusOne(x V) V {
	mantissa, shifted := m.expParts(m.clamp(x, -40, 40))
	return m.FMA(mantissa, m.powerOfTwo(shifted), m.number(1))
}

func (m Math[V]) logNormal(x, twos V) V {
	n := m.ShiftSigned(m.SubInt(x, m.number(math.Sqrt2/2)), 23)
	f := m.Sub(m.SubInt(x, m.ShiftLeft(n, 23)), m.number(1))
	k := m.Add(m.ToFloat(n), twos)
	y := m.FMA(m.horner(polynomial{"log", 8}, f), m.Mul(f, f), f)
	return m.FMA(k, m.number(ln2High), m.FMA(k, m.number(ln2Low), y))
}

func (m Math[V]) log(x V) V {
	zero, tiny := m.number(0), m.number(0x1p-126)
	y := m.logNormal(m.Choose(x, Less, tiny, m.Mul(x, m.number(0x1p23)), x), m.Choose(x, Less, tiny, m.number(-23), zero))
	y = m.Choose(x, LessEqual, m.number(math.MaxFloat32), y, x)
	y = m.Choose(x, Less, zero, m.number(float32(math.NaN())), y)
	return m.Choose(x, Equal, zero, m.number(float32(math.Inf(-1))), y)
}

func (m Math[V]) sinReduced(x, k, parity V) V {
	r := m.FMA(k, m.number(-piLow), m.FMA(k, m.number(-piMiddle), m.FMA(k, m.number(-piHigh), x)))
	y := m.clamp(m.oddSeries(polynomial{"sin", 5}, m.clamp(r, -1.65, 1.65)), -1, 1)
	return m.Xor(y, m.ShiftLeft(parity, 31))
}

func (m Math[V]) sin(x V) V {
	shifted := m.FMA(x, m.number(1/math.Pi), m.number(rounder))
	return m.sinReduced(x, m.Sub(shifted, m.number(rounder)), shifted)
}

func (m Math[V]) cos(x V) V {
	shifted := m.Add(m.FMA(x, m.number(1/math.Pi), m.number(0.5)), m.number(rounder))
	return m.sinReduced(x, m.Sub(m.Sub(shifted, m.number(rounder)), m.number(0.5)), shifted)
}

func (m Math[V]) tanh(x V) V {
	a := m.Abs(x)
	far := m.Sub(m.number(1), m.Div(m.number(2), m.expPlusOne(m.Add(a, a))))
	return m.Xor(m.Choose(a, Less, m.number(0.625), m.oddSeries(polynomial{"tanh", 5}, a), far), m.signOf(x))
}

func (m Math[V]) atan(x V) V {
	a, one := m.Abs(x), m.number(1)
	y := m.oddSeries(polynomial{"atan", 8}, m.Choose(a, More, one, m.Div(one, a), a))
	return m.Xor(m.Choose(a, More, one, m.Sub(m.number(math.Pi/2), y), y), m.signOf(x))
}

func (m Math[V]) probit(u V) V {
	one := m.number(1)
	x := m.FMA(u, m.number(2), m.number(-1))
	s := m.Sqrt(m.Abs(m.logNormal(m.Mul(m.Sub(one, x), m.Add(x, one)), m.number(0))))
	return m.Mul(x, m.horner(polynomial{"probit", 14}, m.FMA(s, m.number(0.5), m.number(-1))))
}
