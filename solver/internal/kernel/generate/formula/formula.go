// Package formula states what the kernels compute in one lane, for any processor.
// Each formula makes the same roundings in the same order as its portable twin
// in package kernel. Calling one emits its instructions on a Machine.
package formula

import "math"

// A Machine emits vector instructions. A V is a vector of 32-bit lanes, which
// each instruction reads as float32 numbers or as integers. Only HornerStep may
// change an operand. The sign and payload of a NaN result are left open.
type Machine[V any] interface {
	// Word has w in every lane.
	Word(w uint32) V
	// Coefficient has in every lane an entry of an array of package kernel.
	// Only HornerStep takes it, as sum or c.
	Coefficient(array string, i int) V

	Add(a, b V) V
	Sub(a, b V) V
	Mul(a, b V) V
	Div(a, b V) V
	Sqrt(a V) V
	Abs(a V) V
	// FMA is a·b + c, rounded once.
	FMA(a, b, c V) V
	// HornerStep is FMA(sum, x, c) for a sum that is not used again.
	HornerStep(sum, x, c V) V

	// Lesser is a < b ? a : b, and Greater is a > b ? a : b. So both give b
	// if either is NaN, or if both are zeros.
	Lesser(a, b V) V
	Greater(a, b V) V
	// Choose is yes in the lanes where a p b holds, and no in the others.
	Choose(a V, p Predicate, b, yes, no V) V

	And(a, b V) V
	Or(a, b V) V
	Xor(a, b V) V
	AddInt(a, b V) V
	SubInt(a, b V) V
	ShiftLeft(a V, n int) V
	ShiftRight(a V, n int) V
	ShiftSigned(a V, n int) V
	RotateLeft(a V, n int) V
	// ToFloat converts signed integers.
	ToFloat(a V) V
}

// A Predicate compares two numbers.
type Predicate uint8

// The predicates. If either number is NaN, Unordered holds and no other does.
const (
	Equal Predicate = iota
	Unordered
	Less
	LessEqual
	More
)

// Math is the formulas on one machine.
type Math[V any] struct{ Machine[V] }

func (m Math[V]) number(x float32) V { return m.Word(math.Float32bits(x)) }
func (m Math[V]) signOf(x V) V       { return m.And(x, m.Word(1<<31)) }
