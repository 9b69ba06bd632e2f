package format1

import (
	"errors"
	"fmt"

	"github.com/meanfield-go/meanfield/internal/packed"
)

// drillState is the checkpoint of one of the trainings that verify asks for.
type drillState struct {
	Format  int
	Descent descent
	// Retreats counts the restarts with a lower learning rate.
	Retreats int
}

// ReadDrill returns the latest weights in the checkpoint of a training for verify.
// One that diverged has finished, and has no weights. The caller checks their number.
func ReadDrill(data []byte) (weights []float32, finished, diverged bool, err error) {
	const mostRetreats = 3
	s, err := packed.Decode[drillState](data)
	switch {
	case err != nil:
		return nil, false, false, fmt.Errorf("the checkpoint is damaged: %w", err)
	case s.Format != format:
		return nil, false, false, formatError(s.Format)
	case len(s.Descent.Weights) == 0:
		return nil, false, false, errors.New("the checkpoint is damaged: it has no weights")
	case s.Retreats > mostRetreats:
		return nil, true, true, nil
	}
	return s.Descent.Weights, s.Descent.Step >= s.Descent.Length, false, nil
}
