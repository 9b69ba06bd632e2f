package neon

import (
	"bytes"
	"fmt"
	"strings"
)

// A general is one of the registers for integers and addresses.
type general int

func (r general) String() string { return fmt.Sprintf("R%d", int(r)) }

// generals leaves out R16 and R17 (the linker's), R18 (macOS's and Windows's),
// and R26 to R30 (Go's).
var generals = []general{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25}

type address struct {
	base   general
	offset int
}

func (a address) String() string { return fmt.Sprintf("%d(%v)", a.offset, a.base) }

// An assembler writes functions in Go's assembly language.
type assembler struct {
	text bytes.Buffer
	// Of the current function:
	moves          map[string]string // for each parameter, the start of the instruction that loads it
	taken, labeled int
}

func (a *assembler) line(format string, args ...any) {
	fmt.Fprintf(&a.text, "\t"+format+"\n", args...)
}

// begin starts a function whose parameters are declared as in Go.
func (a *assembler) begin(name, parameters string) {
	a.moves, a.taken, a.labeled = map[string]string{}, 0, 0
	var names []string
	offset := 0
	for parameter := range strings.SplitSeq(parameters, ", ") {
		first, kind, typed := strings.Cut(parameter, " ")
		if names = append(names, first); !typed {
			continue
		}
		move, size := "MOVD", 8
		if kind == "uint32" || kind == "float32" {
			move, size = "MOVWU", 4
		}
		for _, n := range names {
			offset = (offset + size - 1) / size * size
			a.moves[n] = fmt.Sprintf("%s %s+%d(FP)", move, n, offset)
			offset += size
		}
		names = nil
	}
	fmt.Fprintf(&a.text, "\n// func %s(%s)\nTEXT ·%[1]s(SB), NOSPLIT, $0-%[3]d\n", name, parameters, offset)
}

// general takes a register for the rest of the function.
func (a *assembler) general() general {
	a.taken++
	return generals[a.taken-1]
}

// set takes a register and emits the instruction that writes it.
func (a *assembler) set(format string, args ...any) general {
	r := a.general()
	a.line(format+", %v", append(args, r)...)
	return r
}

func (a *assembler) parameter(name string) general { return a.set("%s", a.moves[name]) }
func (a *assembler) copyOf(r general) general      { return a.set("MOVD %v", r) }
func (a *assembler) integer(n int) general         { return a.set("MOVD $%d", n) }

func (a *assembler) advance(bytes int, pointers ...general) {
	for _, p := range pointers {
		a.line("ADD $%d, %v", bytes, p)
	}
}

func (a *assembler) newLabel(name string) string {
	a.labeled++
	return fmt.Sprint(name, a.labeled)
}

func (a *assembler) place(label string) { fmt.Fprintf(&a.text, "%s:\n", label) }

// repeat emits a loop that runs body count times, which must be at least once.
func (a *assembler) repeat(count general, body func()) {
	label := a.newLabel("loop")
	a.place(label)
	body()
	a.line("SUBS $1, %v", count)
	a.line("BNE %s", label)
}

// unlessZero emits body, to be skipped if r is zero.
func (a *assembler) unlessZero(r general, body func()) {
	label := a.newLabel("skip")
	a.line("CBZ %v, %s", r, label)
	body()
	a.place(label)
}

// loadVectors fills registers from consecutive memory.
func (a *assembler) loadVectors(from address, to ...register) {
	for ; len(to) > 1; to, from.offset = to[2:], from.offset+2*vectorBytes {
		a.line("FLDPQ %v, (F%d, F%d)", from, to[0], to[1])
	}
	if len(to) == 1 {
		a.line("FMOVQ %v, F%d", from, to[0])
	}
}

// storeVectors writes registers to consecutive memory.
func (a *assembler) storeVectors(to address, from ...register) {
	for ; len(from) > 1; from, to.offset = from[2:], to.offset+2*vectorBytes {
		a.line("FSTPQ (F%d, F%d), %v", from[0], from[1], to)
	}
	if len(from) == 1 {
		a.line("FMOVQ F%d, %v", from[0], to)
	}
}
