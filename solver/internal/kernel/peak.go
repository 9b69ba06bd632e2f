package kernel

import (
	"runtime"
	"time"
)

// Peak measures how many float32 operations a second one core does in a loop of
// nothing but independent fused multiply-adds. Each of those counts as two.
func (s *Set) Peak() (best float64) {
	const turns, trials = 1 << 18, 200
	for range trials { // short ones, so that some are undisturbed
		start := time.Now()
		s.peak(turns)
		best = max(best, 2*turns*float64(s.peakWidth)/max(time.Since(start), time.Microsecond).Seconds())
	}
	return best
}

const peakWidthGo = 4

func peakGo(turns int) {
	var a, b, c, d float32 = 1, 2, 3, 4
	for range turns {
		a, b, c, d = fma(a, 0.3, 1.1), fma(b, 0.3, 1.1), fma(c, 0.3, 1.1), fma(d, 0.3, 1.1)
	}
	runtime.KeepAlive(a + b + c + d)
}
