package format1

import (
	"fmt"
	"math"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// wrong is the share of the answer by which it was not to be off without a warning.
const wrong = 0.03

// A check gives a warning if it finds more than it allows. The zero check passes.
type check struct {
	found, allowed float64
	sentence       string
}

func checkf(found, allowed float64, sentence string, arguments ...any) check {
	return check{found, allowed, fmt.Sprintf(sentence, arguments...)}
}

// failure returns a check that has failed.
func failure(sentence string, arguments ...any) check { return checkf(2, 1, sentence, arguments...) }

func percent(share float64) string {
	if math.Abs(share) >= 1 {
		return "100% or more"
	}
	return fmt.Sprintf("%.2g%%", min(100*math.Abs(share), 99))
}

// longer is the advice to train an attempt for longer.
func (a *attempt) longer() string {
	return fmt.Sprintf("--set train.iterations=%d", max(4*a.Iterations, 1000))
}

// finerSteps is the time grid to advise.
func (a *attempt) finerSteps() int { return min(4*a.Plan.Steps, maxTimeSteps) }

// optimises reports whether the run minimised a planner's cost by the direct method. Any other run sought a fixed point.
func (c checkpoint) optimises() bool {
	named := method.Name(c.q.Settings.Method)
	return c.q.Kind == problem.Planner && (named == "" || named == method.Direct)
}

func (c checkpoint) warnings(r *Run) []string {
	var all []check
	if c.optimises() {
		all = []check{c.descentCheck(), c.gridBiasCheck(r.GridBias)}
	} else {
		all = c.fixedPointChecks()
	}
	all = append(all, c.evaluationCheck(r), c.wellCheck())

	var sentences []string
	for _, one := range all {
		if one.found > one.allowed {
			sentences = append(sentences, one.sentence)
		}
	}
	return sentences
}

// magnitude is the size of a planner's cost.
func (c checkpoint) magnitude() float64 { return max(c.current().Review.Magnitude, c.stake()) }

// descentCheck returns the first sign that a planner's training was too short.
func (c checkpoint) descentCheck() check {
	a := c.current()
	// A gap matters if it is 1% of the cost, or 3% of what the control is worth.
	allowed := min(0.01*c.magnitude(), 0.03*c.stake())
	behind := a.Review.Cost - min(c.Pilot.Benchmark, c.Pilot.Idle)
	first := checkf(2*behind, allowed,
		"Training fell short: a brief pilot run with a small network reached a cost that is lower by %.3g. "+
			"Train longer (%s), or leave the learning rate, the optimizer and the network to their defaults.",
		behind, a.longer())
	if first.found <= allowed {
		first = checkf(a.Remaining, allowed,
			"The cost was still falling: more training may lower it by about %.2g (%s). Train longer (%s). "+
				"If it goes on falling, the problem may have no minimum.",
			a.Remaining, percent(a.Remaining/c.magnitude()), a.longer())
	}
	if first.found <= allowed {
		first = checkf(a.Exam.Error, 0.1,
			"This is not the optimum yet: the first-order condition says that the control is off by about %s. "+
				"Train longer (%s). If the control changes quickly with time or with a state, add what it follows to network.inputs.",
			percent(a.Exam.Error), a.longer())
	}
	return first
}

func (c checkpoint) gridBiasCheck(bias *float64) check {
	a := c.current()
	if bias == nil {
		return failure("On a time grid twice as fine the paths leave the finite numbers, so the answer may be an artefact of the grid. "+
			"Try --set train.time_steps=%d.", a.finerSteps())
	}
	return checkf(math.Abs(*bias), wrong*c.magnitude(),
		"The time grid is too coarse: with %d steps the cost is about %s from that in continuous time. Use --set train.time_steps=%d or more.",
		a.Plan.Steps, percent(*bias/c.magnitude()), a.finerSteps())
}

func (c checkpoint) evaluationCheck(r *Run) check {
	switch {
	case c.q.HasCommonNoise() && r.Populations < 8:
		return failure("The evaluation saw too few paths of the common noise for its averages or its standard error to be trusted. " +
			"Raise evaluate.populations, or leave it out.")
	case r.Populations*r.Plan.Evaluate.Particles == 1:
		return failure("The evaluation saw a single agent, so it has no standard error. Raise evaluate.particles, or leave it out.")
	case r.Cost == nil:
		return check{}
	}
	magnitude := max(math.Abs(r.Cost.Value), c.Evaluation.Spreads[costTotal]/10)
	return checkf(r.Cost.Stderr, 0.01*magnitude,
		"The cost is measured poorly: its standard error is %s of it. Use --set evaluate.populations=%d or more.",
		percent(r.Cost.Stderr/magnitude), min(16*r.Populations, maxPopulations))
}

func (c checkpoint) wellCheck() check {
	a := c.current()
	outcome := "The answer is a local one. Use --set train.method=direct, which follows such a find"
	if a.Plan.Method == method.Direct {
		outcome = "Training learns only roughly who should go where, so the cost may still be a few percent off, " +
			"and the control near the divide and the adjoints far off. Compare several seeds"
	}
	return checkf(a.WellGain, 0.003,
		"The cost has several wells, and descent missed one: a search from more scattered paths did better by %s of the cost. %s.",
		percent(a.WellGain), outcome)
}
