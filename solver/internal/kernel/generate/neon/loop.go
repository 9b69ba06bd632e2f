package neon

import "slices"

// A loop takes several vectors through the same steps at once. A formula is one
// long chain of dependent instructions, so it takes several to fill the pipes.
type loop struct {
	steps  []step
	chains int
	held   []string // the constants that stay in the first registers
	pool   general  // the address of constantsNEON
}

// compile records body, and fits it to the registers: as many chains as
// possible, and then as many constants. It emits the loads of those constants,
// so it belongs before the kernel's outermost loop.
func (t *target) compile(body func()) loop {
	t.machine = machine{}
	body()
	l := loop{steps: t.steps}
	constants, needsPool := l.constants()
	if needsPool {
		l.pool = t.set("MOVD $·constantsNEON(SB)")
	}
	for l.chains = 8; l.chains > 1; l.chains /= 2 {
		for n := min(len(constants), registers); n >= 0; n-- {
			if l.held = constants[:n]; new(target).turn(l) {
				for i, c := range l.held {
					t.loadVectors(address{l.pool, t.poolOffset(c)}, register(i))
				}
				return l
			}
		}
	}
	panic("a formula needs more registers than there are")
}

// constants lists those that are worth a register, and tells whether there are
// any at all. One that an instruction overwrites is not: a load from the pool
// leaves the vector pipes free, which a move between registers may not.
func (l loop) constants() (worthy []string, some bool) {
	for _, s := range l.steps {
		for i, v := range s.args {
			some = some || v.constant != ""
			if v.constant != "" && (i > 0 || !s.ins.updates) && !slices.Contains(worthy, v.constant) {
				worthy = append(worthy, v.constant)
			}
		}
	}
	return worthy, some
}

// run emits l over a number of vectors, and leaves its pointers after them.
func (t *target) run(l loop, vectors int) {
	var pointers []general
	for _, s := range l.steps {
		if s.memory != nil && !slices.Contains(pointers, s.memory.base) {
			pointers = append(pointers, s.memory.base)
		}
	}
	turn := func() {
		t.turn(l)
		t.advance(l.chains*vectorBytes, pointers...)
	}
	if vectors == l.chains {
		turn()
	} else {
		t.repeat(t.integer(vectors/l.chains), turn)
	}
}
