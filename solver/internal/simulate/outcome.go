package simulate

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/graph"
)

// An Outcome is what some populations gave. Every field is a sum over them.
type Outcome struct {
	Populations int
	// Totals is a population's average of each agent's totals, and TotalSquares that of their squares.
	Totals, TotalSquares packed.Float64s
	// Averages is [grid time][average], and AverageSquares their squares.
	Averages, AverageSquares packed.Float64s
	// Branches is, for a batch with a Branch, [bundle][record][agent].
	Branches packed.Float64s `cbor:",omitempty"`
	// Gradient is summed over the agents too.
	Gradient packed.Float32s
	// GradientSquares is the squared norm of each population's gradient.
	GradientSquares float64
	// Failed is 1 + the first population with a total or a gradient that is not finite, or 0.
	Failed int
}

// NewOutcome returns an outcome of no populations, with the lengths that s gives.
func (s *System) NewOutcome() *Outcome {
	o := &Outcome{
		Totals: make([]float64, s.totals), TotalSquares: make([]float64, s.totals),
		Averages: make([]float64, (s.Steps+1)*s.averages), AverageSquares: make([]float64, (s.Steps+1)*s.averages),
	}
	if s.learns {
		o.Gradient = make([]float32, s.Weights())
	}
	return o
}

func (o *Outcome) reset() {
	o.Populations, o.GradientSquares, o.Failed = 0, 0, 0
	for _, numbers := range o.wide() {
		clear(numbers)
	}
	clear(o.Gradient)
}

func (o *Outcome) wide() [5][]float64 {
	return [...][]float64{o.Totals, o.TotalSquares, o.Averages, o.AverageSquares, o.Branches}
}

// Alike reports whether two outcomes have the same lengths, and so can be added.
func (o *Outcome) Alike(other *Outcome) bool {
	for i, numbers := range o.wide() {
		if len(numbers) != len(other.wide()[i]) {
			return false
		}
	}
	return len(o.Gradient) == len(other.Gradient)
}

// Add adds the outcome of later populations to o.
func (o *Outcome) Add(later *Outcome) {
	o.Populations += later.Populations
	o.GradientSquares += later.GradientSquares
	for i, numbers := range o.wide() {
		addTo(numbers, later.wide()[i])
	}
	addTo(o.Gradient, later.Gradient)
	if o.Failed == 0 {
		o.Failed = later.Failed
	}
}

func addTo[T float32 | float64](sum, terms []T) {
	terms = terms[:len(sum)]
	for i := range sum {
		sum[i] += terms[i]
	}
}

// finite leaves room below overflow, so that a sum over populations is finite too.
func (o *Outcome) finite() bool {
	const largest = math.MaxFloat32 / (1 << 24)
	return graph.AllFinite(o.TotalSquares) && graph.AllFinite(o.Branches) && o.GradientSquares < largest*largest
}

// SquaredNorm returns the sum of the squares.
func SquaredNorm(v []float32) float64 {
	var sums [4]float64 // independent, so that the additions overlap
	for i, x := range v {
		sums[i%4] += float64(float64(x) * float64(x))
	}
	return (sums[0] + sums[1]) + (sums[2] + sums[3])
}

// Mean returns the average over agents and populations of total i.
func (o *Outcome) Mean(i int) float64 { return o.Totals[i] / float64(o.Populations) }
