package kernel

import "unsafe"

// Transpose makes src the columns of dst, which gets one row per agent.
// The length of src must be a multiple of Pad.
func (s *Set) Transpose(dst []float32, stride int, src []Tile) {
	_ = dst[(Lanes-1)*stride+len(src)-1]
	for first := 0; first < len(src); first += Pad {
		_ = &src[first+Pad-1]
		s.transpose(&dst[first], 4*stride, &src[first])
	}
}

func transposeGo(dst *float32, strideBytes int, src *Tile) {
	stride := strideBytes / 4
	out := unsafe.Slice(dst, (Lanes-1)*stride+Pad)
	for r := range Pad {
		for lane, v := range row(src, uint32(r)) {
			out[lane*stride+r] = v
		}
	}
}
