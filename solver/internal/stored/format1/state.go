package format1

import (
	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// The types of this file are stored as CBOR, keyed by the names of their fields.
// Fields that a reader does not need are left out.

const format = 1

// A stage is the kind of task that a run was at.
type stage uint8

const (
	training  stage = 2 // the stages before it are pilot runs
	reviewing stage = 3
	finished  stage = 7
)

// A purpose is what a cycle of descent was for.
type purpose uint8

const (
	probing  purpose = 3 // to see what a finer grid would change
	scouting purpose = 5 // to train a second network, which looks for a better well of the cost
)

type state struct {
	Format int
	Stage  stage
	Pilot  pilot
	// Attempts has one entry for each method that was tried.
	Attempts   []attempt
	Current    int
	Iterations int
	Evaluation evaluation
	GridCosts  []float64 // on the grid, and on one twice as fine
}

// A pilot is the brief run that measured the problem's sizes.
type pilot struct {
	Settled bool
	Scaling Scaling
	// Idle is the cost of doing nothing, and Benchmark that of the pilot's small network.
	Idle, Benchmark float64
}

// An attempt is the training of one method.
type attempt struct {
	Plan       Plan
	Scaling    Scaling
	Purpose    purpose
	Descent    descent
	Cycles     int
	Iterations int
	History    history
	// Best are the weights that the last finished cycle left.
	Best      packed.Float32s
	Snapshots []Snapshot
	Failure   string

	// Review is that of Best, and Settled the last one on the first grid.
	Review, Settled review
	// Remaining estimates what more training would change: of the cost if the run optimises, else as a share of the answer.
	Remaining float64
	GridError float64
	Exam      exam
	// WellGain is what another well of the cost saved, as a share of the cost.
	WellGain float64
}

func (a *attempt) failed() bool { return a.Failure != "" }

// A Plan is a method's settings, with the defaults filled in.
type Plan struct {
	Method       method.Name
	Hidden       []int
	Steps        int
	Optimizer    string
	LearningRate float64
	// DefaultRate is set if the file names no learning rate.
	DefaultRate bool
	// Train is the sample of an iteration, and Evaluate one group of the evaluation's populations.
	Train, Evaluate Sample
}

// A Sample is the size of a set of populations.
type Sample struct {
	Particles, Populations int
	// Independent is set if the random draws are not balanced.
	Independent bool
}

// An Affine map takes a number of unit size to Centre + Scale·x.
type Affine struct{ Centre, Scale float64 }

// A Scaling makes what the networks see and give, and the loss, of unit size.
type Scaling struct {
	// States are the centres from which the states' float32 deviations are kept.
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

// A descent is a cycle of stochastic gradient descent.
type descent struct {
	Step, Length int
	Weights      packed.Float32s
}

// A Snapshot is the weights after an iteration.
type Snapshot struct {
	Iteration int
	Weights   packed.Float32s
}

// A Record describes one iteration.
type Record struct {
	Iteration     int     `cbor:"1,keyasint"`
	Loss          float64 `cbor:"2,keyasint"`
	Rate          float64 `cbor:"3,keyasint"`
	GradientNorm  float64 `cbor:"4,keyasint"`
	GradientNoise float64 `cbor:"5,keyasint"`
}

// A history is the records of an attempt, evenly thinned if it is long.
type history struct {
	Kept []Record
	Last Record
}

func (h *history) records() []Record {
	if n := len(h.Kept); n > 0 && h.Kept[n-1] != h.Last {
		return append(h.Kept, h.Last)
	}
	return h.Kept
}

// A review is what some weights did on a fixed sample.
type review struct {
	Steps           int
	Cost, Magnitude float64
	// Means and Spreads describe the answer, as [step][component]: an FBSDE's backward variables, or else the controls.
	Means, Spreads packed.Float64s
	// Mismatch is E‖Y_T − G‖². Unexplained is that as a share of the variance of Y, and Gap is E[G − Y_T] as a share of Y(0).
	Mismatch, Unexplained, Gap float64
}

// An exam is the test of the first-order condition along the paths of the direct method.
type exam struct {
	// Rounds has one entry in a finished run: averages at each time, of which the adjoints come first, or none.
	Rounds []packed.Float64s
	// Error is the relative error in the control that the condition implies.
	Error float64
}

// The totals of an evaluation.
const (
	costTotal     = 0
	mismatchTotal = 1
)

// An evaluation measured the trained weights on fresh groups of populations.
type evaluation struct {
	Sizes []int // of each group
	// Totals are each group's averages, and Spreads those of one agent in the last group.
	Totals  [][2]float64
	Spreads [2]float64
	// Averages are sums over the populations, as [time][component]. They lack
	// Constants, which has a row for the steps and one for the horizon.
	Averages, Constants packed.Float64s
}
