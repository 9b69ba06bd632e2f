package formula

// Schedule returns the key schedule of Threefry-2x32.
func (m Math[V]) Schedule(key0, key1 V) [3]V {
	return [3]V{key0, key1, m.Xor(m.Xor(key0, key1), m.Word(0x1bd11bda))}
}

// Threefry takes counters (x[i], y[i]), with the key already added, through the
// 20 rounds. Several go together, because each alone is one chain of dependencies.
func (m Math[V]) Threefry(schedule [3]V, x, y []V) {
	rotations := [2][4]int{{13, 15, 26, 6}, {17, 29, 16, 24}}
	for group := 1; group <= 5; group++ {
		for _, r := range rotations[(group-1)%2] {
			for i := range x {
				x[i] = m.AddInt(x[i], y[i])
				y[i] = m.Xor(m.RotateLeft(y[i], r), x[i])
			}
		}
		injection := m.AddInt(schedule[(group+1)%3], m.Word(uint32(group)))
		for i := range x {
			x[i], y[i] = m.AddInt(x[i], schedule[group%3]), m.AddInt(y[i], injection)
		}
	}
}

// Uniform maps random bits to an odd multiple of 2⁻²⁴ in (0, 1).
func (m Math[V]) Uniform(word V) V {
	return m.Mul(m.ToFloat(m.Or(m.ShiftRight(word, 8), m.Word(1))), m.number(0x1p-24))
}
