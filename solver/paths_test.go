package solver_test

import (
	"math"
	"slices"
	"testing"

	"github.com/meanfield-go/meanfield/solver"
)

func TestPathsFollowTheModelsEulerSteps(t *testing.T) {
	var next []float64
	frames := 0
	err := solved(t, "observe.twice=2*x").Paths(t.Context(), oneThread, solver.PathOptions{Particles: 70, Populations: 2, TimeSteps: 5}, func(f *solver.Frame) error {
		frames++
		for agent, x := range f.States[0] {
			if f.Step > 0 && math.Abs(x-next[agent]) > 1e-6 || math.Abs(f.Observed[0][agent]-2*x) > 1e-6 {
				t.Fatalf("at t = %v, agent %d is at %v and observes %v", f.Time, agent, x, f.Observed[0][agent])
			}
		}
		next = slices.Clone(f.States[0])
		for agent := 0; agent < len(next) && f.Controls != nil; agent++ {
			next[agent] += f.Controls[0][agent]/5 + 0.3*f.Increments[0][agent]
		}
		return nil
	})
	if err != nil || frames != 12 || len(next) != 70 {
		t.Errorf("%d frames of %d agents (%v)", frames, len(next), err)
	}
}

func TestSnapshotsShowTheErrorFallAndLeaveTheWeightsAlone(t *testing.T) {
	s := solved(t, "train.snapshots=[2, 30, 5000]")
	if !slices.Equal(s.Snapshots, []int{2, 30}) || s.Result.Fingerprint != solved(t).Result.Fingerprint {
		t.Fatalf("the snapshots are %v, or they changed the weights", s.Snapshots)
	}
	reference, err := s.Problem().Reference(t.Context(), solver.ReferenceOptions{TimeSteps: 8})
	if err != nil {
		t.Fatal(err)
	}
	last := math.Inf(1)
	for _, snapshot := range []int{2, 30, 0} {
		d, err := s.Distance(t.Context(), oneThread, reference, solver.PathOptions{Snapshot: snapshot})
		if err != nil || *d.Control >= last {
			t.Fatalf("snapshot %d is no nearer than %v (%v)", snapshot, last, err)
		}
		last = *d.Control
	}
}
