package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Processors disagree on the minimum of two zeros, or of a number and a NaN,
// and random operands seldom pair those up.
func TestEveryPairOfSpecialNumbersGivesTheSameBitsAtEveryLevel(t *testing.T) {
	const signallingNaN = 0x7f800001
	var special []float32
	for _, x := range []float32{0, 1e-45, 0x1p-126, 1, math.MaxFloat32, float32(math.Inf(1)), float32(math.NaN()), number(signallingNaN)} {
		special = append(special, x, number(bits(x)^signBit))
	}
	n := len(special)
	rows := n * n / Lanes
	// cycle repeats each special number so many times before it takes the next.
	cycle := func(times int) func(*rand.Rand) float32 {
		drawn := -1
		return func(*rand.Rand) float32 {
			drawn++
			return special[drawn/times%n]
		}
	}
	for op := range opCount {
		sameAtEveryLevel(t, uint64(op), func(s *Set, a *arena) {
			src := append(a.tiles(rows, cycle(1)), a.tiles(rows, cycle(n))...)
			var code Code
			for _, k := range special {
				for r := range uint32(rows) {
					code.Append(op, Instr{Dst: uint32(code.Len()), A: r, B: uint32(rows) + r, C: r, K: k})
				}
			}
			s.Run(&code, a.tiles(code.Len(), ordinary), src)
		})
	}
}
