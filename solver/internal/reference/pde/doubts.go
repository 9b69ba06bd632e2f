package pde

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

func (l *level) doubts(e estimate) (doubts []string) {
	if e.worst > doubtful {
		doubts = append(doubts, fmt.Sprintf("The grid is too coarse: at %d points and %d time steps, %s is still uncertain by %.3g%% of its size.",
			len(l.grid), l.steps<<l.halvings, e.culprit, math.Round(1000*e.worst)/10))
	}
	if l.blocked > goal*l.size(l.own) {
		doubts = append(doubts, fmt.Sprintf("Agents reach an end of the grid, which spans %.4g to %.4g, and are held there. A formula may not be finite beyond it.",
			l.grid[0], l.grid[len(l.grid)-1]))
	}
	if name := l.farFetched(); name != "" {
		doubts = append(doubts, fmt.Sprintf("Rare agents at an end of the grid, which spans %.4g to %.4g, weigh on %s. What lies beyond is left out, and may be infinite.",
			l.grid[0], l.grid[len(l.grid)-1], name))
	}
	if l.stranded > goal {
		doubts = append(doubts, fmt.Sprintf("For up to %.3g%% of the agents, no control was found that minimises the Hamiltonian. The controls may need bounds.", 100*l.stranded))
	}
	return doubts
}

// farFetched names a quantity that owes too much to the grid's ends, if there is one.
func (l *level) farFetched() string {
	const share = 1e-3
	var names []string
	for _, s := range l.series {
		names = append(names, slices.Repeat([]string{"the mean of " + s.Name}, len(s.Nodes))...)
	}
	for j, name := range append(names, "the cost") {
		if f := l.fringes[j]; f.outer > share*f.whole {
			return name
		}
	}
	return ""
}

// A fringe tells how much of a quantity's mean is owed to the few agents next to the grid's ends.
// The mass there is negligible, but a quantity that grows fast enough is not.
type fringe struct{ outer, whole float64 } // the greatest over time

func (f *fringe) add(values, masses []float64) {
	n, outer := len(masses), 0.0
	for _, side := range [][2]int{{0, n / 50}, {n - n/50, n}} {
		if few := masses[side[0]:side[1]]; floats.Sum(few) <= tailMass {
			outer += magnitude(values[side[0]:side[1]], few)
		}
	}
	f.outer, f.whole = max(f.outer, outer), max(f.whole, magnitude(values, masses))
}

func magnitude(values, masses []float64) (sum float64) {
	for i, mass := range masses {
		if mass != 0 {
			sum += mass * math.Abs(values[i])
		}
	}
	return sum
}
