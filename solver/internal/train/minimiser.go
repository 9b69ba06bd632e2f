package train

import (
	"slices"
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/stored/format1"
)

// minimiserWarning doubts the search for the Hamiltonian's minimiser, by the rule that format1 holds.
func (t *Trainer) minimiserWarning(*Result) []string {
	run, err := format1.Read(t.q, t.Checkpoint(), nil)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(run.Warnings, func(w string) bool { return !strings.HasPrefix(w, "The control may be far off") })
}
