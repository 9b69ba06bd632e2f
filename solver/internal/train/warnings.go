package train

import (
	"fmt"
	"math"
	"slices"

	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// wrong is the share of the answer by which it must not be off without a warning.
const wrong = 0.03

// A check tests an answer in a way that its loss does not. It fails if it finds more than it allows.
type check struct {
	found, allowed float64
	sentence       string
}

// Percent spells a share for a warning.
func Percent(share float64) string {
	if share = math.Abs(share); share >= 1 {
		return "100% or more"
	}
	return fmt.Sprintf("%.2g%%", min(100*share, 99))
}

func longer(a *attempt) string {
	return fmt.Sprintf("--set train.iterations=%d", max(4*a.Iterations, DefaultIterations))
}

// checks are those that an attempt at a fixed point can make on its own.
func (t *Trainer) checks(a *attempt) []check {
	r := &a.Review
	all := []check{{a.Remaining, wrong * 2 / 3, fmt.Sprintf("The answer was still changing: more training may move it by about %s. Train longer (%s). "+
		"If it never settles, the problem may have no solution over this horizon, or several.", Percent(a.Remaining), longer(a))}}
	if a.Cycles < 2 {
		all = append(all, check{2, 1, "The run is too short for its checks to tell whether the answer has settled. Train longer (" + longer(a) + ")."})
	}
	if a.Plan.Method == method.Direct {
		return append(all, check{a.Exam.Error, wrong * 3 / 2, fmt.Sprintf("This is not an equilibrium yet: the first-order condition says that an agent would change its control by about %s. "+
			"Train longer (%s), or try --set train.method=regression.", Percent(a.Exam.Error), longer(a))})
	}
	other := map[method.Name]method.Name{method.Shooting: method.Regression, method.Regression: method.Shooting}[a.Plan.Method]
	all = append(all, check{r.Gap, wrong * 2 / 3, fmt.Sprintf("Y(0) differs by %s from the average of the terminal value less the integrated drift, which it should equal. "+
		"Train longer (%s), or try --set train.method=%s.", Percent(r.Gap), longer(a), other)})
	// No integrand can follow jumps of many sizes, and regression needs none that does.
	if a.Plan.Method == method.Shooting || !slices.ContainsFunc(t.q.Noises, func(n *problem.Noise) bool { return n.Jump != nil }) {
		all = append(all, check{r.Unexplained, 0.2, fmt.Sprintf("Y misses its terminal value: the squared mismatch is %s of the variance of Y, so Z is poor, and so is whatever depends on it. "+
			"Train longer (%s), use more time steps, or try --set train.method=%s.", Percent(r.Unexplained), longer(a), other)})
	}
	return all
}

// fixedPointChecks add what needs other attempts, or other grids.
func (t *Trainer) fixedPointChecks() []check {
	a := t.current()
	finer := min(refinement*a.Plan.Steps, problem.MaxTimeSteps)
	all := append(t.checks(a), check{a.GridError, wrong * 5 / 6, fmt.Sprintf(
		"The time grid is too coarse: with %d steps the answer is about %s from that in continuous time. Use --set train.time_steps=%d or more.", a.Plan.Steps, Percent(a.GridError), finer)})
	for i := range t.Attempts {
		if other := &t.Attempts[i]; i != t.Current {
			all = append(all, t.agreement(a, other))
		}
	}
	return all
}

// agreement compares the answer with another method's, unless that one is the more doubtful by far.
func (t *Trainer) agreement(a, other *attempt) check {
	advice := fmt.Sprintf("Try --set train.method=%s, and train longer (%s). The problem may also have several solutions.", other.Plan.Method, longer(a))
	if a.Plan.Method == method.Shooting {
		advice = "Shooting can reach a small loss with a wrong answer, under strong coupling or over a long horizon. " + advice
	}
	if other.Failure != "" {
		if a.Plan.Method != method.Shooting {
			return check{0, 1, ""}
		}
		return check{2, 1, fmt.Sprintf("The answer is not confirmed: the %s method diverged, and shooting alone can reach a small loss with a wrong answer. Try a shorter horizon or more time steps.", other.Plan.Method)}
	}
	distance := min(a.Settled.Distance(t.q, &other.Settled), a.Review.Distance(t.q, &other.Settled))
	var excused bool
	switch {
	case t.q.Kind == problem.Planner: // the cost decides
		excused = a.Settled.Cost < other.Settled.Cost+float64(0.002*other.Settled.Magnitude) && distance < 5*wrong
	case a.Plan.Method == method.Shooting:
		excused = t.sound(*a) && distance < 2*other.Remaining && a.Settled.Mismatch < other.Settled.Mismatch
	case a.Plan.Method == method.Regression && other.Plan.Method == method.Shooting:
		// On a grid some mismatch is left even at the solution. Shooting can trade that for a
		// bias, by steering to where it is smaller, and then its residual has a mean.
		excused = t.sound(*a) && (!t.sound(*other) || other.Settled.Mismatch > a.Settled.Mismatch || other.Settled.Gap > a.Settled.Gap+wrong/10)
	default:
		excused = t.sound(*a) && !t.sound(*other)
	}
	if excused {
		return check{0, 1, ""}
	}
	return check{distance, float64(wrong*5/6*a.Settled.relief()) + min(other.Remaining, wrong)/2, fmt.Sprintf("The %s and %s methods disagree by %s. %s", a.Plan.Method, other.Plan.Method, Percent(distance), advice)}
}

func (t *Trainer) optimisingChecks(r *Result) []check {
	a := t.current()
	magnitude := max(a.Review.Magnitude, t.stake())
	// A gap matters if it is 1% of the cost, or 3% of what the control is worth.
	allowed := min(0.01*magnitude, 0.03*t.stake())
	training := check{2 * t.behindPilot(), allowed, fmt.Sprintf("Training fell short: a brief pilot run with a small network reached a cost that is lower by %.3g. "+
		"Train longer (%s), or leave the learning rate, the optimizer and the network to their defaults.", t.behindPilot(), longer(a))}
	if training.found <= allowed {
		training = check{a.Remaining, allowed, fmt.Sprintf("The cost was still falling: more training may lower it by about %.2g (%s). Train longer (%s). "+
			"If it goes on falling, the problem may have no minimum.", a.Remaining, Percent(a.Remaining/magnitude), longer(a))}
	}
	if training.found <= allowed {
		training = check{a.Exam.Error, plannerAllowed, fmt.Sprintf("This is not the optimum yet: the first-order condition says that the control is off by about %s. "+
			"Train longer (%s). If the control changes quickly with time or with a state, add what it follows to network.inputs.", Percent(a.Exam.Error), longer(a))}
	}
	finer := min(refinement*a.Plan.Steps, problem.MaxTimeSteps)
	if r.GridBias == nil {
		return []check{training, {2, 1, fmt.Sprintf("On a time grid twice as fine the paths leave the finite numbers, so the answer may be an artefact of the grid. Try --set train.time_steps=%d.", finer)}}
	}
	return []check{training, {math.Abs(*r.GridBias), wrong * magnitude, fmt.Sprintf(
		"The time grid is too coarse: with %d steps the cost is about %s from that in continuous time. Use --set train.time_steps=%d or more.", a.Plan.Steps, Percent(*r.GridBias/magnitude), finer)}}
}

func (t *Trainer) warnings(r *Result) []string {
	var all []check
	if Optimises(t.q) {
		all = t.optimisingChecks(r)
	} else {
		all = t.fixedPointChecks()
	}
	switch {
	case t.q.HasCommonNoise() && r.Populations < 8:
		all = append(all, check{2, 1, "The evaluation saw too few paths of the common noise for its averages or its standard error to be trusted. Raise evaluate.populations, or leave it out."})
	case r.Populations*r.Plan.Evaluate.Particles == 1:
		all = append(all, check{2, 1, "The evaluation saw a single agent, so it has no standard error. Raise evaluate.particles, or leave it out."})
	case r.Cost != nil:
		magnitude := max(math.Abs(r.Cost.Value), t.Evaluation.Spreads[method.CostTotal]/10)
		all = append(all, check{r.Cost.Stderr, 0.01 * magnitude, fmt.Sprintf("The cost is measured poorly: its standard error is %s of it. Use --set evaluate.populations=%d or more.",
			Percent(r.Cost.Stderr/magnitude), min(16*r.Populations, problem.MaxPopulations))})
	}
	sentences := ModelWarnings(t.q)
	for _, c := range append(all, t.wellCheck()) {
		if c.found > c.allowed {
			sentences = append(sentences, c.sentence)
		}
	}
	return sentences
}
