package format1

import (
	"fmt"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// fixedPointChecks are those of an equilibrium, or of the solution of an FBSDE.
func (c checkpoint) fixedPointChecks() []check {
	a := c.current()
	all := append(c.ownChecks(a), checkf(a.GridError, wrong*5/6,
		"The time grid is too coarse: with %d steps the answer is about %s from that in continuous time. Use --set train.time_steps=%d or more.",
		a.Plan.Steps, percent(a.GridError), a.finerSteps()))
	for _, other := range c.others() {
		all = append(all, c.agreement(a, other))
	}
	return all
}

// ownChecks are those that need no other attempt and no other grid.
func (c checkpoint) ownChecks(a *attempt) []check {
	all := []check{checkf(a.Remaining, wrong*2/3,
		"The answer was still changing: more training may move it by about %s. Train longer (%s). "+
			"If it never settles, the problem may have no solution over this horizon, or several.",
		percent(a.Remaining), a.longer())}
	if a.Cycles < 2 {
		all = append(all, failure("The run is too short for its checks to tell whether the answer has settled. Train longer (%s).", a.longer()))
	}
	if a.Plan.Method == method.Direct {
		return append(all, checkf(a.Exam.Error, wrong*3/2,
			"This is not an equilibrium yet: the first-order condition says that an agent would change its control by about %s. "+
				"Train longer (%s), or try --set train.method=regression.",
			percent(a.Exam.Error), a.longer()))
	}

	other := method.Shooting
	if a.Plan.Method == method.Shooting {
		other = method.Regression
	}
	all = append(all, checkf(a.Review.Gap, wrong*2/3,
		"Y(0) differs by %s from the average of the terminal value less the integrated drift, which it should equal. "+
			"Train longer (%s), or try --set train.method=%s.",
		percent(a.Review.Gap), a.longer(), other))
	// No integrand can follow jumps of many sizes, and regression needs none that does.
	jumps := slices.ContainsFunc(c.q.Noises, func(n *problem.Noise) bool { return n.Jump != nil })
	if a.Plan.Method == method.Regression && jumps {
		return all
	}
	return append(all, checkf(a.Review.Unexplained, 0.2,
		"Y misses its terminal value: the squared mismatch is %s of the variance of Y, so Z is poor, and so is whatever depends on it. "+
			"Train longer (%s), use more time steps, or try --set train.method=%s.",
		percent(a.Review.Unexplained), a.longer(), other))
}

// sound reports whether an attempt passes its own checks with room to spare.
func (c checkpoint) sound(a *attempt) bool {
	worst := 0.0
	for _, one := range c.ownChecks(a) {
		worst = max(worst, one.found/one.allowed)
	}
	return worst < 0.7
}

// agreement compares the answer with another method's.
func (c checkpoint) agreement(a, other *attempt) check {
	if other.failed() && a.Plan.Method == method.Shooting {
		return failure("The answer is not confirmed: the %s method diverged, and shooting alone can reach a small loss with a wrong answer. "+
			"Try a shorter horizon or more time steps.", other.Plan.Method)
	}
	if other.failed() {
		return check{}
	}
	distance := min(a.Settled.distance(c.q, &other.Settled), a.Review.distance(c.q, &other.Settled))
	if c.outweighs(a, other, distance) {
		return check{}
	}
	advice := fmt.Sprintf("Try --set train.method=%s, and train longer (%s). The problem may also have several solutions.", other.Plan.Method, a.longer())
	if a.Plan.Method == method.Shooting {
		advice = "Shooting can reach a small loss with a wrong answer, under strong coupling or over a long horizon. " + advice
	}
	allowed := float64(wrong*5/6*a.Settled.variation()) + min(other.Remaining, wrong)/2
	return checkf(distance, allowed, "The %s and %s methods disagree by %s. %s", a.Plan.Method, other.Plan.Method, percent(distance), advice)
}

// outweighs reports whether the other attempt is by far the more doubtful.
func (c checkpoint) outweighs(a, other *attempt, distance float64) bool {
	mine, theirs := &a.Settled, &other.Settled
	switch {
	case c.q.Kind == problem.Planner:
		return mine.Cost < theirs.Cost+float64(0.002*theirs.Magnitude) && distance < 5*wrong
	case !c.sound(a):
		return false
	case a.Plan.Method == method.Shooting:
		return distance < 2*other.Remaining && mine.Mismatch < theirs.Mismatch
	case a.Plan.Method == method.Regression && other.Plan.Method == method.Shooting:
		return !c.sound(other) || theirs.Mismatch > mine.Mismatch || theirs.Gap > mine.Gap+wrong/10
	default:
		return !c.sound(other)
	}
}
