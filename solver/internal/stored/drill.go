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

// ResumeDrill gives a new driller the state that any release has stored.
func ResumeDrill(problem string, d *verify.Driller, data []byte) error {
	if !sealed(data) {
		return resumeFormat1Drill(d, data)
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

// resumeFormat1Drill goes on from the weights alone.
func resumeFormat1Drill(d *verify.Driller, data []byte) error {
	old, err := format1.ReadDrill(data)
	switch {
	case err != nil:
		return err
	case old.Weights != nil && len(old.Weights) != len(d.Cycle.Weights):
		return damaged(errors.New("it does not fit the problem"))
	case old.Finished:
		d.Finish(old.Weights)
	default:
		d.Cycle.Step, d.Cycle.Weights = old.Step, old.Weights
	}
	return nil
}
