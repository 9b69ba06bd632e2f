package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const guard = 12345.678

// awkward returns numbers of every size and sign, with the special values among them.
func awkward(r *rand.Rand) float32 {
	special := []float32{0, number(signBit), 1, -1, 0.625, 88.7, -103, 1e-42, math.MaxFloat32,
		float32(math.Inf(1)), float32(math.Inf(-1)), float32(math.NaN())}
	switch r.IntN(8) {
	case 0:
		return special[r.IntN(len(special))]
	case 1:
		return number(r.Uint32())
	case 2:
		return float32(r.NormFloat64() * 50)
	}
	return ordinary(r)
}

func ordinary(r *rand.Rand) float32 { return float32(r.NormFloat64()) }

// arena hands out buffers with guard values around each, all from one slice.
type arena struct {
	random *rand.Rand
	all    []Tile
	used   int
}

func (a *arena) tiles(n int, draw func(*rand.Rand) float32) []Tile {
	tiles := a.all[a.used+1:][:n:n]
	a.used += n + 1
	for i := range Floats(tiles) {
		Floats(tiles)[i] = draw(a.random)
	}
	return tiles
}

// sameAtEveryLevel runs a case on identical memory at each level, and demands
// that all of the memory, guards included, ends as the portable kernels leave it.
func sameAtEveryLevel(t *testing.T, seed uint64, run func(*Set, *arena)) {
	t.Helper()
	var want []float32
	for _, set := range available() {
		a := &arena{random: rand.New(rand.NewPCG(seed, 1)), all: NewTiles(400)}
		for i := range a.all {
			a.all[i].Fill(guard)
		}
		run(set, a)
		got := Floats(a.all)
		if want == nil {
			want = got
		}
		for i := range got {
			if bits(got[i]) != bits(want[i]) && (!isNaN(got[i]) || !isNaN(want[i])) {
				t.Fatalf("seed %d: %s has %v at row %d, lane %d; portable has %v", seed, set.level, got[i], i/Lanes, i%Lanes, want[i])
			}
		}
	}
}

func TestOperationsGiveTheSameBitsAtEveryLevel(t *testing.T) {
	for op := range opCount {
		sameAtEveryLevel(t, uint64(op), func(s *Set, a *arena) {
			draw := awkward
			if op == Probit {
				draw = func(r *rand.Rand) float32 { return Uniform(r.Uint32() >> r.IntN(25)) }
			}
			src, dst := a.tiles(150, draw), a.tiles(150, ordinary)
			var code Code
			for i := range uint32(150) {
				code.Append(op, Instr{Dst: i, A: i, B: a.random.Uint32N(150), C: a.random.Uint32N(150), K: awkward(a.random)})
			}
			s.Run(&code, dst, src)
			s.Run(&code, src, src)
		})
	}
}

func TestActivationsGiveTheSameBitsAtEveryLevel(t *testing.T) {
	for f := range activationCount {
		sameAtEveryLevel(t, uint64(f), func(s *Set, a *arena) {
			for _, rows := range []int{1, 2, 77} {
				s.Activate(f, a.tiles(rows, awkward), nil)
				s.Activate(f, a.tiles(rows, awkward), a.tiles(rows, ordinary))
			}
		})
	}
}

