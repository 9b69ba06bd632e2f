package curve

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meanfield-go/meanfield/solver"
	"github.com/meanfield-go/meanfield/transport"
)

func step(i int) solver.Progress {
	return solver.Progress{Stage: solver.Training, Method: "direct", Iteration: i, Planned: 1000, Loss: 1 / float64(i)}
}

func TestACurveSpansItsRunInFewOrderedPointsThroughChangesOfLeader(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var watcher Curve
		latest := 0
		for range rapid.IntRange(1, 4).Draw(t, "leaders") {
			var leader Curve
			latest = max(latest-rapid.IntRange(0, 50).Draw(t, "steps lost"), 0)
			for range rapid.IntRange(1, 3000).Draw(t, "steps") {
				latest++
				leader.Add(step(latest))
			}
			watcher.Merge(leader.Points())
		}
		points := watcher.Points()
		if len(points) > 2*mostPoints || points[0].Iteration != 1 || points[len(points)-1].Iteration != latest {
			t.Fatalf("%d steps left %d points, from %v to %v", latest, len(points), points[0], points[len(points)-1])
		}
		for i, p := range points[1:] {
			if gap := p.Iteration - points[i].Iteration; gap < 1 || gap > 1+latest/20 || p.Loss != 1/float64(p.Iteration) {
				t.Fatalf("%v follows %v", p, points[i])
			}
		}
	})
}

func TestRoundsThatRepeatALossAddNoPoint(t *testing.T) {
	var c Curve
	probe := step(2)
	probe.Iteration = 3
	for _, p := range []solver.Progress{{Stage: solver.Piloting}, {Stage: solver.Training}, step(1), step(2), step(2), probe} {
		c.Add(p)
	}
	if want := []transport.LossPoint{{Iteration: 1, Method: "direct", Loss: 1}, {Iteration: 2, Method: "direct", Loss: 0.5}}; !slices.Equal(c.Points(), want) {
		t.Errorf("the points are %v", c.Points())
	}
}

func TestTimeLeftIsMeasuredFromWhereARunResumed(t *testing.T) {
	var pace Pace
	start := time.Now()
	pace.Observe(step(600), start)
	if _, known := pace.Left(start); known {
		t.Error("one step gives a pace")
	}
	pace.Observe(step(800), start.Add(9500*time.Millisecond))
	if left, _ := pace.Left(start.Add(9500 * time.Millisecond)); left != 10*time.Second {
		t.Errorf("200 steps took 9.5 s, and 200 more are said to take %v", left)
	}
}
