package reproduce

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/meanfield-go/meanfield/internal/figure"
)

// addAverage adds a point at the mean of some runs' values, with their standard deviation as its error.
func addAverage(s *figure.Series, x float64, values []float64) {
	mean, deviation := stat.MeanStdDev(values, nil)
	s.Add(x, mean)
	s.Error = append(s.Error, deviation)
}

// fittedRate returns the r for which c·x^(−r) fits a curve best, by least squares on the logarithms.
func fittedRate(s figure.Series) float64 {
	xs, ys := make([]float64, len(s.X)), make([]float64, len(s.X))
	for i := range xs {
		xs[i], ys[i] = math.Log(s.X[i]), math.Log(s.Y[i])
	}
	_, slope := stat.LinearRegression(xs, ys, nil, false)
	return -slope
}

// A study is one series of runs, and the term of the paper's bound that it varies.
type study struct {
	runs []run
	// rate is the bound's, as a power of 1/x.
	rate float64
	// symbol names x, and law is how an error falls at the rate r.
	symbol, law string
}

// newStudy follows the bound O(N^(−1/max(d,4))) + O(width^(−1/(3(d+1)))) + O(√Δt).
func newStudy(runs []run) study {
	if runs[0].series == byAgents {
		return study{runs, 1 / float64(max(runs[0].Problem.Reported()[0].Components, 4)), "N", "N^−r"}
	}
	return study{runs, 0.5, "time steps", "Δt^r"}
}

func (s study) label(x float64) string {
	if s.runs[0].series == byAgents {
		return fmt.Sprint("N = ", x)
	}
	return fmt.Sprint(x, " time steps")
}

// panel draws errors against x, beside a line with the bound's slope through the first error.
func (s study) panel(quantity string, errors ...figure.Series) figure.Panel {
	first := errors[0]
	bound := figure.Series{Name: "slope of the paper's bound", Style: figure.Dashed, Colour: figure.Ink}
	for _, x := range first.X {
		bound.Add(x, first.Y[0]*math.Pow(x/first.X[0], -s.rate))
	}
	return figure.Panel{
		X: figure.Axis{Label: s.symbol, Log: true, Ticks: first.X}, Y: figure.Axis{Label: quantity, Log: true},
		Series: append(errors, bound),
	}
}

// rows give a relative error at the largest x and, if there are several, its rate. That meets the bound only if the error falls at every step.
func (s study) rows(quantity string, errors figure.Series) []Row {
	last, points := len(errors.X)-1, group(s.runs, run.place)
	rows := []Row{newRow(fmt.Sprintf("%s, %s", quantity, s.label(errors.X[last])), errors.Y[last], points[last]...).share()}
	if last == 0 {
		return rows
	}
	rate := newRow(fmt.Sprintf("%s: fitted r in %s", quantity, s.law), fittedRate(errors), s.runs...).atLeast(s.rate)
	rate.Target += " (bound), falling"
	for i := range last {
		if errors.Y[i+1] >= errors.Y[i] {
			rate.Met, rate.Note = new(false), fmt.Sprintf("it does not fall from %s to %s", s.label(errors.X[i]), s.label(errors.X[i+1]))
		}
	}
	return append(rows, rate)
}
