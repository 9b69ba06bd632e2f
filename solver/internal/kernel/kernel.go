// Package kernel holds the arithmetic of the hot path: operations on tiles of
// agents, in generated AVX-512, AVX2 and NEON assembly and in portable Go.
//
// The portable version of a kernel is its specification. Every level performs
// the same roundings in the same order, so all give the same bits (the payload
// of a NaN aside). Three rules keep it so: a vector lane is an agent, a sum
// across agents has a fixed number of partial sums, and no instruction is
// approximate.
//
// Methods check the lengths of their arguments; the assembly behind them does not.
package kernel

//go:generate go run -C generate . -out ../kernels_amd64.s

import (
	"fmt"
	"slices"
	"strings"
)

// A Level names an instruction set.
type Level string

// The levels, from the most widely available to the fastest.
const (
	Portable Level = "portable"
	NEON     Level = "neon"
	AVX2     Level = "avx2"
	AVX512   Level = "avx512"
)

// A Set is the kernels of one level. It is safe for concurrent use.
type Set struct {
	level          Level
	ops            [opCount]opKernel
	broadcast      func(dst *Tile, src *float32, code *Instr, n int)
	activate       [activationCount]func(h *Tile, rows int)
	activateSloped [activationCount]func(h, slopes *Tile, rows int)
	uniforms       func(dst *Tile, rows int, key0, key1, firstLane, firstRow uint32)
	combine        func(dst, x, y *Tile, rows int, a, b float32)
	sums           func(dst *float64, src *Tile, rows int)
	accumulate     func(dst *[Lanes]float64, src *Tile)
	dots           func(acc *Partials, rows *Tile, n int, with *Tile)
	transpose      func(dst *float32, stride int, src *Tile)
	cut            func(p Product) []strip
	// peak does peakWidth multiply-adds in each turn.
	peak      func(turns int)
	peakWidth int
}

// Levels lists the levels that this processor can run, the fastest last.
func Levels() []Level {
	var levels []Level
	for _, set := range available() {
		levels = append(levels, set.level)
	}
	return levels
}

// For returns the kernels of a level. The empty level means the fastest.
func For(level Level) (*Set, error) {
	sets := available()
	if level == "" {
		return sets[len(sets)-1], nil
	}
	if i := slices.IndexFunc(sets, func(s *Set) bool { return s.level == level }); i >= 0 {
		return sets[i], nil
	}
	names := make([]string, len(sets))
	for i, set := range sets {
		names[i] = string(set.level)
	}
	return nil, fmt.Errorf("this processor has no %q kernels; choose from %s", level, strings.Join(names, ", "))
}

// Level returns the set's instruction set.
func (s *Set) Level() Level { return s.level }

func portable() *Set {
	s := &Set{
		level:      Portable,
		ops:        portableOps(),
		broadcast:  broadcastGo,
		uniforms:   uniformsGo,
		combine:    combineGo,
		sums:       sumsGo,
		accumulate: accumulateGo,
		dots:       dotsGo,
		transpose:  transposeGo,
		cut:        wholeProduct,
		peakWidth:  peakWidthGo,
		peak:       peakGo,
	}
	for a, row := range activations {
		s.activate[a] = activateGo(row.function)
		s.activateSloped[a] = activateSlopedGo(row.function)
	}
	return s
}
