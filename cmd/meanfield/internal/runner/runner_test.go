package runner

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/internal/local"
	"github.com/meanfield-go/meanfield/solver"
)

func TestLanesUseAllThreadsAndStayWithinTheMemory(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := local.Config{Workers: rapid.IntRange(1, 8).Draw(t, "workers")}
		c.Resources.Threads, c.Resources.Memory = rapid.IntRange(1, 64).Draw(t, "threads"), rapid.Uint64Range(8000, 1e6).Draw(t, "memory")
		var outlines []solver.Outline
		for _, least := range rapid.SliceOfN(rapid.IntRange(1, 1000), 1, 80).Draw(t, "needs") { // each passes Check
			outlines = append(outlines, solver.Outline{LeastMemory: float64(least), FastestMemory: float64(2 * least)})
		}
		n, threads, memory := lanes(c, outlines), 0, uint64(0)
		for i := range n {
			part := lane(c, i, n)
			threads, memory = threads+part.Resources.Threads, memory+part.Resources.Memory
			for _, o := range outlines {
				if part.Resources.Threads < 1 || float64(part.WorkerResources(0).Memory) < o.LeastMemory {
					t.Fatalf("lane %d of %d has %+v", i, n, part.Resources)
				}
			}
		}
		if threads != c.Resources.Threads || memory > c.Resources.Memory {
			t.Fatalf("%d lanes have %d threads and %d bytes", n, threads, memory)
		}
		if want := min(c.Resources.Threads, len(outlines)); c.Resources.Memory > uint64(2000*c.Workers*want) && n != want {
			t.Fatalf("there are %d lanes, with room for %d", n, want)
		}
	})
}
