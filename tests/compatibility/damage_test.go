package compatibility_test

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/meanfield-go/meanfield/internal/runfolder"
	"github.com/meanfield-go/meanfield/solver"
)

// Format 1 has no checksum, so its solution is compared with the files that were written from it.
func TestAFlippedBitInAStoredSolutionIsNamedOrChangesNoControl(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(newWorkspace(t).dir, "finished", "planner")
	controls := func() ([][]float64, error) {
		s, err := runfolder.Open(t.Context(), dir)
		if err != nil {
			return nil, err
		}
		f, err := s.Feedback(t.Context(), solver.Resources{Threads: 1, Memory: 1 << 30})
		if err != nil {
			return nil, err
		}
		outputs, _, err := f.Evaluate(t.Context(), slices.Repeat([][]float64{{0.25, 0.5}}, len(f.Inputs)))
		return outputs, err
	}
	want, err := controls()
	check(t, err)
	path := filepath.Join(dir, "solution.bin")
	data, err := os.ReadFile(path)
	check(t, err)
	const flips = 500
	for flip := range flips {
		at, damaged := flip*len(data)/flips, slices.Clone(data)
		damaged[at] ^= 1 << (flip % 8)
		check(t, os.WriteFile(path, damaged, 0o600))
		if got, err := controls(); err == nil && !reflect.DeepEqual(got, want) || err != nil && !strings.Contains(err.Error(), "damaged") {
			t.Errorf("a flip in byte %d gives %v, want %v (%v)", at, got, want, err)
		}
	}
}
