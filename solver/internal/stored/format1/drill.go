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

// A Drill is how far a training for verify had come. One that diverged has finished, and has no weights.
type Drill struct {
	Weights  []float32
	Step     int
	Finished bool
}

// ReadDrill reads the checkpoint of one. The caller checks the number of its weights.
func ReadDrill(data []byte) (Drill, error) {
	const mostRetreats = 3
	s, err := packed.Decode[drillState](data)
	switch {
	case err != nil:
		return Drill{}, fmt.Errorf("the checkpoint is damaged: %w", err)
	case s.Format != format:
		return Drill{}, formatError(s.Format)
	case len(s.Descent.Weights) == 0 || s.Descent.Step < 0:
		return Drill{}, errors.New("the checkpoint is damaged: it has no weights, or no step")
	case s.Retreats > mostRetreats:
		return Drill{Finished: true}, nil
	}
	return Drill{s.Descent.Weights, s.Descent.Step, s.Descent.Step >= s.Descent.Length}, nil
}
