package kernel

// Every arm64 processor that Go runs on has NEON.
func available() []*Set { return []*Set{portable(), setNEON()} }

func everyLane(word uint32) [4]uint32 { return [4]uint32{word, word, word, word} }
