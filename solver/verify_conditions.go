package solver

import (
	"context"
	"errors"
	"fmt"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
	"github.com/meanfield-go/meanfield/solver/internal/train"
)

// This file tests what defines a solution: that no player gains by deviating, that a
// planner's Hamiltonian is stationary, and that Y arrives at its terminal value.

// controlAllowed is the relative error in the control that earns a warning. It costs about its square.
const controlAllowed = 0.05

// remedy says what to do about a control that is off.
func (a *audit) remedy() string {
	switch {
	case a.judged.model.Kind != a.q.Kind:
		return fmt.Sprintf("The run solved kind = %q; to solve the other, use --set kind=%s.", a.q.Kind, a.judged.model.Kind)
	case len(a.q.Unseen()) > 0:
		return fmt.Sprintf("The network does not see all of t and the states: add to network.inputs. Or train longer (--set %s).", a.longer())
	case a.ours.Plan.Method == method.Shooting:
		return fmt.Sprintf("Try --set train.method=regression, or train longer (--set %s).", a.longer())
	}
	return fmt.Sprintf("Train longer (--set %s), unless another term dominates. If every term is small, the run may have found a local optimum, or another of several solutions.", a.longer())
}

// exploit trains a player against the frozen population, and measures its gain on fresh noise.
func (a *audit) exploit(ctx context.Context) error {
	if a.judged.model.Kind != problem.Game {
		return nil
	}
	player, err := a.drill(ctx, "training a deviating agent", a.newDrill(a.ours.Deviating(a.q, a.base, false)))
	var reading *train.Reading
	if err == nil {
		reading, err = a.lab.Gauge(ctx, player.Task(method.Report, a.sample, a.seed, 0), 2*groups)
	}
	if errors.Is(err, train.ErrNotFinite) {
		a.warn(fmt.Sprintf("Exploitability could not be measured: as an agent deviates, %v. Its cost may have no minimum.", err))
		return nil
	} else if err != nil {
		return err
	}
	gain, deviation := *estimateOf(new(reading.Totals[method.GainTotal].Estimate())), reading.Deviation(a.q, a.review)
	gain.Value = max(gain.Value, 0) // an agent is free not to deviate
	a.Exploitability, a.Deviation = &gain, &deviation
	if sure := gain.Value - 3*gain.Stderr; sure > 0.01*a.magnitude() || sure > 1e-5*a.magnitude() && deviation > controlAllowed {
		a.warn(fmt.Sprintf("This is not an equilibrium: one agent gains %.3g (%s of the cost) by changing its control by %s. %s",
			gain.Value, train.Percent(train.Share(gain.Value, a.magnitude())), train.Percent(deviation), a.remedy()))
	}
	return nil
}

// examine measures the residuals.
func (a *audit) examine(ctx context.Context) error {
	if r := a.review; a.ours.Plan.Method != method.Direct {
		a.Backward = &BackwardResidual{*estimateOf(new(a.base.Totals[method.MismatchTotal].Estimate())), r.Unexplained, r.Gap}
		if r.Gap > termAllowed {
			a.warn(fmt.Sprintf("On fresh paths, Y(0) is %s from the average of the terminal value less the integrated drift, which it should equal. %s", train.Percent(r.Gap), a.remedy()))
		}
	}
	if a.judged.model.Kind != problem.Planner {
		return nil
	}
	c, err := a.lab.Examine(ctx, a.ours.Deviating(a.q, a.base, true), a.sample, a.seed, groups/3, a.review)
	if errors.Is(err, train.ErrNotFinite) {
		a.warn("The first-order condition could not be tested: the cost's gradient is not finite on fresh paths. Check the model for a root or a division near 0.")
		return nil
	} else if err != nil {
		return err
	}
	if a.FirstOrder = (&FirstOrderResidual{c.Residual, c.Error}); c.Error > controlAllowed {
		a.warn(fmt.Sprintf("This is not the optimum: the first-order condition says that the control is off by about %s. %s", train.Percent(c.Error), a.remedy()))
	}
	return nil
}
