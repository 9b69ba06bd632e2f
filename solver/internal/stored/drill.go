package stored

import (
	"errors"

	"github.com/meanfield-go/meanfield/solver/internal/stored/format1"
	"github.com/meanfield-go/meanfield/solver/internal/verify"
)

// DrillCheckpoint returns the state of one of a verification's trainings, for ResumeDrill.
func DrillCheckpoint(problem string, d *verify.Driller) []byte {
	return seal(drillKind, problem, &d.DrillState)
}

// ResumeDrill gives a new driller the state that any release has stored. An unfinished one of format 1 starts again.
func ResumeDrill(problem string, d *verify.Driller, data []byte) error {
	if !sealed(data) {
		weights, finished, diverged, err := format1.ReadDrill(data)
		if err == nil && !diverged && len(weights) != len(d.Cycle.Weights) {
			return damaged(errors.New("it does not fit the problem"))
		}
		if finished {
			d.Finish(weights)
		}
		return err
	}
	e, err := unseal(data, problem)
	if err != nil {
		return err
	}
	state, err := bodyOf[verify.DrillState](e, drillKind)
	if err == nil {
		d.DrillState = *state
	}
	return err
}
