package timegrid

import "testing"

var uneven = []float64{0, 0.125, 0.25, 0.5, 1.5, 2}

func TestTheNearestTimeIsFoundByTimeAndNotByIndex(t *testing.T) {
	for share, want := range map[float64]int{0: 0, 0.05: 1, 0.25: 3, 0.5: 3, 0.51: 4, 0.9: 5, 1: 5} {
		if got := Nearest(uneven, share); got != want {
			t.Errorf("the share %v is nearest to index %d, want %d", share, got, want)
		}
	}
}

func TestEachStepHasItsOwnLength(t *testing.T) {
	for index, want := range []float64{0.125, 0.125, 0.25, 1, 0.5, 0.5} {
		if got := StepLength(uneven, index); got != want {
			t.Errorf("step %d has the length %v, want %v", index, got, want)
		}
	}
}
