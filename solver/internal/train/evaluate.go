package train

import (
	"math"

	"github.com/meanfield-go/meanfield/internal/packed"
	"github.com/meanfield-go/meanfield/solver/internal/estimate"
	"github.com/meanfield-go/meanfield/solver/internal/method"
	"github.com/meanfield-go/meanfield/solver/internal/problem"
)

// The evaluation measures the chosen weights on fresh groups of populations. Balanced
// draws are not independent within a group, so standard errors come from the spread between groups.
type evaluationStage struct{}

const (
	fewestGroups, mostGroups = 16, 1024
	// stderrShare of the tolerance is the standard error of a headline that ends a default evaluation.
	stderrShare = 0.05
)

// An evaluation has the means of the forward pass, and those of the backward pass. Its keys are a stored format.
type evaluation struct {
	Forward  groups `cbor:"forward"`
	Backward groups `cbor:"backward"`
}

// groups are the answers of one purpose.
type groups struct {
	// Sizes are the groups' populations, and Values their headlines and then their terminal mismatch.
	Sizes  []int       `cbor:"sizes"`
	Values [][]float64 `cbor:"values"`
	// Spreads are those of one agent's totals in the last group.
	Spreads   [2]float64      `cbor:"spreads"`
	Sums      packed.Float64s `cbor:"sums"`
	Constants packed.Float64s `cbor:"constants"`
	// Failed is set if a group was not finite.
	Failed bool `cbor:"failed,omitempty"`
}

func (g *groups) add(a *Answer, values []float64) {
	g.Sizes = append(g.Sizes, a.Populations)
	g.Values = append(g.Values, append(values, a.Mean(method.MismatchTotal)))
	g.Spreads, g.Constants = [...]float64{a.Spread(method.CostTotal), a.Spread(method.MismatchTotal)}, a.Constants
	if len(g.Sums) == 0 {
		g.Sums = make([]float64, len(a.Averages))
	}
	for i, x := range a.Averages {
		g.Sums[i] += x
	}
}

func (g *groups) populations() (total int) {
	for _, n := range g.Sizes {
		total += n
	}
	return total
}

// mean returns the average of one of the values. With a single group, its
// standard error can only treat the agents as independent, given their spread.
func (g *groups) mean(i, particles int, spread float64) estimate.Mean {
	populations, value, variance := float64(g.populations()), 0.0, 0.0
	for group, values := range g.Values {
		value += values[i] * float64(g.Sizes[group]) / populations
	}
	if len(g.Sizes) == 1 {
		return estimate.Mean{Value: value, Stderr: spread / math.Sqrt(float64(max(particles-1, 1)))}
	}
	for group, values := range g.Values {
		variance += estimate.Square(values[i]-value) * float64(g.Sizes[group]) / populations
	}
	return estimate.Mean{Value: value, Stderr: math.Sqrt(variance / float64(len(g.Sizes)-1))}
}

func (t *Trainer) evaluate() { t.Stage, t.Current, t.Measurement = Evaluating, t.choose(), nil }

// headlined returns the groups that give the headline numbers.
func (t *Trainer) headlined() *groups {
	if t.q.Kind == problem.FBSDE {
		return &t.Evaluation.Backward
	}
	return &t.Evaluation.Forward
}

// wanting returns the groups that need another, and its purpose; or nil.
func (t *Trainer) wanting() (*groups, method.Purpose) {
	e := &t.Evaluation
	switch {
	case t.wants(&e.Forward):
		return &e.Forward, method.Report
	case t.q.Kind == problem.FBSDE && t.wants(&e.Backward):
		return &e.Backward, method.Adjoints
	case !t.current().Method.LearnsValues() && len(e.Backward.Sizes) == 0 && !e.Backward.Failed:
		return &e.Backward, method.Adjoints
	}
	return nil, 0
}

func (t *Trainer) wants(g *groups) bool {
	if total := t.q.Settings.Evaluate.Populations; total > 0 {
		return g.populations() < total
	}
	if len(g.Sizes) < fewestGroups || g != t.headlined() {
		return len(g.Sizes) < fewestGroups
	}
	c, excess := t.current(), 0.0
	for i, h := range c.assessment().Headlines {
		excess = max(excess, estimate.Share(g.mean(i, 1, 0).Stderr, stderrShare*Tolerance(t.q)*h.Magnitude))
	}
	// The further it is from its aim, the more work it is worth, up to a candidate's whole budget.
	allowed := min(evaluationWork*estimate.Square(excess), budget(t.q))
	work := c.Plan.ForwardWork(t.q, c.Plan.Evaluate.Particles) * float64(g.populations())
	return excess > 1 && work < allowed && len(g.Sizes) < mostGroups
}

// nextGroup cuts the populations that the file asks for into even groups. By default, groups grow once there are many.
func (t *Trainer) nextGroup(g *groups) problem.Sample {
	const groupsPerDoubling, mostDoublings = 4 * fewestGroups, 4
	group := t.current().Plan.Evaluate
	if total := t.q.Settings.Evaluate.Populations; total > 0 {
		count := max(min(total, fewestGroups), min(divideUp(total, group.Populations), mostGroups))
		group.Populations = (total + len(g.Sizes)) / count
	} else {
		group.Populations <<= min(len(g.Sizes)/groupsPerDoubling, mostDoublings)
	}
	return group
}

func (evaluationStage) next(t *Trainer) *Task {
	c := t.current()
	g, purpose := t.wanting()
	sample := t.nextGroup(g)
	if purpose == method.Adjoints && t.q.Kind != problem.FBSDE {
		sample = c.Plan.Group(t.q)
		sample.Populations = min(comparedGroups*sample.Populations, problem.MaxPopulations)
	}
	return c.task(purpose, sample, keyFor(t.q.Model, evaluationNoise, len(g.Sizes)))
}

func (evaluationStage) apply(t *Trainer, a *Answer) error {
	g, purpose := t.wanting()
	switch {
	case purpose == method.Adjoints && t.q.Kind != problem.FBSDE && !a.Finite(): // the result can do without the adjoints
		g.Failed = true
	case a.Failed > 0 || purpose == method.Adjoints && !a.Finite():
		return t.divergence(a)
	case g == t.headlined():
		values, _ := headlines(t.q, a)
		g.add(a, values)
	default:
		g.add(a, nil)
	}
	if g, _ = t.wanting(); g == nil {
		t.Stage = Finished
	}
	return nil
}
