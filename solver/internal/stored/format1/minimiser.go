package format1

import (
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/scheme"
)

// minimiserWarning doubts the search for the Hamiltonian's minimiser. No residual shows its error:
// shooting and regression solve, equally well, the system in which the control is what the search ends with.
func (c checkpoint) minimiserWarning(r *Run) []string {
	if r.Plan.Method == method.Direct {
		return nil
	}
	means := func(name string, backward bool) [][]float64 {
		if i := slices.IndexFunc(r.Means, func(m Means) bool { return m.Name == name && m.Backward == backward }); i >= 0 {
			return r.Means[i].Values
		}
		return nil
	}
	var typical []method.Affine
	for _, a := range r.Scaling.Controls {
		typical = append(typical, method.Affine(a))
	}
	if c.q.Unsettled(scheme.Grid{Steps: r.Plan.Steps}.Times(c.q.Horizon), means, typical) <= wrong {
		return nil
	}
	return []string{"The control may be far off: the " + string(r.Plan.Method) + " method finds it by an iteration, which does not settle here, " +
		"because the controls depend too strongly on each other or on the population's. " +
		"Use --set train.method=direct, which needs no such iteration."}
}
