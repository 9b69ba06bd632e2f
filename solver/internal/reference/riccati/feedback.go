package riccati

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/reference"
)

// A schedule returns the value, the gains and the expected state at a time from 0 to the horizon.
type schedule func(t float64) (value []float64, g gains, mean []float64)

// valueRows returns the rows of a value that belong to the equations' Values, and the factor that they take.
func (s *system) valueRows() (rows []int, factor float64) {
	states := s.StateLeaves()
	for i, leaf := range s.ValueLeaves() {
		if s.Kind != problem.FBSDE {
			i = slices.Index(states, leaf)
		}
		rows = append(rows, i)
	}
	return rows, either(s.Kind == problem.FBSDE, 1, 2)
}

// adjoints returns the equations' Values at a point.
func (s *system) adjoints(value, deviation, mean []float64) []float64 {
	v, y := s.split(value), make([]float64, len(s.rows))
	for i, row := range s.rows {
		y[i] = s.valueFactor * (floats.Dot(v[ofDeviation].RawRowView(row), deviation) + floats.Dot(v[ofMean].RawRowView(row), mean))
	}
	return y
}

func table(rows, columns int) [][]float64 {
	t := make([][]float64, rows)
	for i := range t {
		t[i] = make([]float64, columns)
	}
	return t
}

// feedback takes the mean from the agents if there is common noise, and otherwise from the solution.
func (s *system) feedback(at schedule) reference.Feedback {
	return func(t float64, states [][]float64) (controls, values [][]float64) {
		if t = max(t, 0); t > s.Horizon*(1-1e-12) {
			t = s.Horizon
		}
		value, g, mean := at(t)
		if s.HasCommonNoise() {
			mean = slices.Clone(mean)
			for i, x := range states {
				mean[i] = stat.Mean(x, nil) - s.centre[i]
			}
		}
		agents := len(states[0])
		if values = table(len(s.rows), agents); s.Kind != problem.FBSDE && t < s.Horizon {
			controls = table(s.k, agents)
		}
		shared, deviation := times(g[ofMean], mean), make([]float64, s.n)
		for agent := range agents {
			for i, x := range states {
				deviation[i] = x[agent] - s.centre[i] - mean[i]
			}
			for i := range controls {
				controls[i][agent] = s.centre[s.n+i] + shared[s.n+i] + floats.Dot(g[ofDeviation].RawRowView(s.n+i), deviation)
			}
			for i, y := range s.adjoints(value, deviation, mean) {
				values[i][agent] = y
			}
		}
		return controls, values
	}
}
