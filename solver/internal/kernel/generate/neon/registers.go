package neon

import "slices"

// An allocation gives registers to the values of one turn of a loop.
type allocation struct {
	*target
	loop
	free    []register
	homes   map[value][]register // one for each chain, or one for all
	lastUse map[value]int
	ranOut  bool
}

// turn emits the steps of l once, and reports whether the registers sufficed.
func (t *target) turn(l loop) bool {
	a := &allocation{
		target: t, loop: l, free: span(register(len(l.held)), registers-len(l.held)),
		homes: map[value][]register{}, lastUse: map[value]int{},
	}
	for i, s := range l.steps {
		for _, v := range s.args {
			a.lastUse[v] = i
		}
	}
	for i, s := range l.steps {
		a.step(i, s)
	}
	return !a.ranOut
}

func (a *allocation) take() register {
	if len(a.free) == 0 {
		a.ranOut = true
		return 0
	}
	r := a.free[0]
	a.free = a.free[1:]
	return r
}

func (a *allocation) home(v value, chain int) register { return a.homes[v][chain%len(a.homes[v])] }

func (a *allocation) loadConstant(v value) register {
	r := a.take()
	a.loadVectors(address{a.loop.pool, a.poolOffset(v.constant)}, r)
	return r
}

// step emits s, the step at an index, for each chain.
func (a *allocation) step(index int, s step) {
	// ending is the operands whose registers this step frees.
	var ending []value
	for i, v := range s.args {
		held := slices.Index(a.held, v.constant)
		switch {
		case slices.Contains(ending, v), v.constant != "" && i == 0 && s.ins.updates:
		case held >= 0:
			a.homes[v] = []register{register(held)}
		case v.constant != "":
			a.homes[v], ending = []register{a.loadConstant(v)}, append(ending, v)
		case a.lastUse[v] == index:
			ending = append(ending, v)
		}
	}
	chains := a.chains
	if s.result != nil && s.result.shared {
		chains = 1
	}
	all := make([]register, chains)
	for chain := range chains {
		var freed []register
		for _, v := range ending {
			if !v.shared || chain == chains-1 {
				freed = append(freed, a.home(v, chain))
			}
		}
		all[chain] = a.inChain(s, chain, freed)
	}
	switch {
	case s.result == nil:
		a.storeVectors(*s.memory, all...)
		return
	case s.memory != nil:
		a.loadVectors(*s.memory, all...)
	}
	a.homes[s.result] = all
}

// inChain returns the register that s writes or stores in one chain. It emits
// s if that is an instruction; loads and stores go in pairs of chains.
func (a *allocation) inChain(s step, chain int, freed []register) register {
	var d register
	args := s.args
	switch {
	case s.result == nil:
		a.free = append(a.free, freed...)
		return a.home(args[0], chain)
	case s.memory != nil:
		return a.take()
	case !s.ins.updates && len(freed) > 0:
		d = freed[0]
	case !s.ins.updates:
		d = a.take()
	case args[0].constant != "":
		d = a.loadConstant(args[0])
	case slices.Contains(freed, a.home(args[0], chain)):
		d = a.home(args[0], chain)
	default:
		d = a.take()
		a.emit(move, d, a.home(args[0], chain))
	}
	if s.ins.updates {
		args = args[1:]
	}
	operands := []register{d}
	for _, v := range args {
		operands = append(operands, a.home(v, chain))
	}
	a.emit(s.ins, operands...)
	a.free = append(a.free, slices.DeleteFunc(freed, func(r register) bool { return r == d })...)
	return d
}
