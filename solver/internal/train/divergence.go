package train

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/meanfield-go/meanfield/solver/internal/graph"
	"github.com/meanfield-go/meanfield/solver/internal/simulate"
)

// divergence says when and where a run left the finite numbers, and what to try.
func (t *Trainer) divergence(a *Answer) error {
	when := fmt.Sprintf("at step %d of training", t.Iterations+1)
	if t.Stage != Descending {
		when = fmt.Sprintf("on fresh populations, after step %d of training", t.Iterations)
	}
	f := a.Fault
	if f == nil {
		f = &simulate.Fault{Step: -1, Backward: true, Value: math.Inf(1)}
	}
	span, inFile := t.q.Source(f.Origin)
	what := "the network's output"
	switch {
	case inFile && f.Backward:
		what = "the derivative of " + span.String()
	case inFile:
		what = span.String()
	case f.Backward:
		what = "the gradient in the network"
	}
	what += " " + describeValue(f)
	if grid := t.Next().Setup.Grid; f.Step >= 0 {
		what += fmt.Sprintf(", at t = %.4g (time step %d of %d)", grid.Times(t.q.Horizon)[min(f.Step, grid.Steps)], f.Step, grid.Steps)
	}
	if inFile {
		what = span.Position() + ": " + what + "\n" + span.Excerpt()
	}
	return errors.New("the run diverged " + when + "\n" + what + "\nwhat to try:\n  - " + strings.Join(t.remedies(f), "\n  - "))
}

func describeValue(f *simulate.Fault) string {
	text := "became infinite"
	if math.IsNaN(f.Value) {
		text = "became undefined"
	}
	if len(f.Arguments) == 0 || f.Backward {
		return text
	}
	var arguments []string
	for _, x := range f.Arguments {
		arguments = append(arguments, fmt.Sprintf("%.3g", x))
	}
	return text + ", from " + strings.Join(arguments, " and ")
}

func (t *Trainer) remedies(f *simulate.Fault) []string {
	var remedies []string
	c := t.current()
	largest := 0.0
	for _, x := range f.Arguments {
		largest = max(largest, math.Abs(x))
	}
	if c.Iterations > 0 {
		remedies = append(remedies, fmt.Sprintf("a lower learning rate: --set train.learning_rate=%.2g", min(c.Cycle.Peak/10, c.Plan.Optimizer.Optimizer().DefaultRate())))
	}
	if f.Op == graph.Interact {
		remedies = append(remedies, "interact includes the agent itself, where x - x' is 0: soften a singular kernel, as in 1/(0.01 + (x - x')^2)")
	}
	if !c.Method.HasField() {
		remedies = append(remedies, "--set train.method=regression, which does not run Y forward")
	}
	// An ordinary argument that gives no number lies outside a function's domain.
	if len(f.Arguments) > 0 && !f.Backward && (math.IsNaN(f.Value) && largest < 1e15 || f.Arguments[len(f.Arguments)-1] == 0) {
		return append(remedies,
			"keep the argument where the function is defined, as in log(max(x, 1e-6)) or sqrt(max(x, 0)), or give the control bounds",
			"for a state that must stay positive, make its logarithm the state, since a time step can cross 0")
	}
	return append(remedies,
		fmt.Sprintf("a finer time grid, in case the dynamics are stiff: --set train.time_steps=%d", mostGrowth*c.Plan.Steps),
		"a shorter horizon, or bounds on any control, in case a state explodes or the problem has no solution")
}
