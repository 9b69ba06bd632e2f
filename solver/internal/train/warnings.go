package train

import (
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

const (
	// A grid that the file fixes earns a warning if it moves the cost, or else the answer, by this share.
	fixedGridCost, fixedGridAnswer = 0.03, 0.025
	// poorStderr is the standard error that earns one, as a share of the cost.
	poorStderr = 0.01
	// fewestCommonPaths give a standard error that can be trusted.
	fewestCommonPaths = 8
)

// Percent spells a share for a warning.
func Percent(share float64) string {
	if share = math.Abs(share); share >= 1 {
		return "100% or more"
	}
	return fmt.Sprintf("%.2g%%", min(100*share, 99))
}

// Longer returns the setting that trains longer than so many iterations.
func Longer(iterations int) string {
	return fmt.Sprintf("train.iterations=%d", max(mostGrowth*iterations, mostGrowth*firstIterations))
}

func (t *Trainer) warnings(r *Result) []string {
	all := append(ModelWarnings(t.q), t.errorWarning(), t.fixedGridWarning(), t.evaluationWarning(r), t.equilibriumWarning())
	return slices.DeleteFunc(all, func(s string) bool { return s == "" })
}

func (t *Trainer) answerName() string {
	if t.q.Kind == problem.FBSDE {
		return "Y"
	}
	return "the control"
}

// errorWarning gives the error reached, its largest source, and the one setting that helps.
func (t *Trainer) errorWarning() string {
	a, tolerance := t.current().assessment(), Tolerance(t.q)
	if !a.exceeds(tolerance) {
		return ""
	}
	source, setting := t.largestSource()
	return fmt.Sprintf("The error in %s is about %s, and at most %s, against a tolerance of %s. Its largest source is %s. Solve again with --set %s.",
		t.answerName(), Percent(a.Chased.Error()), Percent(a.Chased.Upper()), Percent(tolerance), source, setting)
}

func (t *Trainer) largestSource() (source, setting string) {
	c, s := t.current(), t.q.Settings
	a := c.assessment()
	grid, population := a.TimeStep.Upper(), a.Population.Upper()
	if s.TimeSteps > 0 {
		grid = 0
	}
	if s.Train.Particles > 0 {
		population = 0
	}
	switch usual := t.q.Suited()[0]; {
	case grid > max(a.Training.Upper(), population):
		return "the time step", fmt.Sprintf("train.scheme=%s --set train.time_steps=%d", c.Plan.Scheme, min(mostGrowth*c.Plan.Steps, problem.MaxTimeSteps))
	case population > a.Training.Upper():
		return "the population's size", fmt.Sprint("train.particles=", min(mostGrowth*c.Plan.Train.Particles, problem.MaxParticles))
	case s.Method != "" && c.Method != usual:
		return "training by the " + string(c.Method) + " method", "train.method=" + string(usual)
	case !c.Plan.DefaultRate && s.Iterations == 0:
		return "training", fmt.Sprint("train.learning_rate=", c.Plan.Optimizer.Optimizer().DefaultRate())
	}
	return "training", Longer(c.Iterations)
}

// fixedGridWarning is for a grid that the file chose, which training does not chase.
func (t *Trainer) fixedGridWarning() string {
	c := t.current()
	a := c.assessment()
	what, share, allowed := "the answer", 0.0, fixedGridAnswer
	if Optimises(t.q) {
		what, allowed = "the cost", fixedGridCost
	}
	for _, h := range a.Headlines {
		share = max(share, estimate.Share(h.TimeStep.Sure(), max(h.Magnitude, t.answerScale(h))))
	}
	if t.q.Kind != problem.FBSDE && !Optimises(t.q) {
		share = a.TimeStep.Lower()
	}
	if t.q.Settings.TimeSteps == 0 || share <= allowed {
		return ""
	}
	return fmt.Sprintf("The time grid is too coarse: with %d steps %s is about %s from that in continuous time. Use --set train.time_steps=%d or more.",
		c.Plan.Steps, what, Percent(share), min(mostGrowth*c.Plan.Steps, problem.MaxTimeSteps))
}

// answerScale is what Y(0) is compared with if it starts near 0: half its typical size.
func (t *Trainer) answerScale(h Headline) float64 {
	if t.q.Kind == problem.FBSDE {
		return h.Worth / 2
	}
	return 0
}

func (t *Trainer) evaluationWarning(r *Result) string {
	switch {
	case t.q.HasCommonNoise() && r.Populations < fewestCommonPaths:
		return "The evaluation saw too few paths of the common noise for its averages or its standard error to be trusted. Raise evaluate.populations, or leave it out."
	case r.Populations*r.Plan.Evaluate.Particles == 1:
		return "The evaluation saw a single agent, so it has no standard error. Raise evaluate.particles, or leave it out."
	case r.Cost == nil:
		return ""
	}
	share := estimate.Share(r.Cost.Stderr, t.current().assessment().Headlines[0].Magnitude)
	if share <= poorStderr {
		return ""
	}
	return fmt.Sprintf("The cost is measured poorly: its standard error is %s of it. Use --set evaluate.populations=%d or more.",
		Percent(share), min(mostGrowth*mostGrowth*r.Populations, problem.MaxPopulations))
}

// equilibriumWarning tells a game of another candidate that passes as an equilibrium too, and has another cost.
func (t *Trainer) equilibriumWarning() string {
	if t.q.Kind != problem.Game {
		return ""
	}
	ours := t.current().assessment()
	if t.beaten(t.Current) {
		return fmt.Sprintf("This is not an equilibrium: the cost has several wells, and an agent saves %.2g by heading for others. Compare several seeds, with --set train.seed=1.", t.gain(t.Current))
	}
	for i, c := range t.Candidates {
		if !t.good(c) || t.beaten(i) {
			continue
		}
		if theirs := c.assessment(); ours.differsFrom(theirs, Tolerance(t.q)) {
			return fmt.Sprintf("The game has another equilibrium, with a cost of about %.4g. Another train.seed may end in that one.", theirs.Headlines[0].Value.Value)
		}
	}
	return ""
}

func leftOutWarning(name string, time float64) string {
	return fmt.Sprintf("The mean of %q is left out, because it is not a finite number at t = %.4g. "+
		"Check its formula for a division by 0, or the root or logarithm of a negative number.", name, time)
}
