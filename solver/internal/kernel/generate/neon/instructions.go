package neon

import (
	"fmt"
	"strconv"
	"strings"
)

// A register is one of the vector registers.
type register int

const registers = 32

// span returns n registers in a row.
func span(first register, n int) []register {
	all := make([]register, n)
	for i := range all {
		all[i] = first + register(i)
	}
	return all
}

// An instruction writes register {d} from {n} and {m}. Those that Go's
// assembler lacks have an encoding, and their text is in Arm's syntax.
type instruction struct {
	text     string
	encoding uint32
	updates  bool // it reads {d} too
}

var (
	fadd  = encoded(0x4e20d400, "fadd v{d}.4s, v{n}.4s, v{m}.4s")
	fsub  = encoded(0x4ea0d400, "fsub v{d}.4s, v{n}.4s, v{m}.4s")
	fmul  = encoded(0x6e20dc00, "fmul v{d}.4s, v{n}.4s, v{m}.4s")
	fdiv  = encoded(0x6e20fc00, "fdiv v{d}.4s, v{n}.4s, v{m}.4s")
	fmin  = encoded(0x4ea0f400, "fmin v{d}.4s, v{n}.4s, v{m}.4s")
	fmax  = encoded(0x4e20f400, "fmax v{d}.4s, v{n}.4s, v{m}.4s")
	fcmeq = encoded(0x4e20e400, "fcmeq v{d}.4s, v{n}.4s, v{m}.4s")
	fcmge = encoded(0x6e20e400, "fcmge v{d}.4s, v{n}.4s, v{m}.4s")
	fcmgt = encoded(0x6ea0e400, "fcmgt v{d}.4s, v{n}.4s, v{m}.4s")
	fsqrt = encoded(0x6ea1f800, "fsqrt v{d}.4s, v{n}.4s")
	fabs  = encoded(0x4ea0f800, "fabs v{d}.4s, v{n}.4s")
	scvtf = encoded(0x4e21d800, "scvtf v{d}.4s, v{n}.4s")

	widenLow   = encoded(0x0e617800, "fcvtl v{d}.2d, v{n}.2s")
	widenHigh  = encoded(0x4e617800, "fcvtl2 v{d}.2d, v{n}.4s")
	faddDouble = encoded(0x4e60d400, "fadd v{d}.2d, v{n}.2d, v{m}.2d")
	faddAcross = encoded(0x7e70d800, "faddp d{d}, v{n}.2d")

	fmla = instruction{text: "VFMLA V{m}.S4, V{n}.S4, V{d}.S4", updates: true}
	// bsl takes the bits of {n} where {d} has ones, and those of {m} elsewhere.
	bsl = instruction{text: "VBSL V{m}.B16, V{n}.B16, V{d}.B16", updates: true}

	and        = native("VAND V{m}.B16, V{n}.B16, V{d}.B16")
	or         = native("VORR V{m}.B16, V{n}.B16, V{d}.B16")
	xor        = native("VEOR V{m}.B16, V{n}.B16, V{d}.B16")
	addInt     = native("VADD V{m}.S4, V{n}.S4, V{d}.S4")
	subInt     = native("VSUB V{m}.S4, V{n}.S4, V{d}.S4")
	zipLow     = native("VZIP1 V{m}.S4, V{n}.S4, V{d}.S4")
	zipHigh    = native("VZIP2 V{m}.S4, V{n}.S4, V{d}.S4")
	swapHalves = native("VREV32 V{n}.H8, V{d}.H8")
	move       = native("VMOV V{n}.B16, V{d}.B16")
	zero       = native("VMOVI $0, V{d}.B16")
)

func encoded(encoding uint32, text string) instruction {
	return instruction{text: text, encoding: encoding}
}

func native(text string) instruction { return instruction{text: text} }

func dup(r general) instruction { return native(fmt.Sprintf("VDUP %v, V{d}.S4", r)) }
func shl(n int) instruction     { return native(fmt.Sprintf("VSHL $%d, V{n}.S4, V{d}.S4", n)) }
func ushr(n int) instruction    { return native(fmt.Sprintf("VUSHR $%d, V{n}.S4, V{d}.S4", n)) }

func sshr(n int) instruction {
	return encoded(0x4f000400|uint32(64-n)<<16, fmt.Sprintf("sshr v{d}.4s, v{n}.4s, #%d", n))
}

// sri shifts {n} right, and keeps the top bits of {d}.
func sri(n int) instruction {
	return instruction{text: fmt.Sprintf("VSRI $%d, V{n}.S4, V{d}.S4", n), updates: true}
}

// fmlaByLane multiplies {n} by one lane of {m}.
func fmlaByLane(lane int) instruction {
	return instruction{
		text:     fmt.Sprintf("fmla v{d}.4s, v{n}.4s, v{m}.s[%d]", lane),
		encoding: 0x4f801000 | uint32(lane&1)<<21 | uint32(lane>>1)<<11,
		updates:  true,
	}
}

// emit writes an instruction on the registers {d}, {n} and {m}, or as many as it has.
func (a *assembler) emit(ins instruction, operands ...register) {
	fields := []struct {
		name  string
		shift int
	}{{"{d}", 0}, {"{n}", 5}, {"{m}", 16}}
	text, word := ins.text, ins.encoding
	for i, r := range operands {
		text = strings.Replace(text, fields[i].name, strconv.Itoa(int(r)), 1)
		word |= uint32(r) << fields[i].shift
	}
	if ins.encoding == 0 {
		a.line("%s", text)
	} else {
		a.line("WORD $0x%08x // %s", word, text)
	}
}
