// Package x86 is the back end for AVX2 and AVX-512, on avo. Each kernel is
// written once, against a target that knows the vector width.
package x86

import (
	"bytes"
	"fmt"

	"github.com/mmcloughlin/avo/build"

	"github.com/meanfield-go/meanfield/solver/internal/kernel/generate/formula"
)

const (
	lanes     = 64
	tileBytes = 4 * lanes
)

// A target is an instruction set, and the Go source being written for it.
type target struct {
	name      string
	width     int // float32 numbers in a vector
	math      formula.Math[value]
	constants *constantPool
	goSource  *bytes.Buffer
	fields    bytes.Buffer // of the level's Set literal
	// pause lets the other vectors of an interleaved body have their turn.
	pause func()
	// share returns a constant in the register that all vectors of an interleaved body use for it. It is nil elsewhere.
	share func(constant value) value
}

// Generate writes the assembly to the file that avo's -out flag names, and
// returns the Go declarations that go with it.
func Generate() []byte {
	var source bytes.Buffer
	constants := &constantPool{offsets: map[uint32]int{}}
	for _, t := range []*target{{name: "AVX2", width: 8}, {name: "AVX512", width: 16}} {
		t.constants, t.goSource, t.pause = constants, &source, func() {}
		t.math = formula.Math[value]{Machine: t}
		t.ops()
		t.activations()
		t.uniforms()
		t.rows()
		t.products()
		t.peak()
		fmt.Fprintf(&source, "func set%s() *Set {\ns := &Set{level: %[1]s}\n%sreturn s\n}\n\n", t.name, &t.fields)
	}
	constants.emit()
	build.Generate()
	return source.Bytes()
}

// function starts an assembly function and returns its name. The parameters
// are given twice: as the Go declaration has them, and in built-in types of
// the same layout, which is all that avo needs.
func (t *target) function(name, declared, layout string) string {
	name += t.name
	fmt.Fprintf(t.goSource, "//go:noescape\nfunc %s(%s)\n\n", name, declared)
	build.TEXT(name, build.NOSPLIT, "func("+layout+")")
	return name
}

// provide assigns a field of the level's Set.
func (t *target) provide(field, value string) {
	fmt.Fprintf(&t.fields, "s.%s = %s\n", field, value)
}

func (t *target) end() {
	build.VZEROUPPER()
	build.RET()
}
