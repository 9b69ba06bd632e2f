// Package method states the numerical methods as simulations: which networks
// there are, what an Euler step computes, and what is differentiated.
//
// A method is a pure function from Equations and a Setup to a Simulation. All
// three solve the same problem on a given time grid. How the setup is chosen
// and how the weights are trained is package train's job.
package method

import (
	"reflect"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/network"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// A Name is a method, as a problem file spells it.
type Name string

// The methods.
const (
	Direct     Name = "direct"
	Shooting   Name = "shooting"
	Regression Name = "regression"
)

// An Affine map takes a number of unit size to Centre + Scale·x.
type Affine struct{ Centre, Scale float64 }

// A Scaling makes what the networks see and give, and the loss, of unit size,
// whatever the user's units are.
type Scaling struct {
	// States are the centres from which the states' float32 deviations are kept; mostly 0.
	States           []float64
	Inputs, Controls []Affine
	// Trends move the inputs' centres, by so much per unit of time. It may be empty.
	Trends []float64
	Loss   float64
	// For each component of the backward variables: its scaling, its centre at
	// time 0, and the size of its integrand against one standard Brownian motion.
	Values             []Affine
	Starts, Integrands []float64
}

// Curvature is the second derivative that a scaling aims at: the loss is about the square of each output.
const Curvature = 2.0

// Clone returns a copy that shares nothing with s.
func (s Scaling) Clone() Scaling {
	return Scaling{
		slices.Clone(s.States), slices.Clone(s.Inputs), slices.Clone(s.Controls), slices.Clone(s.Trends), s.Loss,
		slices.Clone(s.Values), slices.Clone(s.Starts), slices.Clone(s.Integrands),
	}
}

// Unscaled returns the scaling that changes nothing.
func (q *Equations) Unscaled() Scaling {
	units := func(n int) []Affine { return slices.Repeat([]Affine{{0, 1}}, n) }
	values := len(q.ValueLeaves())
	return Scaling{
		make([]float64, len(q.StateLeaves())), units(len(q.InputNodes())), units(len(q.Bounds)), nil, 1,
		units(values), make([]float64, values), slices.Repeat([]float64{1}, values),
	}
}

// A Purpose is what a simulation is for. All of them give the totals.
type Purpose uint8

// The purposes.
const (
	// Totals gives nothing else.
	Totals Purpose = iota
	// Learn gives the gradient.
	Learn
	// Report gives the averages of Reported.
	Report
	// Survey gives the averages of what Surveyed lists, and then their variances.
	Survey
	// Examine, for the direct method, gives the averages of what Examined lists.
	Examine
	// Record gives every agent's values of what Recorded lists.
	Record
)

// The totals of every simulation. One that a problem or a method lacks is 0.
const (
	CostTotal     = iota
	MismatchTotal // ‖Y_T − G‖²
)

// A Setup is all that a simulation depends on, besides the equations.
type Setup struct {
	Method  Name
	Purpose Purpose
	Hidden  []int
	Scaling Scaling
	Steps   int
	// Refine, if more than 1, makes the noise that of so many times the steps, so that grids can be compared.
	Refine int
	// Deviator, if not nil, is what the purpose applies to.
	Deviator *Deviator `cbor:",omitempty"`
	// Watched, if not nil, are nodes of the model or of its FBSDE that the purpose
	// Record gives in place of all but the values. Such a task never leaves its process.
	Watched []graph.Node `cbor:"-"`
}

// Equal reports whether two setups are the same in every field.
func (s *Setup) Equal(other *Setup) bool { return reflect.DeepEqual(s, other) }

// Weights returns the number of weights that the setup's simulation takes.
func (s *Setup) Weights(q *Equations) int {
	total := q.Weights(s.Method, s.Hidden)
	if s.Deviator != nil {
		total += s.Deviator.Shape(q).Size()
	}
	return total
}

// A Simulation is a compiled method.
type Simulation struct {
	*simulate.System
	// Constants are what the outcome's Averages or Records lack, in a step and then at the
	// end, and CostConstant what its cost lacks. Kept apart, they cost float32 no digits.
	Constants    []float64
	CostConstant float64
}

// Compile returns the simulation of a method that the equations support.
func (q *Equations) Compile(setup Setup) *Simulation {
	e := newEuler(q, setup)
	if setup.Deviator != nil {
		e.setup.Purpose = Totals
	}
	switch setup.Method {
	case Shooting:
		e.shooting()
	case Regression:
		e.regression()
	default:
		e.direct()
	}
	if setup.Deviator != nil {
		e.deviate(setup.Deviator, setup.Purpose)
	}
	return &Simulation{simulate.Compile(&e.Description), e.constants, e.costConstant}
}

// Networks returns the shapes of a method's networks, whose weights lie one after another.
func (q *Equations) Networks(method Name, hidden []int) []network.Shape {
	values := len(q.ValueLeaves())
	integrands := values * len(q.Increments())
	var shapes []network.Shape
	for _, outputs := range map[Name][]int{Direct: {len(q.Bounds)}, Shooting: {values, integrands}, Regression: {values + integrands}}[method] {
		if outputs > 0 {
			shapes = append(shapes, network.Shape{Inputs: len(q.InputNodes()), Hidden: hidden, Outputs: outputs, Activation: q.Settings.Activation})
		}
	}
	return shapes
}

// Weights returns the number of weights in a method's networks.
func (q *Equations) Weights(method Name, hidden []int) int {
	return (&simulate.Description{Networks: q.Networks(method, hidden)}).Weights()
}