func TestRowKernelsGiveTheSameBitsAtEveryLevel(t *testing.T) {
	wide := func(r *rand.Rand) float32 { return float32(math.Ldexp(r.NormFloat64(), r.IntN(80)-40)) }
	var wantSums, wantTotals []float64
	sameAtEveryLevel(t, 1, func(s *Set, a *arena) {
		x, y := a.tiles(48, wide), a.tiles(48, ordinary)
		s.Combine(a.tiles(48, ordinary), 0.3, x, -1.7, y)
		s.Uniforms(a.tiles(9, ordinary), Key{7, 0xfffffff0}, 5, 0xfffffffc)
		s.Transpose(Floats(a.tiles(50, ordinary)), 50, x)

		var code Code
		code.Append(Copy, Instr{Dst: 2, A: 99})
		code.Append(Copy, Instr{Dst: 0, A: 3})
		s.Broadcast(&code, a.tiles(3, ordinary), Floats(y))

		acc, out := make([]Partials, 48), Floats(a.tiles(12, ordinary))
		s.Dots(acc, y, &y[0])
		s.Dots(acc, y, &y[1])
		for i := range acc {
			copy(out[16*i:], acc[i][:])
		}

		sums, totals := make([]float64, 48), new([Lanes]float64)
		s.Sums(sums, x)
		for i := range x {
			s.Accumulate(totals, &x[i])
		}
		if wantSums == nil {
			wantSums, wantTotals = sums, totals[:]
		}
		if !slices.Equal(sums, wantSums) || !slices.Equal(totals[:], wantTotals) {
			t.Errorf("the float64 sums of %s differ from the portable ones", s.level)
		}
	})
}

func TestProductsOfAnyShapeAreRightAndTheSameAtEveryLevel(t *testing.T) {
	for seed := range uint64(300) {
		sameAtEveryLevel(t, seed, func(s *Set, a *arena) {
			p := Product{Rows: 1 + a.random.IntN(20), Inner: 1 + a.random.IntN(40), Columns: 1 + a.random.IntN(150), Add: seed%2 == 0}
			matrix := func(rows, stride int) []float32 { return Floats(a.tiles(rows*stride/Lanes+1, ordinary)) }
			p.CStride, p.AStride, p.BStride = Padded(p.Columns)+16, p.Inner+3, Padded(p.Columns)
			c, left, right := matrix(p.Rows, p.CStride), matrix(p.Rows, p.AStride), matrix(p.Inner, p.BStride)
			before, factors := slices.Clone(c), []float32(nil)
			if seed%3 == 0 {
				factors = matrix(p.Rows, p.CStride)
			}
			s.NewMultiplier(p, new(Prefetch)).Run(c, left, right, factors)
			for i := range p.Rows {
				for j := range p.Columns {
					want, scale := 0.0, 1.0
					if p.Add {
						want = float64(before[i*p.CStride+j])
					}
					for k := range p.Inner {
						want += float64(left[i*p.AStride+k]) * float64(right[k*p.BStride+j])
					}
					if factors != nil {
						scale = float64(factors[i*p.CStride+j])
					}
					if got := c[i*p.CStride+j]; math.Abs(float64(got)-want*scale) > 2e-5*math.Abs(scale) {
						t.Fatalf("seed %d, %s: entry (%d, %d) is %v, want %v", seed, s.level, i, j, got, want*scale)
					}
				}
				clear(c[i*p.CStride:][p.Columns:Padded(p.Columns)])
			}
		})
	}
}

func TestAnUnknownLevelIsRefused(t *testing.T) {
	if _, err := For("sse"); err == nil {
		t.Error("For accepted a level that does not exist")
	}
	if set, err := For(Portable); err != nil || set.Level() != Portable {
		t.Errorf("For(Portable) = %v, %v", set, err)
	}
}

func BenchmarkLayer(b *testing.B) {
	const width = 100
	for _, s := range available() {
		weights, in, out := NewFloats(width*width), NewTiles(width), NewTiles(width)
		b.Run(string(s.level)+"/product", func(b *testing.B) {
			m := s.NewMultiplier(Product{Rows: width, Inner: width, Columns: Lanes, CStride: Lanes, AStride: width, BStride: Lanes}, new(Prefetch))
			for b.Loop() {
				m.Run(Floats(out), weights, Floats(in), nil)
			}
			b.ReportMetric(2*width*width*Lanes*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
		})
		b.Run(string(s.level)+"/activation", func(b *testing.B) {
			for b.Loop() {
				s.Activate(SiLU, in[:width/2], out)
			}
		})
	}
}
