package cli

import (
	"math"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// availableMemory returns the least of the machine's memory, the container's limit and the process's own.
func availableMemory() uint64 {
	const ifUnknown = 4 << 30
	total, err := memlimit.FromSystem()
	if err != nil {
		total = ifUnknown
	}
	if limit, err := memlimit.FromCgroup(); err == nil {
		total = min(total, limit)
	}
	return min(total, processLimit())
}

// collectWithinMemory keeps garbage from growing beyond what is available, unless GOMEMLIMIT has set a limit.
func collectWithinMemory() {
	if debug.SetMemoryLimit(-1) == math.MaxInt64 {
		debug.SetMemoryLimit(int64(availableMemory() / 4 * 3))
	}
}
