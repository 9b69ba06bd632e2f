// Package neon is the back end for arm64. It uses only the instructions that
// every such processor has, and no register that Go or a system reserves.
//
// It is laid out for cores that run out of order with four vector pipes and a
// fused multiply-add of four cycles, as Apple's M series and Neoverse V do:
// sixteen independent operations keep those busy.
package neon

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/kernel/generate/formula"
)

const (
	lanes       = 64
	tileBytes   = 4 * lanes
	vectorBytes = 16
	tileVectors = tileBytes / vectorBytes
)

// A target is the assembly and the Go source being written.
type target struct {
	assembler
	machine
	math   formula.Math[value]
	source bytes.Buffer
	fields bytes.Buffer // assignments to the level's Set
	pool   []string     // the constants, as Go expressions
}

// Generate returns the assembly, and the Go declarations that go with it.
func Generate() (assembly, declarations []byte) {
	t := &target{}
	t.math = formula.Math[value]{Machine: &t.machine}
	t.text.WriteString("#include \"go_asm.h\"\n#include \"textflag.h\"\n")
	t.ops()
	t.activations()
	t.uniforms()
	t.rows()
	t.products()
	t.peak()

	fmt.Fprintf(&t.source, "func setNEON() *Set {\ns := portable()\ns.level = NEON\n%sreturn s\n}\n\n", &t.fields)
	t.source.WriteString("var constantsNEON = [...][4]uint32{\n")
	for _, c := range t.pool {
		fmt.Fprintf(&t.source, "everyLane(%s),\n", c)
	}
	t.source.WriteString("}\n")
	return t.text.Bytes(), t.source.Bytes()
}

// kernel emits a function and assigns it to a field of the level's Set.
func (t *target) kernel(field, name, parameters string, body func()) {
	t.provide(field, t.function(name, parameters, body))
}

// function emits a function and returns its name.
func (t *target) function(name, parameters string, body func()) string {
	name += "NEON"
	fmt.Fprintf(&t.source, "//go:noescape\nfunc %s(%s)\n\n", name, parameters)
	t.begin(name, parameters)
	body()
	t.line("RET")
	return name
}

func (t *target) provide(field, value string) {
	fmt.Fprintf(&t.fields, "s.%s = %s\n", field, value)
}

// poolOffset returns the place of a constant in constantsNEON.
func (t *target) poolOffset(constant string) int {
	if !slices.Contains(t.pool, constant) {
		t.pool = append(t.pool, constant)
	}
	return vectorBytes * slices.Index(t.pool, constant)
}
