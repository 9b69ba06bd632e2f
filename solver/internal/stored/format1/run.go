// Package format1 reads the checkpoints of format 1, which no trainer writes any more.
//
// Such a checkpoint holds measurements and no result, and a coordinator keeps
// nothing else of a finished job. So this package also holds the rules that made
// a result and its warnings from them. It is frozen: a change to a number or to
// a word here changes what a stored run says.
package format1

import (
	"errors"
	"fmt"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/method"
)

// A Run is what a checkpoint holds. Unless a field says otherwise, it describes
// the current attempt: the method that was being trained, or that gave the answer.
type Run struct {
	// Started is false if no method has weights yet. Only AllIterations is then set.
	Started, Finished bool

	Plan    Plan
	Scaling Scaling
	// Weights are those of the answer or, in an unfinished run, the latest.
	Weights []float32
	// Iterations counts the steps of this attempt, and AllIterations those of the whole run.
	Iterations, AllIterations int
	History                   []Record
	Snapshots                 []Snapshot
	// Others are the other attempts that did not fail, in the order in which they were tried.
	Others []Weighted

	// The remaining fields are set only if the run has finished.

	// Cost is nil for an FBSDE, and Mismatch for the direct method.
	Cost, Mismatch *Estimate
	// GridBias estimates the cost minus that in continuous time, for a planner by the direct method.
	GridBias *float64
	// GridError is, for any other run, what training on a finer grid changed, as a share of the answer.
	GridError float64
	// Stake is what a gap in a planner's cost is compared with.
	Stake float64
	// Populations is how many were evaluated.
	Populations int
	Means       []Means
	Warnings    []string
}

// Weighted is a method's networks.
type Weighted struct {
	Method  method.Name
	Hidden  []int
	Scaling Scaling
	Weights []float32
}

// An Estimate is an average and its standard error.
type Estimate struct{ Value, Stderr float64 }

// Means are a quantity's population averages, as [time][component].
type Means struct {
	Name   string
	Values [][]float64
	// Backward is set for a backward variable or an adjoint.
	Backward bool
}

// A checkpoint is a stored state, and the problem that it belongs to.
type checkpoint struct {
	q *method.Equations
	*state
}

// Read returns what a checkpoint of the problem holds. The warnings of a finished run begin with modelWarnings.
func Read(q *method.Equations, data []byte, modelWarnings []string) (*Run, error) {
	s, err := packed.Decode[state](data)
	if err != nil {
		return nil, fmt.Errorf("the checkpoint is damaged: %w", err)
	}
	if s.Format != format {
		return nil, formatError(s.Format)
	}
	c := checkpoint{q, s}
	if !c.fits() {
		return nil, errors.New("the checkpoint is damaged: it does not fit the problem")
	}

	r := &Run{AllIterations: c.Iterations}
	if len(c.Attempts) == 0 || c.current().failed() {
		return r, nil
	}
	c.addTraining(r)
	if c.Stage == finished {
		c.addResult(r, modelWarnings)
	}
	return r, nil
}

func formatError(found int) error {
	if found < format {
		return errors.New("the checkpoint is damaged: it names no format")
	}
	return fmt.Errorf("the checkpoint is damaged, or a newer meanfield wrote it: it has format %d", found)
}

func (c checkpoint) current() *attempt { return &c.Attempts[c.Current] }

// others returns the attempts besides the current one.
func (c checkpoint) others() []*attempt {
	var all []*attempt
	for i := range c.Attempts {
		if i != c.Current {
			all = append(all, &c.Attempts[i])
		}
	}
	return all
}

func (c checkpoint) addTraining(r *Run) {
	a := c.current()
	r.Started = true
	r.Plan, r.Scaling, r.Weights = a.Plan, a.Scaling, c.latestWeights()
	r.Iterations, r.History, r.Snapshots = a.Iterations, a.History.records(), a.Snapshots
	for _, other := range c.others() {
		if !other.failed() {
			r.Others = append(r.Others, Weighted{other.Plan.Method, other.Plan.Hidden, other.Scaling, other.Best})
		}
	}
}

// latestWeights returns those of the cycle in progress, unless that cycle only tests the ones that stand.
func (c checkpoint) latestWeights() []float32 {
	a := c.current()
	inCycle := c.Stage == training || c.Stage == reviewing
	if inCycle && a.Purpose != probing && a.Purpose != scouting {
		return a.Descent.Weights
	}
	return a.Best
}
